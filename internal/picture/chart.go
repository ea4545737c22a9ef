package picture

import (
	"cmp"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Style is how a curve is drawn.
type Style int

// The styles.
const (
	Solid Style = iota
	Dashed
	Dots
	Joined // dots on a line
)

// Curve is one series of a chart. It is broken at values that are not finite, or not positive on a logarithmic axis.
type Curve struct {
	Name  string // for the legend, or empty
	X, Y  []float64
	Style Style
}

// Chart is a panel of curves, with its legend above them.
type Chart struct {
	Title, XLabel, YLabel string
	LogX, LogY            bool
	FromZero              bool // whether a linear y axis includes zero
	Curves                []Curve
}

// palette stays distinct to the colour-blind.
var palette = []color.RGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {60, 60, 60, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}}

// Draw implements Panel.
func (m *Chart) Draw(c draw.Canvas) {
	p := Axes(m.Title, m.XLabel, m.YLabel)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
	p.Add(grid)
	var keys []key
	for k, curve := range m.Curves {
		if thumbnails := m.add(p, curve, palette[k%len(palette)]); curve.Name != "" && thumbnails != nil {
			keys = append(keys, key{curve.Name, thumbnails})
		}
	}
	if m.FromZero && !m.LogY {
		p.Y.Min, p.Y.Max = min(p.Y.Min, 0), max(p.Y.Max, 0)
	}
	frame(&p.X, m.LogX, 0)
	frame(&p.Y, m.LogY, 0.05)
	if len(keys) > 0 {
		p.Title.Padding += legendHeight
	}
	p.Draw(c)
	drawKeys(c, p.DataCanvas(c).Rectangle, keys)
}

func (m *Chart) add(p *plot.Plot, curve Curve, colour color.Color) (thumbnails []plot.Thumbnailer) {
	var run plotter.XYs
	for i := range len(curve.X) + 1 {
		if i < len(curve.X) {
			if x, y := place(curve.X[i], m.LogX), place(curve.Y[i], m.LogY); math.Abs(x)+math.Abs(y) < 1e150 {
				run = append(run, plotter.XY{X: x, Y: y})
				continue
			}
		}
		if len(run) == 0 {
			continue
		}
		thumbnails = nil
		if curve.Style != Dots {
			line := &plotter.Line{XYs: run, LineStyle: draw.LineStyle{Color: colour, Width: 1.3 * dot}}
			if curve.Style == Dashed {
				line.Dashes = []vg.Length{5 * dot, 3 * dot}
			}
			p.Add(line)
			thumbnails = append(thumbnails, line)
		}
		if curve.Style == Dots || curve.Style == Joined || len(run) == 1 {
			dots := &plotter.Scatter{XYs: run, GlyphStyle: draw.GlyphStyle{Color: colour, Radius: 2.5 * dot, Shape: draw.CircleGlyph{}}}
			p.Add(dots)
			thumbnails = append(thumbnails, dots)
		}
		run = nil
	}
	return thumbnails
}

// place takes the logarithms here, since gonum's logarithmic scale misplaces the room for an axis's label.
func place(value float64, log bool) float64 {
	if log {
		return math.Log10(value)
	}
	return value
}

// frame gives an axis a range that is not empty, with some headroom, and its ticks.
func frame(axis *plot.Axis, log bool, headroom float64) {
	if axis.Min > axis.Max {
		axis.Min, axis.Max = 0, 0
	}
	axis.Tick.Marker = plot.TickerFunc(roundTicks)
	if size := max(math.Abs(axis.Min), math.Abs(axis.Max)); log {
		if axis.Tick.Marker = plot.TickerFunc(decadeTicks); axis.Max-axis.Min < 1 {
			axis.Min, axis.Max = math.Floor(axis.Min), math.Floor(axis.Max)+1
		}
	} else if axis.Max-axis.Min <= 1e-5*size {
		axis.Max += cmp.Or(size, 1)
	}
	axis.Max += headroom * (axis.Max - axis.Min)
}

// decadeTicks labels up to ten powers of ten, and 2 and 5 times each if they are few.
func decadeTicks(low, high float64) (ticks []plot.Tick) {
	factors := []float64{1}
	if high-low < 3 {
		factors = []float64{1, 2, 5}
	}
	for power := math.Floor(low); power <= high; power += math.Ceil((high - low) / 10) {
		for _, factor := range factors {
			if at := power + math.Log10(factor); at >= low && at <= high {
				ticks = append(ticks, plot.Tick{Value: at, Label: strconv.FormatFloat(factor*math.Pow(10, power), 'g', 5, 64)})
			}
		}
	}
	return ticks
}

const legendHeight = 18 * dot

type key struct {
	name       string
	thumbnails []plot.Thumbnailer
}

// drawKeys lays the legend out in one line above the data, where it hides nothing.
func drawKeys(c draw.Canvas, data vg.Rectangle, keys []key) {
	left := data.Min.X
	for _, k := range keys {
		legend := plot.NewLegend()
		legend.Left, legend.TextStyle.Font.Size = true, 10
		legend.Add(k.name, k.thumbnails...)
		c.Rectangle = vg.Rectangle{Min: vg.Point{X: left, Y: data.Max.Y + margin/2}, Max: vg.Point{X: data.Max.X, Y: data.Max.Y + legendHeight}}
		legend.Draw(c)
		left += legend.Rectangle(c).Size().X + margin
	}
}
