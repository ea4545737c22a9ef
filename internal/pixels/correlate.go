package pixels

import "github.com/aokit/aokit/internal/simd"

// Filter is a set of taps: Outer rows of Inner each. Neighbours in a row apply to source values Step
// apart, and neighbouring rows to neighbouring source rows.
type Filter struct {
	Taps               Plane
	Inner, Step, Outer int
}

// A square filter of this side has a kernel of its own, for so many rows at a time.
const squareSide, squareRows = 7, 12

// Line returns the filter whose taps apply to values step apart: 1 along x, a plane's stride along y.
func Line(taps []float32, step int) Filter {
	return Filter{Plane{taps, len(taps)}, len(taps), step, 1}
}

// Square returns the two-dimensional filter of that side.
func Square(taps Plane, side int) Filter { return Filter{taps, side, 1, side} }

// Correlate sets dst(x, y) = Σ taps(i, j)·src(x + i·Step, y + j), for the width rounded up to whole strips.
func Correlate(dst, src Plane, width, height int, f Filter) {
	correlate(dst, src, simd.Pad(width), height, &f, false)
}

// CorrelateAdd adds to dst what [Correlate] would store.
func CorrelateAdd(dst, src Plane, width, height int, f Filter) {
	correlate(dst, src, simd.Pad(width), height, &f, true)
}

func correlate(dst, src Plane, width, height int, f *Filter, add bool) {
	_ = dst.Data[(height-1)*dst.Stride+width-1]
	_ = src.Data[(height+f.Outer-2)*src.Stride+width-1+(f.Inner-1)*f.Step]
	_ = f.Taps.Data[(f.Outer-1)*f.Taps.Stride+f.Inner-1]
	if !correlateVector(dst, src, width, height, f, add) {
		correlateGo(dst, src, width, height, f, add)
	}
}

func correlateGo(dst, src Plane, width, height int, f *Filter, add bool) {
	for y := range height {
		for x := 0; x < width; x += 4 {
			out := dst.Data[y*dst.Stride+x:][:4]
			var a, b, c, d float32
			if add {
				a, b, c, d = out[0], out[1], out[2], out[3]
			}
			for j := range f.Outer {
				at := (y+j)*src.Stride + x
				for _, tap := range f.Taps.Row(j, f.Inner) {
					in := src.Data[at : at+4 : at+4]
					a, b, c, d = a+tap*in[0], b+tap*in[1], c+tap*in[2], d+tap*in[3]
					at += f.Step
				}
			}
			out[0], out[1], out[2], out[3] = a, b, c, d
		}
	}
}
