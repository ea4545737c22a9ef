package report

import (
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
	"strings"

	"github.com/aokit/aokit/internal/atomicfile"
	"github.com/aokit/aokit/internal/picture"
)

//go:embed page.html
var pageText string

// image is a plot within the page.
type image struct {
	Title  string
	Source template.URL
}

func embedded(plots []plot) (images []image) {
	for _, p := range plots {
		data := base64.StdEncoding.EncodeToString(picture.SVG(540, 380, p.panel))
		images = append(images, image{p.title, template.URL("data:image/svg+xml;base64," + data)}) //nolint:gosec // it is base64
	}
	return images
}

// WritePage saves the page, which needs no other file, network or script.
func (r *Report) WritePage(path string) error {
	page, err := template.New("page").Funcs(template.FuncMap{
		"times": func(scale, value float64) float64 { return scale * value },
		"join":  strings.Join,
	}).Parse(pageText)
	if err != nil {
		return err
	}
	r.Page = path
	return atomicfile.Write(path, func(w io.Writer) error {
		return page.Execute(w, struct {
			*Report
			Plots map[string][]image
		}{r, map[string][]image{
			"seeing": embedded(r.seeingPlots()), "correction": embedded(r.correctionPlots()), "zernike": embedded(r.zernikePlots()),
			"spectra": embedded(r.spectrumPlots()), "rejection": embedded(r.rejectionPlots()), "maps": embedded(r.mapPlots()),
			"latency": embedded(r.latencyPlots()),
		}})
	})
}
