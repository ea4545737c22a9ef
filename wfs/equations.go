package wfs

import "github.com/aokit/aokit/internal/pixels"

// equations is the side of a fit that does not depend on the values. It is prepared between frames, with the
// precisions of a recent frame, which leaves only a projection for the time that the mirror waits.
type equations struct {
	pixels.Solution
	solved       bool
	prior        [pixels.Columns]float32 // what the priors add to the last column
	weight       float32                 // Σ weights
	fading       float32                 // share of the gradients that a unit of blur takes away
	precision    float32                 // see [Scene.typicalPrecision]
	odd, carried float32                 // the weight of the odd modes' prior, and its mean per unit of the last amplitude
}

// The places of the entries (i, i), (i, constantColumn) and (i, valueColumn) among the sums.
var diagonal, firstColumn, lastColumn = func() (diagonal, first, last [pixels.Columns]uint8) {
	for i := range pixels.Columns {
		diagonal[i], first[i], last[i] = uint8(pixels.At(i, i)), uint8(pixels.At(i, constantColumn)), uint8(pixels.At(i, valueColumn))
	}
	return diagonal, first, last
}()

// typicalPrecision returns that of a sub-image's cells at the level of its fit, but for a constant factor.
func (s *Scene) typicalPrecision(sub *subImage) float32 {
	return s.whitening / (larger(sub.Offset()+sub.fit.level, 0) + sub.floor)
}

// project fits a sub-image with its prepared equations, if their weights still suit this frame: no cell has
// become saturated, and the light has changed little.
func (s *Scene) project(sub *subImage) bool {
	e, f := &sub.equations, &sub.fit
	r := &sub.projection.Sums
	f.level = r[constantColumn] / e.weight
	if f.growth = s.typicalPrecision(sub) / e.precision; !(e.solved && sub.projection.Lost == 0 && f.growth > 0.8 && f.growth < 1.25) {
		return false
	}
	f.variation = r[valueColumn] - f.level*r[constantColumn]
	for i := firstOddColumn; i < len(r); i++ {
		r[i] += e.prior[i]
	}
	e.Apply(&f.coefficients, r)
	return true
}

// enqueue forms a sub-image's normal equations with its present precisions, and with its values if those are yet to
// be fitted. They are solved at the latest by the next Solve.
func (s *Scene) enqueue(sub *subImage, withValues bool) {
	e, f := &sub.equations, &sub.fit
	sums := s.solver.Add(&e.Solution)
	sub.Weigh(s.confidence(sub), s.whitening)
	sub.Gram(sums, withValues)
	e.weight, f.freedom = larger(sums[diagonal[constantColumn]], 1e-30), s.usableCells(sub)-terms
	unweight := 1 / e.weight
	variation := func(i int) float32 { return sums[diagonal[i]] - sums[firstColumn[i]]*(sums[firstColumn[i]]*unweight) }
	if withValues {
		f.level, f.variation = sums[firstColumn[valueColumn]]*unweight, variation(valueColumn)
	}
	e.precision = s.typicalPrecision(sub)
	e.fading = 2 * variation(blurColumn) / (variation(shiftXColumn) + variation(shiftYColumn)) // by parts, as ∂M/∂b = ∇²M/2

	// A prior of variance p on a term x adds noise/(α²·p) to the diagonal for α·x, with α² from the contrasts.
	// Those on shift and blur only damp a step. Those on the odd modes are Kolmogorov's, about half of the last
	// frame's amplitudes; those modes reach beyond the band of the shift, so they face half its excess.
	scale2 := larger(f.variation, 1) / variation(imageColumn)
	noise, width := sub.misfit/scale2, s.taps.detail+s.taps.blur[sub.level]
	sums[diagonal[constantColumn]] = e.weight
	sums[diagonal[shiftXColumn]] += noise / (2 * s.taps.detail)
	sums[diagonal[shiftYColumn]] += noise / (2 * s.taps.detail)
	sums[diagonal[blurColumn]] += 16 * noise / (width * width)
	e.odd, e.carried = (1+s.inBand(sub.misfit))/(2*scale2*s.aberration), 0.5*sqrt(scale2)
	sub.expectOddModes()
	for i := firstOddColumn; i < valueColumn; i++ {
		sums[diagonal[i]] += e.odd
		sums[lastColumn[i]] += e.prior[i]
	}
	sums[diagonal[valueColumn]] += e.prior[valueColumn]

	if e.solved, sub.quick = true, false; s.solver.Full() {
		s.solver.Solve()
	}
}

// expectOddModes centres their prior on the last amplitudes, which needs no new solution.
func (sub *subImage) expectOddModes() {
	e, squares := &sub.equations, float32(0)
	for mode, last := range &sub.odd {
		expected := e.carried * last
		e.prior[firstOddColumn+mode], squares = e.odd*expected, squares+expected*expected
	}
	e.prior[valueColumn] = e.odd * squares
}

// adopt completes a projected fit, or takes that of the values from which the equations were formed. No test of a fit
// accepts the NaNs of singular ones.
func (sub *subImage) adopt() {
	if r, c := &sub.projection.Sums, &sub.fit.coefficients; sub.quick {
		sub.fit.chi2 = r[valueColumn] - (c[0]*r[0] + c[1]*r[1] + c[2]*r[2] + (c[3]*r[3] + c[4]*r[4] + c[5]*r[5]) + (c[6]*r[6] + c[7]*r[7] + c[8]*r[8]))
		return
	}
	own, chi2 := sub.equations.Own()
	sub.fit.coefficients, sub.fit.chi2, sub.fit.growth = *own, chi2, 1
}

// usableCells returns how many of a window's cells the reference covers, counting each by its confidence.
func (s *Scene) usableCells(sub *subImage) float32 {
	return s.reference.overlap.Data[(s.reach+sub.y.whole)*s.reference.overlap.Stride+s.reach+sub.x.whole]
}
