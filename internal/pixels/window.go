package pixels

import "github.com/aokit/aokit/internal/simd"

// Templates is the number of a fit's columns between the constant and the values.
const Templates = Columns - 2

// Window holds all that a fit reads of a square of cells. Its rows are padded to whole strips.
type Window struct {
	side, stride, size int
	values, weights    []float32
	templates          []uint16 // float16: for each strip of cells, that strip of every template
	precisions         []float32

	source *Preprocessor // of values whose precisions are yet to be made, or nil
	offset float32
}

// NewWindows returns windows of zeros. Their like planes adjoin, so that a frame passes through a few
// unbroken runs of memory, which the processor fetches ahead.
func NewWindows(side, count int) []Window {
	const stagger = 21 * Strip // so that the planes of one cell differ in the low bits of their addresses
	fillWidened()
	size, windows := side*simd.Pad(side), make([]Window, count)
	planes, templates := simd.Aligned[float32](3*(count*size+stagger)), simd.Aligned[uint16](count*Templates*size)
	for i := range windows {
		plane := func(k int) []float32 { return planes[(k+1)*stagger+(k*count+i)*size:][:size] }
		windows[i] = Window{
			side: side, stride: simd.Pad(side), size: size, values: plane(0), weights: plane(1), precisions: plane(2),
			templates: templates[i*Templates*size:][:Templates*size],
		}
	}
	return windows
}

// finish makes the precisions, which a projection does not wait for.
func (w *Window) finish() {
	if w.source != nil {
		w.source.precisions(w.precisions, w.values, w.offset)
		w.source = nil
	}
}

// Values returns the data that are fitted.
func (w *Window) Values() Plane {
	w.finish()
	return Plane{w.values, w.stride}
}

// Offset returns what was taken from the values.
func (w *Window) Offset() float32 { return w.offset }

// Precisions returns those of the values.
func (w *Window) Precisions() Plane {
	w.finish()
	return Plane{w.precisions, w.stride}
}

// Weights returns what [Window.Weigh] last made of the precisions.
func (w *Window) Weights() Plane { return Plane{w.weights, w.stride} }

// strip returns the strip of a template that starts at the cell (left, 0).
func (w *Window) strip(left, template int) Halves {
	return Halves{w.templates[left*Templates+template*Strip:], w.stride * Templates}
}

// columns gives every column at one cell.
func (w *Window) columns(dst *[Columns]float64, cell int) {
	dst[0], dst[Columns-1] = 1, float64(w.values[cell])
	templates := w.templates[(cell&^(Strip-1))*Templates+cell&(Strip-1):][:(Templates-1)*Strip+1]
	for i := range Templates {
		dst[1+i] = float64(widened[templates[i*Strip]])
	}
}

// Weigh sets each weight to factor·trust·precision.
func (w *Window) Weigh(trust Plane, factor float32) {
	Multiply(w.Weights(), trust, w.Precisions(), w.side, factor)
}

// Subtract sets dst to the values less a multiple of each other column.
func (w *Window) Subtract(dst []float32, factors *Coefficients) {
	w.finish()
	if dst = dst[:w.size]; !w.subtractVector(dst, factors) {
		w.subtractGo(dst, factors)
	}
}

func (w *Window) subtractGo(dst []float32, factors *Coefficients) {
	var columns [Columns]float64
	for cell := range dst {
		w.columns(&columns, cell)
		rest := columns[Columns-1]
		for i, factor := range factors[:Columns-1] {
			rest -= float64(factor) * columns[i]
		}
		dst[cell] = float32(rest)
	}
}
