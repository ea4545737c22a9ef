// Package picture draws PNG figures whose axes are labelled with units. A figure is one or more panels side by
// side, and is written atomically. Text is always plain, never markup.
package picture

import (
	"fmt"
	"io"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/aokit/aokit/internal/atomicfile"
)

const (
	dotsPerInch = 96
	dot         = vg.Inch / dotsPerInch
	margin      = 12 * dot
)

// Panel is one part of a figure: an *Image, or any *plot.Plot.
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
	if width < 1 || height < 1 || len(panels) == 0 {
		return fmt.Errorf("%s: there is nothing to draw", path)
	}
	side := vg.Length(width) * dot
	figure := vgimg.NewWith(vgimg.UseWH(side*vg.Length(len(panels)), vg.Length(height)*dot), vgimg.UseDPI(dotsPerInch))
	for k, panel := range panels {
		left, right := side*vg.Length(k), side*vg.Length(len(panels)-1-k)
		panel.Draw(draw.Crop(draw.New(figure), left+margin, -right-margin, margin, -margin))
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := vgimg.PngCanvas{Canvas: figure}.WriteTo(w)
		return err
	})
}
