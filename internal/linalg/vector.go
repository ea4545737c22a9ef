package linalg

import "github.com/aokit/aokit/internal/simd"

// Vector returns n zeros, and as many more as fill the last vector.
func Vector(n int) []float32 { return simd.Aligned[float32](simd.Pad(n)) }

// Combine sets dst to alpha·x + beta·y. Either may be dst itself.
func Combine(dst []float32, alpha float32, x []float32, beta float32, y []float32) {
	if len(dst)%lanes != 0 {
		panic("linalg: the vector is not padded")
	}
	combine(dst, x, y, alpha, beta)
}

// Multiply sets each element of dst to the product of those of a and x. Either may be dst itself.
func Multiply(dst, a, x []float32) {
	if len(dst)%lanes != 0 {
		panic("linalg: the vector is not padded")
	}
	multiply(dst, a, x)
}

// Dot returns x·y, summed in float64. The vectors need no padding.
func Dot(x, y []float32) (sum float64) {
	var sums [lanes]float64
	whole := len(x) &^ (lanes - 1)
	if whole > 0 {
		dot(&sums, x[:whole], y)
	}
	dotGo(&sums, x[whole:], y[whole:])
	for _, part := range sums {
		sum += part
	}
	return sum
}
