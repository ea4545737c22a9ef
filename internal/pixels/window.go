package pixels

import (
	"unsafe"

	"github.com/aokit/aokit/internal/simd"
)

// Templates is the number of a fit's columns between the constant and the values.
const Templates = Columns - 2

// Window holds all that a fit reads of a square of cells, in one block of memory. Its rows are padded to whole strips.
type Window struct {
	side, stride, size int
	planes             []float32 // the values, the weights and the precisions
	templates          []uint16  // float16: for each strip of cells, that strip of every template

	source *Preprocessor // of values whose precisions are yet to be made, or nil
	offset float32
}

// NewWindow returns a window of zeros.
func NewWindow(side int) Window {
	fillWidened()
	size := side * simd.Pad(side)
	block := simd.Aligned[float32]((3 + Templates/2) * size)
	return Window{
		side: side, stride: simd.Pad(side), size: size, planes: block[Templates/2*size:],
		templates: unsafe.Slice((*uint16)(unsafe.Pointer(&block[0])), Templates*size),
	}
}

func (w *Window) plane(i int) Plane { return Plane{w.planes[i*w.size:][:w.size], w.stride} }

// finish makes the precisions, which a projection does not wait for.
func (w *Window) finish() {
	if w.source != nil {
		w.source.precisions(w.plane(2).Data, w.plane(0).Data, w.offset)
		w.source = nil
	}
}

// Values returns the data that are fitted.
func (w *Window) Values() Plane {
	w.finish()
	return w.plane(0)
}

// Offset returns what was taken from the values.
func (w *Window) Offset() float32 { return w.offset }

// Precisions returns those of the values.
func (w *Window) Precisions() Plane {
	w.finish()
	return w.plane(2)
}

// Weights returns what [Window.Weigh] last made of the precisions.
func (w *Window) Weights() Plane { return w.plane(1) }

// strip returns the strip of a template that starts at the cell (left, 0).
func (w *Window) strip(left, template int) Halves {
	return Halves{w.templates[left*Templates+template*Strip:], w.stride * Templates}
}

// columns gives every column at one cell.
func (w *Window) columns(dst *[Columns]float64, cell int) {
	dst[0], dst[Columns-1] = 1, float64(w.planes[cell])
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
