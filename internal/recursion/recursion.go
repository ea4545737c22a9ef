// Package recursion is the paper's sliding-window recursion, for the covariance of one measured value.
//
// The window x holds that value in the newest frames, the newest first. A measurement y of x₀, with its own
// variance C, changes every frame of the window through its covariance with the newest:
//
//	x += gains·(y - x₀)    gains = Cov(x, x₀) / (Var x₀ + C)    Cov x -= gains·Cov(x₀, x)
//
// The window then slides on to the next frame, whose value is weights·x plus a step of its own. The covariance
// does not depend on the measurements, so it can be carried forward apart from the mean, after the commands have left.
package recursion

// Window is the covariance of x over three frames, given the measurements so far. The zero value is that of
// a known past.
type Window struct{ C00, C01, C02, C11, C12, C22 float64 }

// Update takes in a measurement of the newest frame with a positive variance, and returns its gains.
func (w *Window) Update(variance float64) (g0, g1, g2 float64) {
	scale := 1 / (w.C00 + variance)
	g0, g1, g2 = w.C00*scale, w.C01*scale, w.C02*scale
	w.C11, w.C12, w.C22 = w.C11-g1*w.C01, w.C12-g1*w.C02, w.C22-g2*w.C02
	w.C00, w.C01, w.C02 = g0*variance, g1*variance, g2*variance
	return g0, g1, g2
}

// Slide moves on to the next frame, given its weights and the variance of its step. It returns the variance
// that this frame inherits from the past.
func (w *Window) Slide(a0, a1, a2, step float64) (inherited float64) {
	with0, with1, with2 := a0*w.C00+a1*w.C01+a2*w.C02, a0*w.C01+a1*w.C11+a2*w.C12, a0*w.C02+a1*w.C12+a2*w.C22
	inherited = a0*with0 + a1*with1 + a2*with2
	w.C11, w.C12, w.C22 = w.C00, w.C01, w.C11
	w.C00, w.C01, w.C02 = inherited+step, with0, with1
	return inherited
}
