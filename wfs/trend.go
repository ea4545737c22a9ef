package wfs

// trend foresees an image's next step from its last, and from how far it is from its usual place, to which a closed
// loop draws it back. It is a running regression over all sub-images:
//
//	next step ≈ momentum·step + pull·excursion
type trend struct{ steps, mixed, excursions, byStep, byExcursion float32 }

func (t *trend) add(step, excursion, next vector) {
	t.steps, t.mixed, t.excursions = t.steps+step.dot(step), t.mixed+step.dot(excursion), t.excursions+excursion.dot(excursion)
	t.byStep, t.byExcursion = t.byStep+next.dot(step), t.byExcursion+next.dot(excursion)
}

// follow takes in one frame's sums.
func (t *trend) follow(frame *trend) {
	const rate = 0.05
	t.steps += rate * (frame.steps - t.steps)
	t.mixed += rate * (frame.mixed - t.mixed)
	t.excursions += rate * (frame.excursions - t.excursions)
	t.byStep += rate * (frame.byStep - t.byStep)
	t.byExcursion += rate * (frame.byExcursion - t.byExcursion)
}

func (t *trend) weights() (momentum, pull float32) {
	const ridge = 1e-3 // cells²
	steps, excursions := t.steps+ridge, t.excursions+ridge
	pull = clamp((steps*t.byExcursion-t.mixed*t.byStep)/larger(steps*excursions-t.mixed*t.mixed, ridge*ridge), -1, 0)
	return clamp((t.byStep-pull*t.mixed)/steps, -0.5, 0.9), pull
}
