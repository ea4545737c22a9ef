package wfs

import (
	"math"
	"slices"

	"github.com/aokit/aokit/internal/pixels"
)

// rawFrame holds either kind of frame.
type rawFrame struct {
	counts []uint16
	values []float32
}

// window is the part of the frame in which one sub-image is measured, in cells of bin × bin pixels.
type window struct {
	pixels.Preprocessor
	x, y   int     // its first pixel
	centre vector  // the sub-aperture's centre, in pixels from the window's middle
	floor  float32 // the median r of its cells
	direct bool    // whether it can be read in place
}

// windows preprocesses the frame window by window.
type windows struct {
	all           []window
	width, height int
	fullScale     float32
}

func newWindows(d *Detector, g *Geometry, bin int) windows {
	cells := g.Window / bin
	ws := windows{width: g.Width, height: g.Height, fullScale: math.MaxFloat32}
	limit := uint16(math.MaxUint16)
	if d.FullScale > 0 {
		ws.fullScale, limit = float32(d.FullScale), uint16(min(math.Ceil(d.FullScale)-1, math.MaxUint16))
	}
	parameters := make([][]pixels.Cell, len(g.Centres))
	for i := range parameters {
		x, y := g.Corner(i)
		parameters[i] = binned(d, x, y, bin, cells)
	}
	for i, preprocessor := range pixels.NewPreprocessors(bin, cells, parameters...) {
		w, side, centre := window{Preprocessor: preprocessor, floor: medianFloor(parameters[i])}, bin*cells, g.Centres[i]
		w.x, w.y = g.Corner(i)
		w.Limit = limit
		w.centre = vector{float32(centre.X - float64(w.x) - float64(side-1)/2), float32(centre.Y - float64(w.y) - float64(side-1)/2)}
		w.direct = w.x >= 0 && w.y >= 0 && w.x+side <= g.Width && (w.y+side-1)*g.Width+w.x+w.Span() <= g.Width*g.Height
		ws.all = append(ws.all, w)
	}
	return ws
}

// newOverhang returns room for the copy of a window that overhangs the frame.
func (ws *windows) newOverhang() rawFrame {
	size := ws.all[0].Span() * ws.all[0].Bin * ws.all[0].Cells
	return rawFrame{make([]uint16, size), make([]float32, size)}
}

// binned folds the detector's parameters into those of a window's cells. A cell sums its pixels' counts, so pixel i has
// the share sᵢ = (1/aᵢ)/Σ 1/a of its value, whose variance is Σ sᵢ²·(value + rᵢ)/qᵢ. A cell with a bad pixel has no weight.
func binned(d *Detector, left, bottom, bin, side int) []pixels.Cell {
	cells := make([]pixels.Cell, side*side)
	for cell := range cells {
		var response, bias, inverseQ, rOverQ float64
		good := 0
		for k := range bin * bin {
			x, y := left+cell%side*bin+k%bin, bottom+cell/side*bin+k/bin
			if i := y*d.Width + x; x >= 0 && x < d.Width && y >= 0 && y < d.Height && d.Q[i] > 0 && d.A[i] > 0 {
				own := 1 / float64(d.A[i])
				variance := own * own / float64(d.Q[i])
				response, bias, good = response+own, bias+float64(d.B[i]), good+1
				inverseQ, rOverQ = inverseQ+variance, rOverQ+variance*float64(d.R[i])
			}
		}
		if good == bin*bin {
			cells[cell] = pixels.Cell{A: float32(1 / response), B: float32(bias), Q: float32(response * response / inverseQ), R: float32(rOverQ / inverseQ)}
		}
	}
	return cells
}

func medianFloor(cells []pixels.Cell) float32 {
	var floors []float32
	for _, c := range cells {
		if c.Q > 0 {
			floors = append(floors, c.R)
		}
	}
	if len(floors) == 0 {
		return 0
	}
	slices.Sort(floors)
	return floors[len(floors)/2]
}

// raw points dst at window i of a frame.
func (ws *windows) raw(dst *pixels.Raw, i int, frame, overhang rawFrame) {
	if w := &ws.all[i]; frame.counts != nil {
		dst.Counts, dst.Stride = cut(ws, w, frame.counts, overhang.counts)
	} else {
		dst.Values, dst.Stride = cut(ws, w, frame.values, overhang.values)
		dst.FullScale = ws.fullScale
	}
}

// load preprocesses window i into values and their precisions.
func (ws *windows) load(value, weight pixels.Plane, i int, frame, overhang rawFrame) {
	var raw pixels.Raw
	ws.raw(&raw, i, frame, overhang)
	ws.all[i].Preprocess(value.Data, weight.Data, &raw)
}

// cut returns the pixels from the window's corner on, and their stride.
func cut[T uint16 | float32](ws *windows, w *window, frame, spare []T) ([]T, int) {
	if w.direct {
		return frame[w.y*ws.width+w.x:], ws.width
	}
	clear(spare)
	left, right := max(w.x, 0), min(w.x+w.Span(), ws.width)
	for y := max(w.y, 0); y < min(w.y+w.Bin*w.Cells, ws.height); y++ {
		copy(spare[(y-w.y)*w.Span()+left-w.x:], frame[y*ws.width+left:y*ws.width+right])
	}
	return spare, w.Span()
}
