package picture

import (
	"cmp"
	"image"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/aokit/aokit/internal/robust"
)

const (
	scaleWidth = 110 * dot // of the grey scale with its labels
	scaleBar   = 14 * dot
	scaleSteps = 256
)

// Image is a panel that shows values in grey, with square pixels, y upwards and a scale beside them.
type Image struct {
	Title     string
	Unit      string    // of the values
	Width     int       // pixels in a row
	Pixels    []float32 // row by row from the lowest y; blank (NaN) ones are dark red
	Low, High float64   // the values of black and white; if equal, they span all but the extreme 0.1 % at each end
	Step      float64   // a pixel's side in AxisUnit; 0 means that the axes count pixels. The first pixel's centre is 0.
	AxisUnit  string
	Boxes     []Box // drawn over the image

	// XLabel and YLabel name the axes of a matrix. With them, the pixels are stretched to fill the panel.
	XLabel, YLabel string
	YStep          float64 // a matrix's step along y, if that is not Step
}

// Box is an outline, from its lowest corner, in the units of the axes.
type Box struct{ X, Y, Width, Height float64 }

// Draw implements Panel.
func (m *Image) Draw(c draw.Canvas) {
	step, unit := m.Step, m.AxisUnit
	if step == 0 {
		step, unit = 1, "pixels"
	}
	p := Axes(m.Title, cmp.Or(m.XLabel, "x ("+unit+")"), cmp.Or(m.YLabel, "y ("+unit+")"))
	if m.Width < 1 || len(m.Pixels) < m.Width {
		p.Draw(c)
		return
	}
	height := len(m.Pixels) / m.Width
	low, high := m.limits()
	yStep := cmp.Or(m.YStep, step)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -step/2, step*(float64(m.Width)-0.5), -yStep/2, yStep*(float64(height)-0.5)
	p.X.Padding, p.Y.Padding = 0, 0
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(roundTicks), plot.TickerFunc(roundTicks)
	p.Add(raster{m.Pixels, m.Width, low, high, m.Boxes})

	shape := vg.Point{X: vg.Length(m.Width), Y: vg.Length(height)}
	if m.XLabel != "" {
		shape = vg.Point{}
	}
	drawWithScale(c, p, shape, greyScale(m.Unit, low, high))
}

// drawWithScale gives a plot's data area the proportions of shape, unless that is zero, and puts a scale beside it.
func drawWithScale(c draw.Canvas, p *plot.Plot, shape vg.Point, scale *plot.Plot) {
	main := draw.Crop(c, 0, -scaleWidth, 0, 0)
	if shape.X > 0 {
		room := p.DataCanvas(main).Size()
		side := min(room.X/shape.X, room.Y/shape.Y)
		spareX, spareY := (room.X-side*shape.X)/2, (room.Y-side*shape.Y)/2
		main = draw.Crop(main, spareX, -spareX, spareY, -spareY)
	}
	p.Draw(main)

	shown := p.DataCanvas(main).Rectangle
	c.Rectangle = vg.Rectangle{Min: vg.Point{X: main.Max.X + margin, Y: shown.Min.Y}, Max: vg.Point{X: main.Max.X + scaleWidth, Y: shown.Max.Y}}
	scale.Draw(draw.Crop(c, 0, scaleBar-scale.DataCanvas(c).Size().X, 0, 0))
}

func (m *Image) limits() (low, high float64) {
	if m.Low < m.High {
		return m.Low, m.High
	}
	for _, tail := range []float64{0.001, 0} {
		if low, high = robust.Quantile(m.Pixels, tail), robust.Quantile(m.Pixels, 1-tail); low < high && !math.IsInf(high-low, 0) {
			return low, high
		}
	}
	if math.IsNaN(low - low) {
		low = 0
	}
	return low, low + max(1, math.Abs(low))
}

func greyScale(unit string, low, high float64) *plot.Plot {
	ramp := make([]float32, scaleSteps)
	for k := range ramp {
		ramp[k] = float32(k)
	}
	p := Axes("", "", unit)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = 0, 1, low, high
	p.X.Padding, p.Y.Padding = 0, 0
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(roundTicks), plot.TickerFunc(roundTicks)
	p.HideX()
	p.Add(raster{pixels: ramp, width: 1, high: scaleSteps - 1})
	return p
}

// roundTicks marks up to eight multiples of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) []plot.Tick {
	const most = 8
	step := math.Pow(10, math.Floor(math.Log10((high-low)/most)))
	for _, factor := range []float64{2, 2.5, 2} {
		if high-low > most*step {
			step *= factor
		}
	}
	var ticks []plot.Tick
	for k := range most + 1 {
		if value := (math.Ceil(low/step) + float64(k)) * step; value <= high {
			ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 6, 64)})
		}
	}
	return ticks
}

// raster fills a plot's data area with pixels.
type raster struct {
	pixels    []float32
	width     int
	low, high float64
	boxes     []Box
}

// Plot resamples the pixels to the dots itself, since the canvas would blur them.
func (r raster) Plot(c draw.Canvas, p *plot.Plot) {
	columns, rows, height := int(c.Size().X/dot+0.5), int(c.Size().Y/dot+0.5), len(r.pixels)/r.width
	if columns < 1 || rows < 1 {
		return
	}
	dots := image.NewRGBA(image.Rect(0, 0, columns, rows))
	for row := range rows {
		bottom, top := covered(row, rows, height)
		for column := range columns {
			left, right := covered(column, columns, r.width)
			dots.SetRGBA(column, rows-1-row, r.shade(left, right, bottom, top))
		}
	}
	c.DrawImage(c.Rectangle, dots)

	x, y := p.Transforms(&c)
	outline := draw.LineStyle{Color: color.RGBA{255, 140, 0, 255}, Width: dot}
	for _, b := range r.boxes {
		x0, x1, y0, y1 := x(b.X), x(b.X+b.Width), y(b.Y), y(b.Y+b.Height)
		c.StrokeLines(outline, c.ClipLinesXY([]vg.Point{{X: x0, Y: y0}, {X: x1, Y: y0}, {X: x1, Y: y1}, {X: x0, Y: y1}, {X: x0, Y: y0}})...)
	}
}

// covered returns the range of pixels that one of so many dots shows.
func covered(index, dots, pixels int) (from, to int) {
	if dots >= pixels {
		from = (2*index + 1) * pixels / (2 * dots)
		return from, from + 1
	}
	return index * pixels / dots, (index + 1) * pixels / dots
}

func (r raster) shade(left, right, bottom, top int) color.RGBA {
	var sum, count float64
	for y := bottom; y < top; y++ {
		for _, v := range r.pixels[y*r.width+left : y*r.width+right] {
			if !math.IsNaN(float64(v - v)) {
				sum, count = sum+float64(v), count+1
			}
		}
	}
	if count == 0 {
		return color.RGBA{96, 0, 0, 255}
	}
	grey := uint8(255*min(max((sum/count-r.low)/(r.high-r.low), 0), 1) + 0.5)
	return color.RGBA{grey, grey, grey, 255}
}
