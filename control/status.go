package control

// Status is what a controller has found out about the conditions.
type Status struct {
	// R0 is Fried's parameter at the camera's wavelength, in metres, from the last 500 frames or so. Static
	// aberrations count as turbulence. It is zero unless the law has the Kolmogorov prior.
	R0         float64
	Noise      float64 // the typical variance of a slope, px²
	Predicting bool    // whether a learnt model is in use
}

// StatusOf returns the status of a controller that [New] made. It allocates nothing.
func StatusOf(c Controller) Status {
	own, ok := c.(*controller)
	if !ok || own.seen.spread.count == 0 {
		return Status{}
	}
	// The spread is a product across one frame, which lacks half the square of a step.
	variance := own.seen.spread.value + max(own.seen.change.value, 0)/2
	l, ok := own.law.(*predictive)
	return Status{R0: own.fried.at(variance), Noise: own.seen.variance(), Predicting: ok && l.predicting}
}
