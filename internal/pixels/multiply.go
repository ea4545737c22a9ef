package pixels

import "github.com/aokit/aokit/internal/simd"

// Multiply sets a square of dst to factor·a·b, for the width rounded up to whole strips.
func Multiply(dst, a, b Plane, side int, factor float32) {
	end := simd.Pad(side) - 1
	_, _, _ = dst.Data[(side-1)*dst.Stride+end], a.Data[(side-1)*a.Stride+end], b.Data[(side-1)*b.Stride+end]
	for left := 0; left < side; left += Strip {
		if dst, a, b := dst.From(left, 0), a.From(left, 0), b.From(left, 0); !multiplyVector(dst, a, b, side, factor) {
			multiplyGo(dst, a, b, side, factor)
		}
	}
}

func multiplyGo(dst, a, b Plane, rows int, factor float32) {
	for y := range rows {
		to, second := dst.Row(y, Strip), b.Row(y, Strip)
		for x, first := range a.Row(y, Strip) {
			to[x] = factor * first * second[x]
		}
	}
}
