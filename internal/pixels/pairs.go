package pixels

import (
	"math"

	"github.com/x448/float16"

	"github.com/aokit/aokit/internal/simd"
)

// Pairs is a view of two images in 16-bit fixed point, one in each half of a word. They are filtered together
// at twice the rate of floating point, with errors of about 2e-4: enough for small corrections to a unit image.
type Pairs struct {
	Data   []uint32
	Stride int
}

// fixedOne stands for 1 in an image and in its taps, which therefore lie within ±2.
const fixedOne = 1 << 14

// NewPairs returns squares of zeros. Their rows have no padding, but the kernels may read past the last.
func NewPairs(side int) Pairs { return Pairs{simd.Aligned[uint32](side*side + 2*Strip), side} }

// From returns the view whose origin is (x, y).
func (p Pairs) From(x, y int) Pairs { return Pairs{p.Data[y*p.Stride+x:], p.Stride} }

// Set rounds and clips an image into half 0 or 1 of the squares. NaN counts as the lowest value.
func (p Pairs) Set(half int, src Plane) {
	width := simd.Pad(p.Stride)
	for y := range p.Stride { // each row overwrites the padding of the one before
		if to, from := p.From(0, y).Data[:width], src.Row(y, width); !fixVector(to, from, 16*half) {
			fixGo(to, from, 16*half)
		}
	}
}

func fixed(value float32) uint32 {
	if value *= fixedOne; !(value > -math.MaxInt16) {
		value = -math.MaxInt16
	}
	return uint32(uint16(int16(math.RoundToEven(float64(min(value, math.MaxInt16))))))
}

func fixGo(dst []uint32, src []float32, shift int) {
	for i, value := range src {
		dst[i] = dst[i]&^(0xffff<<shift) | fixed(value)<<shift
	}
}

// FixedTaps is a filter for [Pairs], with each tap in both halves of a word.
type FixedTaps []uint32

// NewFixedTaps rounds either [Taps] or [CoarseTaps].
func NewFixedTaps(taps []float32) FixedTaps {
	rounded := make(FixedTaps, len(taps))
	for i, tap := range taps {
		rounded[i] = fixed(tap) * 0x10001
	}
	return rounded
}

// Filter filters two images along both axes into a template and the next.
func (w *Window) Filter(template int, src Pairs, x, y FixedTaps, scratch Plane) {
	w.checkFilter(len(src.Data), src.Stride, len(x), scratch)
	for left := 0; left < w.side; left += Strip {
		if dst := w.strip(left, template); !filterPairsVector(dst, src.From(left, 0), w.side, scratch, x, y[:len(x)]) {
			filterPairsGo(dst, src.From(left, 0), w.side, scratch, x, y)
		}
	}
}

// filterPairsGo drops 15 bits of each product, so each pass halves the values, which leaves room for the sums.
func filterPairsGo(dst Halves, src Pairs, rows int, scratch Plane, x, y FixedTaps) {
	product := func(value int32, tap uint32) int32 { return (value*int32(int16(tap)) + 1<<14) >> 15 }
	for half := range 2 {
		for row := range rows + len(y) - 1 {
			for column := range Strip {
				var sum int32
				for i, word := range src.From(column, row).Data[:len(x)] {
					sum += product(int32(int16(word>>(16*half))), x[i])
				}
				scratch.Data[row*Strip+column] = float32(sum)
			}
		}
		for cell := range rows * Strip {
			var sum int32
			for j, tap := range y {
				sum += product(int32(scratch.Data[cell+j*Strip]), tap)
			}
			dst.From(half*Strip+cell%Strip, cell/Strip).Data[0] = float16.Fromfloat32(float32(sum) * 4 / fixedOne).Bits()
		}
	}
}
