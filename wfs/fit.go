package wfs

import "github.com/aokit/aokit/internal/pixels"

// fit is the weighted least-squares solution for one sub-image:
//
//	value ≈ β + α·(M + δx·∂M/∂x + δy·∂M/∂y + δb·∂M/∂b + Σ aₖ·∂M/∂aₖ)
type fit struct {
	coefficients [terms]float32 // β, α, α·δx, ...
	level        float32        // weighted mean of the values
	freedom      float32        // degrees of freedom
	variation    float32        // χ² of a constant alone
	chi2         float32
	fading       float32 // share of the gradients that a unit of blur takes away

	shift      vector     // δx, δy
	blur       float32    // δb
	spread     covariance // of the shift, if the residuals were white
	aberration float32    // expected aₖ², averaged over the modes
}

// A fit counts as a match if it explains this share of the variation above the noise, and by this many
// variances of the noise. Noise alone reaches the latter in about one fit of 10⁷.
const (
	leastQuality      = 0.5
	leastSignificance = 50
)

func (f *fit) scale() float32 { return f.coefficients[imagePlane] }

// misfit returns χ² per degree of freedom, but at least 1.
func (f *fit) misfit() float32 { return larger(f.chi2/f.freedom, 1) }

// quality returns the share of the variation above the noise that the fit explains.
func (f *fit) quality() float32 {
	explained := f.variation - f.chi2
	return explained / larger(f.variation-f.freedom, explained)
}

func (f *fit) matches() bool {
	return f.scale() > 0 && f.freedom > 0 && f.variation-f.chi2 > leastSignificance*f.misfit() &&
		f.quality() > leastQuality && f.shift.reach()+f.spread.xx+f.spread.yy < LostVariance
}

// hasDetail reports whether the window holds more than noise.
func (f *fit) hasDetail() bool {
	return f.freedom > 0 && f.variation > f.freedom+5*sqrt(2*f.freedom)+leastSignificance
}

// The places of the entries (i, i) and (i, valuePlane) among the sums. Those of the first row are i itself.
var diagonal, lastColumn = func() (diagonal, last [pixels.Columns]uint8) {
	for i := range pixels.Columns {
		diagonal[i], last[i] = uint8(pixels.At(i, i)), uint8(pixels.At(i, valuePlane))
	}
	return diagonal, last
}()

// solver fits sub-images a strip at a time, one in each lane.
type solver struct {
	sums    pixels.Sums
	systems pixels.Systems
	lanes   [pixels.Strip]*subImage
	used    int
}

// enqueue forms a sub-image's normal equations. Its fit is ready after the next flush.
func (s *Scene) enqueue(sub *subImage, ahead pixels.Ahead) {
	sums, f := &s.solver.sums, &sub.fit
	pixels.Gram(sums, sub.planes, s.size(), ahead)
	weight := larger(sums[0], 1e-30)
	unweight := 1 / weight
	variation := func(i int) float32 { return sums[diagonal[i]] - sums[i]*(sums[i]*unweight) }
	f.level, f.variation = sums[valuePlane]*unweight, variation(valuePlane)
	f.fading = 2 * variation(blurPlane) / (variation(shiftXPlane) + variation(shiftYPlane)) // by parts, as ∂M/∂b = ∇²M/2
	f.freedom = s.usableCells(sub) - terms

	// A prior of variance p on a term x adds noise/(α²·p) to the diagonal for α·x, with α² from the contrasts.
	// Those on shift and blur only damp a step. Those on the odd modes are Kolmogorov's, about half of the
	// last frame's amplitudes; those modes reach beyond the band of the shift, so they face half its excess.
	scale2 := larger(f.variation, 1) / variation(imagePlane)
	noise, width := sub.misfit/scale2, s.taps.detail+s.taps.blur[sub.level]
	sums[0] = weight
	sums[pixels.At(shiftXPlane, shiftXPlane)] += 2 * noise / s.taps.detail
	sums[pixels.At(shiftYPlane, shiftYPlane)] += 2 * noise / s.taps.detail
	sums[pixels.At(blurPlane, blurPlane)] += 16 * noise / (width * width)
	odd, carried := (1+s.inBand(sub.misfit))/2/scale2/s.aberration, 0.5*sqrt(scale2)
	for mode, last := range sub.odd {
		i, expected := firstOddPlane+mode, carried*last
		sums[diagonal[i]] += odd
		sums[lastColumn[i]] += odd * expected
		sums[pixels.At(valuePlane, valuePlane)] += odd * expected * expected
	}
	lane := uint(s.solver.used) % pixels.Strip
	for at, systems := 0, &s.solver.systems; at+4 < pixels.Entries; at += 5 { // unrolled: 5 divides the entries
		systems[at][lane], systems[at+1][lane], systems[at+2][lane] = sums[at], sums[at+1], sums[at+2]
		systems[at+3][lane], systems[at+4][lane] = sums[at+3], sums[at+4]
	}
	s.solver.lanes[lane] = sub
	if s.solver.used++; s.solver.used == pixels.Strip {
		s.flush()
	}
}

// usableCells returns how many of a window's cells the reference covers, counting each by its confidence.
func (s *Scene) usableCells(sub *subImage) float32 {
	return s.reference.overlap.Data[(s.reach+sub.y.whole)*s.reference.overlap.Stride+s.reach+sub.x.whole]
}

// flush solves the waiting systems. A singular one gives NaNs, which no test of a fit accepts.
func (s *Scene) flush() {
	if s.solver.used == 0 {
		return
	}
	systems := &s.solver.systems
	for at := range systems { // stale lanes would decay into subnormal numbers, which are slow
		for lane := s.solver.used; lane < pixels.Strip; lane++ {
			systems[at][lane] = systems[at][0]
		}
	}
	pixels.Sweep(systems)
	for lane, sub := range s.solver.lanes[:s.solver.used] {
		lane &= pixels.Strip - 1
		f := &sub.fit
		for i := range terms {
			f.coefficients[i] = systems[lastColumn[i]][lane]
		}
		f.chi2 = larger(systems[pixels.At(valuePlane, valuePlane)][lane], 0)
		unscale := 1 / f.scale()
		noise := -sub.misfit * unscale * unscale // the sweep leaves the inverse negated
		f.shift = vector{f.coefficients[shiftXPlane], f.coefficients[shiftYPlane]}.times(unscale)
		// Beyond first order, a shift δ looks like a blur of δ²/2 and fades the gradients like one of δ²/4.
		square := f.shift.dot(f.shift)
		f.blur = f.coefficients[blurPlane]*unscale - square/2
		f.shift = f.shift.times(1 / clamp(1-f.fading*(f.blur+square/4), 0.7, 1.4))
		f.spread = covariance{
			systems[pixels.At(shiftXPlane, shiftXPlane)][lane], systems[pixels.At(shiftXPlane, shiftYPlane)][lane],
			systems[pixels.At(shiftYPlane, shiftYPlane)][lane],
		}.times(noise)
		f.aberration = 0
		for i := firstOddPlane; i < valuePlane; i++ {
			amplitude := f.coefficients[i] * unscale
			f.aberration += (amplitude*amplitude + noise*systems[diagonal[i]][lane]) / oddModes
		}
	}
	s.solver.used = 0
}
