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
	planes             []float32 // the values, their precisions, and the weights
	templates          []uint16  // float16: for each strip of cells, that strip of every template
}

// NewWindow returns a window of zeros.
func NewWindow(side int) Window {
	size := side * simd.Pad(side)
	block := simd.Aligned[float32]((3 + Templates/2) * size)
	return Window{side, simd.Pad(side), size, block[:3*size], unsafe.Slice((*uint16)(unsafe.Pointer(&block[3*size])), Templates*size)}
}

func (w *Window) plane(i int) Plane { return Plane{w.planes[i*w.size:][:w.size], w.stride} }

// Values returns the data that are fitted.
func (w *Window) Values() Plane { return w.plane(0) }

// Precisions returns those of the values.
func (w *Window) Precisions() Plane { return w.plane(1) }

// Weights returns what [Window.Weigh] last made of the precisions.
func (w *Window) Weights() Plane { return w.plane(2) }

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
	_ = trust.Data[(w.side-1)*trust.Stride+w.stride-1]
	for left := 0; left < w.side; left += Strip {
		dst, precisions, trust := w.Weights().From(left, 0), w.Precisions().From(left, 0), trust.From(left, 0)
		if !weighVector(dst, precisions, trust, w.side, factor) {
			weighGo(dst, precisions, trust, w.side, factor)
		}
	}
}

func weighGo(dst, precisions, trust Plane, rows int, factor float32) {
	for y := range rows {
		to, from := dst.Row(y, Strip), precisions.Row(y, Strip)
		for x, share := range trust.Row(y, Strip) {
			to[x] = factor * share * from[x]
		}
	}
}

// Subtract sets dst to the values less a multiple of each template.
func (w *Window) Subtract(dst []float32, factors *[Templates]float32) {
	if dst = dst[:w.size]; !w.subtractVector(dst, factors) {
		w.subtractGo(dst, factors)
	}
}

func (w *Window) subtractGo(dst []float32, factors *[Templates]float32) {
	var columns [Columns]float64
	for cell := range dst {
		w.columns(&columns, cell)
		rest := columns[Columns-1]
		for i, factor := range factors {
			rest -= float64(factor) * columns[1+i]
		}
		dst[cell] = float32(rest)
	}
}
