package control

// A self-tuned law keeps its gain under 1/(1 + damping).
const leastDamping, mostDamping = 0.03, 5

// ringing raises the damping when the loop starts to oscillate.
//
// A wrong delay or gain leaves some of the mirror in the pseudo-open-loop slopes. That feedback is
// strongest at half the frame rate, where the step from frame t - 3 to t opposes the one from t - 2 to
// t - 1. Turbulence makes the two agree, and noise leaves them unrelated.
type ringing struct {
	product, power float64 // of the two steps, over the last few frames
	weight         float64 // how much of those averages is filled
	damping        float64
}

func (r *ringing) observe(product, power float64, subs int) {
	const (
		samples    = 150  // sub-apertures in the averages, so that noise raises no alarm
		alarm      = -0.4 // correlation
		rise, fall = 1.2, 0.9998
	)
	rate := min(float64(subs)/samples, 0.5)
	r.product += rate * (product - r.product)
	r.power += rate * (power - r.power)
	r.weight += rate * (1 - r.weight)
	// The frame itself must agree, or one wild frame would hold the alarm for as long as it fills the averages.
	if r.weight > 0.8 && r.product < alarm*r.power && product < alarm*power {
		r.damping = min(rise*r.damping, mostDamping)
	} else {
		r.damping = max(fall*r.damping, leastDamping)
	}
}
