// Package slope holds the one rule by which every stage tells a measured slope from a lost one.
package slope

// LostVariance (px²) marks a lost measurement. It is finite so that files hold no infinity or NaN.
const LostVariance = 1e12

// Precision inverts a slope's covariance (xx, xy, yy). The weights are zero, and ok is false, if the
// measurement is lost: its slope is not finite, or its covariance is marked lost, not finite or not
// positive definite.
func Precision(x, y, xx, xy, yy float32) (wxx, wxy, wyy float32, ok bool) {
	const (
		largestSlope     = 1e9
		smallestVariance = 1e-24 // keeps the weights, and sums of them, within float32
	)
	det := float64(xx)*float64(yy) - float64(xy)*float64(xy) // the products are exact, so fusing changes nothing
	ok = x > -largestSlope && x < largestSlope && y > -largestSlope && y < largestSlope &&
		xx > 0 && yy > 0 && xx < LostVariance/2 && yy < LostVariance/2 && det > smallestVariance*float64(xx+yy)
	if !ok {
		return 0, 0, 0, false
	}
	inverse := 1 / det
	return float32(float64(yy) * inverse), float32(-float64(xy) * inverse), float32(float64(xx) * inverse), true
}

// Usable reports whether sub-aperture i has a weight, given all slopes (x, y) and covariances (xx, xy, yy).
// Without covariances, any finite slope has.
func Usable(slopes, covariance []float32, i int) bool {
	xx, xy, yy := float32(1), float32(0), float32(1)
	if covariance != nil {
		xx, xy, yy = covariance[3*i], covariance[3*i+1], covariance[3*i+2]
	}
	_, _, _, ok := Precision(slopes[2*i], slopes[2*i+1], xx, xy, yy)
	return ok
}
