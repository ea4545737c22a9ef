package pixels

import "github.com/aokit/aokit/internal/simd"

// The lengths of the filters that shift and blur a template.
const (
	Taps       = 9
	CoarseTaps = 5
)

// Axis holds the filter along one axis, and its derivatives with the shift and with the blur.
type Axis struct{ Value, ByShift, ByBlur [Taps]float32 }

// NewScratch returns the workspace for templates of that side.
func NewScratch(side int) Plane { return NewPlane(3*Strip, side+Taps-1) }

// Derivatives filters a square by both axes, into four planes that follow each other at dst: the result, its
// derivatives with the shifts along x and y, and that with a blur that both axes share.
func Derivatives(dst, src Plane, side int, x, y *Axis, scratch Plane) {
	size := side * dst.Stride
	_, _, _ = dst.Data[4*size-1], src.Data[(side+Taps-2)*src.Stride+simd.Pad(side)+Taps-2], scratch.Data[(side+Taps-1)*3*Strip-1]
	for left := 0; left < side; left += Strip {
		if !derivativesVector(&dst.Data[left], dst.Stride, &src.Data[left], src.Stride, side, &scratch.Data[0], x, y) {
			derivativesGo(dst.From(left, 0), src.From(left, 0), side, x, y, scratch)
		}
	}
}

func derivativesGo(dst, src Plane, side int, x, y *Axis, scratch Plane) {
	for i, pair := range [...][2]*[Taps]float32{
		{&x.Value, &y.Value}, {&x.ByShift, &y.Value}, {&x.Value, &y.ByShift}, {&x.Value, &y.ByBlur}, {&x.ByBlur, &y.Value},
	} {
		separableGo(dst.From(0, min(i, 3)*side), src, side, pair[0][:], pair[1][:], scratch, i > 3)
	}
}

// Coarse filters a square by short taps along both axes.
func Coarse(dst, src Plane, side int, x, y *[CoarseTaps]float32, scratch Plane) {
	_, _, _ = dst.Data[side*dst.Stride-1], src.Data[(side+CoarseTaps-2)*src.Stride+simd.Pad(side)+CoarseTaps-2], scratch.Data[(side+Taps-1)*3*Strip-1]
	for left := 0; left < side; left += Strip {
		if !coarseVector(&dst.Data[left], dst.Stride, &src.Data[left], src.Stride, side, &scratch.Data[0], x, y) {
			separableGo(dst.From(left, 0), src.From(left, 0), side, x[:], y[:], scratch, false)
		}
	}
}

func separableGo(dst, src Plane, rows int, x, y []float32, scratch Plane, add bool) {
	alongX, alongY := Line(x, 1), Line(y, scratch.Stride)
	correlateGo(scratch, src, Strip, rows+len(y)-1, &alongX, false)
	correlateGo(dst, scratch, Strip, rows, &alongY, add)
}
