package pixels

import (
	"sync"

	"github.com/x448/float16"

	"github.com/aokit/aokit/internal/simd"
)

// Halves is a view of an image of float16 values, which halve the memory that a frame passes through. Their
// error of 0.03 % is far below that of any model of a sub-image.
type Halves struct {
	Data   []uint16
	Stride int
}

const (
	largestHalf   = 65504
	largestSource = 1000 // leaves room for the gain of any template's filter
)

// widened holds the value of every float16, for the Go twins. The constructors fill it, so that commands without
// a sensor do not.
var (
	widened     [1 << 16]float32
	fillWidened = sync.OnceFunc(func() {
		for bits := range widened {
			widened[bits] = float16.Frombits(uint16(bits)).Float32()
		}
	})
)

// NewHalves returns a square of zeros. Its rows have no padding, but the kernels may read past the last.
func NewHalves(side int) Halves {
	fillWidened()
	return Halves{simd.Aligned[uint16](side*side + 2*Strip), side}
}

// From returns the view whose origin is (x, y).
func (h Halves) From(x, y int) Halves { return Halves{h.Data[y*h.Stride+x:], h.Stride} }

// Set rounds an image into the square, and clips it to ±1000. NaN counts as the lowest value.
func (h Halves) Set(src Plane) {
	width := simd.Pad(h.Stride)
	for y := range h.Stride { // each row overwrites the padding of the one before
		if to, from := h.From(0, y).Data[:width], src.Row(y, width); !narrowVector(to, from, largestSource) {
			narrowGo(to, from, largestSource)
		}
	}
}

func narrowGo(dst []uint16, src []float32, limit float32) {
	for i, value := range src {
		if !(value > -limit) {
			value = -limit
		}
		dst[i] = float16.Fromfloat32(min(value, limit)).Bits()
	}
}
