// Package picture draws PNG and SVG figures whose axes are labelled with units. A figure is one or more panels side by
// side, and is written atomically. Text is always plain, never markup.
package picture

import (
	"bytes"
	"fmt"
	"io"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/aokit/aokit/internal/atomicfile"
)

const (
	dotsPerInch = 96
	dot         = vg.Inch / dotsPerInch
	margin      = 12 * dot
)

// Panel is one part of a figure: an *Image, *Chart or *Map, or any *plot.Plot.
type Panel interface{ Draw(draw.Canvas) }

// Axes returns an empty panel, to which the caller adds gonum's plotters. Labels give their unit: "time (s)".
func Axes(title, xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, xLabel, yLabel
	p.Title.Padding = margin / 2
	return p
}

// Write saves panels side by side as a PNG file. Each has the given size in dots.
func Write(path string, width, height int, panels ...Panel) error {
	return WriteRows(path, width, height, len(panels), panels...)
}

// WriteRows is [Write] with so many panels in a row.
func WriteRows(path string, width, height, across int, panels ...Panel) error {
	if width < 1 || height < 1 || across < 1 || len(panels) == 0 {
		return fmt.Errorf("%s: there is nothing to draw", path)
	}
	across = min(across, len(panels))
	down, w, h := (len(panels)+across-1)/across, vg.Length(width)*dot, vg.Length(height)*dot
	figure := vgimg.NewWith(vgimg.UseWH(w*vg.Length(across), h*vg.Length(down)), vgimg.UseDPI(dotsPerInch))
	for k, panel := range panels {
		column, row := vg.Length(k%across), vg.Length(k/across)
		panel.Draw(draw.Crop(draw.New(figure),
			w*column+margin, -w*(vg.Length(across-1)-column)-margin, h*(vg.Length(down-1)-row)+margin, -h*row-margin))
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := vgimg.PngCanvas{Canvas: figure}.WriteTo(w)
		return err
	})
}

// SVG returns one panel as an SVG document of the given size in dots.
func SVG(width, height int, panel Panel) []byte {
	figure := vgsvg.New(vg.Length(width)*dot, vg.Length(height)*dot)
	panel.Draw(draw.Crop(draw.New(figure), margin, -margin, margin, -margin))
	var document bytes.Buffer
	_, _ = figure.WriteTo(&document) // a buffer cannot fail
	return document.Bytes()
}
