package wfs

import (
	"math"

	"github.com/aokit/aokit/internal/pixels"
	"github.com/aokit/aokit/internal/simd"
)

// The reference learns in cycles, so that every frame does a small and equal share of the work. A frame
// gathers evidence from one sub-image in four to eight, and renders some of the views. The cycle's end
// applies the evidence.
const (
	longestCycle  = 16 // frames; it is shorter while the memory is
	shortestCycle = 4
	defaultMemory = 64 // frames
)

// unseenPrecision is that of the prior on a cell outside the windows, where the image has unit variance.
const unseenPrecision = 6

// evidence is what the sub-images have said of the reference since it last changed.
type evidence struct {
	gradient, precision pixels.Plane // Σ Aᵀ·w·e and about the diagonal of Σ Aᵀ·w·A, where A cuts a template from the reference
	visits              pixels.Plane // by whole shift
	earlier             pixels.Plane // the last cycle's gradient, where the reference is known
	count               float32
	signal              float32 // Σ (signal over noise)² of a cell
	blur, blurWeight    float32

	bordered         [2]pixels.Plane // one window's w·e and w, within zeros
	rows, unfiltered pixels.Plane
}

func newEvidence(l *layout) evidence {
	const border = tapsCount - 1
	bordered := func() pixels.Plane { return pixels.NewPlane(l.cells+2*border+pixels.Strip, l.cells+1) }
	return evidence{
		gradient: pixels.NewPlane(l.side+pixels.Strip, l.side), precision: pixels.NewPlane(l.side+pixels.Strip, l.side),
		visits: pixels.NewPlane(2*l.reach+1, 2*l.reach+1), earlier: pixels.NewPlane(l.side, l.side),
		bordered: [2]pixels.Plane{bordered(), bordered()}, rows: pixels.NewPlane(l.cells+border, l.cells+2*border),
		unfiltered: pixels.NewPlane(simd.Pad(l.cells+border)+2*opticsHalf, l.cells+border+2*opticsHalf),
	}
}

func (e *evidence) forget() {
	clear(e.gradient.Data)
	clear(e.precision.Data)
	clear(e.visits.Data)
	e.count, e.signal, e.blur, e.blurWeight = 0, 0, 0, 0
}

// learn does this frame's share of a cycle.
func (s *Scene) learn() {
	r := &s.reference
	cycle := shortestCycle * min(max(int(r.memory)/(4*shortestCycle), 1), longestCycle/shortestCycle)
	turns := max(cycle/2, shortestCycle)
	for i := s.frames % turns; i < len(s.subs) && !r.frozen; i += turns {
		s.gather(&s.subs[i])
	}
	if s.frames%cycle == 0 && r.evidence.count > 0 {
		seen := float64(r.evidence.count) * float64(turns) / float64(len(s.subs)) // frames; a cloud stops the clock
		s.applyEvidence(float32(math.Exp(-seen / r.adaptMemory())))
		s.holdPosition()
		r.publish()
		s.render(&r.views[0], oddModes)
	}
	// The partly lit lenslets take turns, and lag by up to two cycles. Their odd modes, which matter less, lag by eight.
	partial := r.views[1:]
	due := func(frames int) int { return frames * len(partial) / (2 * cycle) }
	for range due(s.frames%(2*cycle)+1) - due(s.frames%(2*cycle)) {
		if r.turn = (r.turn + 1) % len(partial); partial[r.turn].epoch != r.epoch {
			s.render(&partial[r.turn], 1)
		}
	}
}

// gather adds a sub-image's residuals to the evidence. They are those of a fit without the odd modes, which average
// to zero, so that the reference keeps no aberration of its own. Nor do the residuals then hold any shift: beside
// the odd modes, a change of the scene would pass for a far larger one, and move the reference.
func (s *Scene) gather(sub *subImage) {
	const border = tapsCount - 1
	if !sub.tracked {
		return
	}
	e, f, n := &s.reference.evidence, &sub.fit, s.cells
	plain := sub.withoutOddModes()
	sub.Subtract(s.spare.Data, &plain)
	trust := f.scale() * s.whitening / larger(f.misfit/sub.misfit, 1) // not by the usual misfit, much of which is the lag of the reference
	pixels.Multiply(e.bordered[0].From(border, 0), sub.Precisions(), s.spare, n, trust)
	// Taps that sharpen amplify the finest detail, so their adjoint would make it overshoot and grow without
	// bound. Such a residual goes back through an equal blur instead.
	level := max(sub.level, 2*sharpLevels-sub.level)
	tx, ty := &s.taps.taps[level][sub.x.step], &s.taps.taps[level][sub.y.step]
	spread := func(src pixels.Plane, alongX, alongY []float32) (rows pixels.Plane, filter pixels.Filter) {
		pixels.Correlate(e.rows.From(0, border), src, n+border, n, pixels.Line(alongX, 1))
		return e.rows, pixels.Line(alongY, e.rows.Stride)
	}
	left, bottom, side := s.reach+sub.x.whole, s.reach+sub.y.whole, n+border
	pixels.Multiply(e.bordered[1].From(border, 0), sub.Precisions(), pixels.Plane{Data: s.reference.ones}, n, trust*f.scale())
	from, filter := spread(e.bordered[1], tx.spread[:], ty.spread[:])
	pixels.CorrelateAdd(e.precision.From(left, bottom), from, side, side, filter)
	if from, filter = spread(e.bordered[0], tx.reversed[:], ty.reversed[:]); sub.view != &s.reference.views[0] {
		// Back through the lenslet's filter, which is its own adjoint. Without that, an error in the model of
		// the pupil would push the reference the same way in every cycle.
		pixels.Correlate(e.unfiltered.From(opticsHalf, opticsHalf), from, side, side, filter)
		from, filter = e.unfiltered, pixels.Square(sub.view.optics[0], opticsSide)
	}
	pixels.CorrelateAdd(e.gradient.From(left, bottom), from, side, side, filter)
	e.visits.From(s.reach+sub.x.whole, s.reach+sub.y.whole).Data[0]++
	e.count, e.signal = e.count+1, e.signal+(f.variation-f.chi2)/f.freedom
	sharpness := 1 / (s.taps.detail + sub.blur)
	weight := sharpness * sharpness * sharpness
	if sub.view != &s.reference.views[0] {
		weight /= 100 // its blur also takes up errors in the model of the pupil
	}
	e.blur, e.blurWeight = e.blur+weight*sub.blur, e.blurWeight+weight
}

// adaptMemory shortens the memory while successive cycles ask for the same change, as they do when the
// reference lags behind the scene, and lengthens it again while they ask for unrelated ones.
func (r *reference) adaptMemory() float64 {
	e := &r.evidence
	var product, now, before float32
	for y := range r.side {
		earlier, confidence := e.earlier.Row(y, r.side), r.confidence.Row(y, r.side)
		for x, gradient := range e.gradient.Row(y, r.side) {
			z := gradient * confidence[x]
			product, now, before, earlier[x] = product+z*earlier[x], now+z*z, before+earlier[x]*earlier[x], z
		}
	}
	agreement := float64(clamp(product/(sqrt(now)*sqrt(before)+1e-20), -1, 1))
	r.memory = min(max(r.memory*math.Exp(0.25-agreement), shortestCycle/2), r.longestMemory)
	return r.memory
}

// applyEvidence is a step of recursive least squares that keeps the given share of what was known:
//
//	information ← keep·information + precision        R ← R + gradient/information
//
// The gradients at a window's edge rest on cells beyond it, which are seen only faintly. A prior draws those to
// the mean, as what they held of an earlier scene would skew the gradients, and tip-tilt would wander.
// The fits leave the reference's own blur free. It is tied to that of the sharper sub-images.
func (s *Scene) applyEvidence(keep float32) {
	r, e := &s.reference, &s.reference.evidence
	for y := -s.reach; y <= s.reach; y++ {
		for x := -s.reach; x <= s.reach; x++ {
			visits := r.visit(x, y)
			if *visits = keep**visits + e.visits.From(s.reach+x, s.reach+y).Data[0]; *visits < 1e-9 {
				*visits = 0 // rather than a slow subnormal number
			}
		}
	}
	r.assess(sqrt(e.signal / e.count))
	var cells, variance float32
	for y := range s.side {
		information, confidence := r.information.Row(y, s.side), r.confidence.Row(y, s.side)
		for x, precision := range e.precision.Row(y, s.side) {
			information[x] = keep*information[x] + precision + 1e-20
			if confidence[x] == 1 && precision > 0 {
				cells, variance = cells+1, variance+1/information[x]
			}
		}
	}
	floor := 0.02 * cells / larger(variance, 1e-30) // damps the cells that were barely seen
	for y := range s.side {
		row, information, confidence := r.image.Row(y, s.side), r.information.Row(y, s.side), r.confidence.Row(y, s.side)
		for x, gradient := range e.gradient.Row(y, s.side) {
			prior := unseenPrecision * (1 - confidence[x])
			row[x] += (gradient - (1-keep)*prior*row[x]) / (information[x] + prior + floor)
		}
	}
	blur := clamp(0.5*(1-keep)*(e.blur/e.blurWeight-s.binningBlur()), -0.05, 0.05)
	for i := range s.subs {
		s.subs[i].blur -= blur
	}
	s.adjust(vector{}, blur)
	e.forget()
}

// binningBlur is by how much the reference is kept sharper than the sub-images, in cells². The finer its detail,
// the less it wanders as granules come and go. Where cells oversample the scene, only noise would gain.
func (s *Scene) binningBlur() float32 {
	if s.taps.oversampled() {
		return 0
	}
	return (1 - 1/(s.bin*s.bin)) / 12
}

// adjust moves and blurs the reference a little: R ← R - shift·∇R + blur/2·∇²R. To sharpen, it takes ∇² over
// two cells, which leaves the finest detail alone: the fits hardly see that, so nothing would stop its growth.
func (s *Scene) adjust(shift vector, blur float32) {
	r, near, far := &s.reference, max(blur, 0)/2, min(blur, 0)/8
	taps := []float32{
		0, 0, far, 0, 0,
		0, 0, near + shift.y/2, 0, 0,
		far, near + shift.x/2, 1 - 4*(near+far), near - shift.x/2, far,
		0, 0, near - shift.y/2, 0, 0,
		0, 0, far, 0, 0,
	}
	pixels.Correlate(r.scratch, r.padded.From(opticsHalf-2, opticsHalf-2), s.side, s.side, pixels.Square(pixels.Plane{Data: taps, Stride: 5}, 5))
	for y := range s.side {
		copy(r.image.Row(y, s.side), r.scratch.Row(y, s.side))
	}
}
