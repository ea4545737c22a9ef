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

// Dot returns x·y, summed in float64.
func Dot(x, y []float32) float64 {
	var a, b, c, d float64
	for ; len(x) >= 4; x, y = x[4:], y[4:] {
		a += float64(x[0]) * float64(y[0])
		b += float64(x[1]) * float64(y[1])
		c += float64(x[2]) * float64(y[2])
		d += float64(x[3]) * float64(y[3])
	}
	for i := range x {
		a += float64(x[i]) * float64(y[i])
	}
	return (a + b) + (c + d)
}
