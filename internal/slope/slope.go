// Package slope holds the one rule by which every stage tells a measured slope from a lost one.
package slope

// LostVariance (px²) marks a lost measurement. It is finite so that files hold no infinity or NaN.
const LostVariance = 1e12

// Precision inverts a slope's covariance (xx, xy, yy). The weights are zero, and ok is false, if the
// measurement is lost: its slope is not finite, or its covariance is marked lost, not finite or not
// positive definite.
func Precision(x, y, xx, xy, yy float32) (wxx, wxy, wyy float32, ok bool) {
	det := determinant(xx, xy, yy)
	if !finite(x, y) || !definite(xx, yy, det) {
		return 0, 0, 0, false
	}
	inverse := 1 / det
	return float32(float64(yy) * inverse), float32(-float64(xy) * inverse), float32(float64(xx) * inverse), true
}

// Usable reports whether sub-aperture i has a weight, given all slopes (x, y) and covariances (xx, xy, yy).
// Without covariances, any finite slope has.
func Usable(slopes, covariance []float32, i int) bool {
	if covariance == nil {
		return finite(slopes[2*i], slopes[2*i+1])
	}
	c := (*[3]float32)(covariance[3*i:])
	return finite(slopes[2*i], slopes[2*i+1]) && definite(c[0], c[2], determinant(c[0], c[1], c[2]))
}

func finite(x, y float32) bool {
	const largest = 1e9
	return x > -largest && x < largest && y > -largest && y < largest
}

// determinant's products are exact, so fusing changes nothing.
func determinant(xx, xy, yy float32) float64 {
	return float64(xx)*float64(yy) - float64(xy)*float64(xy)
}

func definite(xx, yy float32, det float64) bool {
	const smallestVariance = 1e-24 // keeps the weights, and sums of them, within float32
	return xx > 0 && yy > 0 && xx < LostVariance/2 && yy < LostVariance/2 && det > smallestVariance*float64(xx+yy)
}
