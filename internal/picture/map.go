package picture

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Map is a panel that shows a value at each of some places, as grey squares with a scale beside them.
type Map struct {
	Title, Unit, AxisUnit string
	X, Y, Values          []float64 // a blank (NaN) value is dark red
	Side                  float64   // of a square, in AxisUnit
	Low, High             float64   // as for an Image
}

// Draw implements Panel.
func (m *Map) Draw(c draw.Canvas) {
	p := Axes(m.Title, "x ("+m.AxisUnit+")", "y ("+m.AxisUnit+")")
	if len(m.X) == 0 || !(m.Side > 0) {
		p.Draw(c)
		return
	}
	values := make([]float32, len(m.Values))
	for i, value := range m.Values {
		values[i] = float32(value)
	}
	low, high := (&Image{Pixels: values, Low: m.Low, High: m.High}).limits()
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = slices.Min(m.X)-m.Side, slices.Max(m.X)+m.Side, slices.Min(m.Y)-m.Side, slices.Max(m.Y)+m.Side
	if math.IsNaN((p.X.Max - p.X.Min + p.Y.Max - p.Y.Min) * 0) {
		Axes(m.Title+": the positions are not finite", "", "").Draw(c)
		return
	}
	p.X.Padding, p.Y.Padding = 0, 0
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(roundTicks), plot.TickerFunc(roundTicks)
	p.Add(squares{m, raster{pixels: values, width: len(values), low: low, high: high}})
	drawWithScale(c, p, vg.Point{X: vg.Length(p.X.Max - p.X.Min), Y: vg.Length(p.Y.Max - p.Y.Min)}, greyScale(m.Unit, low, high))
}

type squares struct {
	*Map
	shades raster
}

// Plot implements plot.Plotter.
func (s squares) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	for i := range s.X {
		half := 0.45 * s.Side
		x0, x1, y0, y1 := x(s.X[i]-half), x(s.X[i]+half), y(s.Y[i]-half), y(s.Y[i]+half)
		corners := []vg.Point{{X: x0, Y: y0}, {X: x1, Y: y0}, {X: x1, Y: y1}, {X: x0, Y: y1}, {X: x0, Y: y0}}
		c.FillPolygon(s.shades.shade(i, i+1, 0, 1), corners)
		c.StrokeLines(draw.LineStyle{Color: color.Gray{Y: 128}, Width: dot / 2}, corners)
	}
}
