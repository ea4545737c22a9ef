package main

import (
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/picture"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

// comparison is the demo's picture: the long exposure without and with the loop, and the phase variance.
type comparison struct {
	in           *instrument.Instrument
	imager       *sim.Imager
	every, seen  int // one frame in every is kept, so memory is bounded
	open, closed plotter.XYs
}

func newComparison(telescope *sim.Telescope, in *instrument.Instrument, frames int) *comparison {
	const points = 300
	return &comparison{in: in, imager: telescope.NewImager(), every: (frames + points - 1) / points}
}

func (c *comparison) add(row *telemetry.Row) {
	if c.seen%c.every == 0 {
		const floor = 1e-6 // rad²; the axis is logarithmic
		seconds := float64(c.seen) / c.in.Camera.FrameRate
		c.open = append(c.open, plotter.XY{X: seconds, Y: max(float64(row.Truth.OpenLoop), floor)})
		c.closed = append(c.closed, plotter.XY{X: seconds, Y: max(float64(row.Truth.Residual), floor)})
		c.imager.Add()
	}
	c.seen++
}

func (c *comparison) write(path string) error {
	open, closed := c.imager.Scene()
	panel := func(title string, image sim.Image) *picture.Image {
		values := make([]float32, len(image.Pixels))
		for i, v := range image.Pixels {
			values[i] = float32(v)
		}
		return &picture.Image{
			Title: title, Unit: "relative brightness", Width: image.Side, Pixels: values,
			Low: slices.Min(closed.Pixels), High: slices.Max(closed.Pixels), Step: image.Scale, AxisUnit: "arcsec",
		}
	}
	variance := picture.Axes(fmt.Sprintf("Simulated, r0 = %.3g cm", 100*c.in.Simulation.R0), "time (s)", "phase variance (rad²)")
	variance.Y.Scale, variance.Y.Tick.Marker, variance.Legend.Top = plot.LogScale{}, plot.LogTicks{Prec: -1}, true
	for _, curve := range []struct {
		name   string
		points plotter.XYs
		colour color.RGBA
	}{{"open loop", c.open, color.RGBA{213, 94, 0, 255}}, {"closed loop", c.closed, color.RGBA{0, 114, 178, 255}}} {
		line, err := plotter.NewLine(curve.points)
		if err != nil {
			return err
		}
		line.Color = curve.colour
		variance.Add(line)
		variance.Legend.Add(curve.name, line)
	}
	variance.X.Max = max(variance.X.Max, 1/c.in.Camera.FrameRate)
	variance.Y.Min, variance.Y.Max = variance.Y.Min/2, variance.Y.Max*4 // room for the legend
	return picture.Write(path, 560, 460, panel("Open loop", open), panel("Closed loop", closed), variance)
}
