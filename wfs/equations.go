package wfs

import "github.com/aokit/aokit/internal/pixels"

// equations is the side of a fit that does not depend on the values. It is prepared between frames, with the
// last frame's precisions, which leaves only a projection for the time that the mirror waits.
type equations struct {
	solved    bool
	inverse   [terms][terms]float32   // of the normal matrix
	prior     [pixels.Columns]float32 // what the priors add to the last column
	weight    float32                 // Σ weights
	fading    float32                 // share of the gradients that a unit of blur takes away
	precision float32                 // Σ precisions of the latest frame
}

// The places of the entries (i, i) and (i, valueColumn) among the sums. Those of the first row are i itself.
var diagonal, lastColumn = func() (diagonal, last [pixels.Columns]uint8) {
	for i := range pixels.Columns {
		diagonal[i], last[i] = uint8(pixels.At(i, i)), uint8(pixels.At(i, valueColumn))
	}
	return diagonal, last
}()

// solver solves sub-images' equations a strip at a time, one in each lane.
type solver struct {
	projection pixels.Projection
	sums       pixels.Sums
	systems    pixels.Systems
	lanes      [pixels.Strip]*subImage
	used       int
}

// project fits a sub-image with its prepared equations, if their weights still suit this frame: no cell has
// lost most of its precision, as a saturated one does, and the light has changed little.
func (s *Scene) project(sub *subImage, ahead []uint16) bool {
	p, e, f := &s.solver.projection, &sub.equations, &sub.fit
	sub.Project(p, 2*s.whitening, ahead, s.windows.width)
	growth := p.Precision / e.precision
	if e.precision = p.Precision; !(e.solved && p.Excess == 0 && growth > 0.8 && growth < 1.25) {
		return false
	}
	f.level = p.Sums[constantColumn] / e.weight
	f.variation = p.Sums[valueColumn] - f.level*p.Sums[constantColumn]
	r := &p.Sums
	for i := firstOddColumn; i < len(r); i++ {
		r[i] += e.prior[i]
	}
	explained := float32(0)
	for i := range terms {
		n := &e.inverse[i]
		c := n[0]*r[0] + n[1]*r[1] + n[2]*r[2] + (n[3]*r[3] + n[4]*r[4] + n[5]*r[5]) + (n[6]*r[6] + n[7]*r[7] + n[8]*r[8])
		f.coefficients[i], explained = c, explained+c*r[i]
	}
	f.chi2 = r[valueColumn] - explained
	sub.interpret(growth)
	return true
}

// enqueue forms a sub-image's normal equations with its present precisions. Its fit is ready after the next flush.
func (s *Scene) enqueue(sub *subImage) {
	sums, e, f := &s.solver.sums, &sub.equations, &sub.fit
	sub.Weigh(s.confidence(sub), s.whitening)
	sub.Gram(sums)
	e.weight = larger(sums[0], 1e-30)
	unweight := 1 / e.weight
	variation := func(i int) float32 { return sums[diagonal[i]] - sums[i]*(sums[i]*unweight) }
	f.level, f.variation, f.freedom = sums[valueColumn]*unweight, variation(valueColumn), s.usableCells(sub)-terms
	e.fading = 2 * variation(blurColumn) / (variation(shiftXColumn) + variation(shiftYColumn)) // by parts, as ∂M/∂b = ∇²M/2

	// A prior of variance p on a term x adds noise/(α²·p) to the diagonal for α·x, with α² from the contrasts.
	// Those on shift and blur only damp a step. Those on the odd modes are Kolmogorov's, about half of the last
	// frame's amplitudes; those modes reach beyond the band of the shift, so they face half its excess.
	scale2 := larger(f.variation, 1) / variation(imageColumn)
	noise, width := sub.misfit/scale2, s.taps.detail+s.taps.blur[sub.level]
	sums[0] = e.weight
	sums[diagonal[shiftXColumn]] += 2 * noise / s.taps.detail
	sums[diagonal[shiftYColumn]] += 2 * noise / s.taps.detail
	sums[diagonal[blurColumn]] += 16 * noise / (width * width)
	odd, carried := (1+s.inBand(sub.misfit))/(2*scale2*s.aberration), 0.5*sqrt(scale2)
	e.prior[valueColumn] = 0
	for mode, last := range sub.odd {
		i, expected := firstOddColumn+mode, carried*last
		e.prior[i], e.prior[valueColumn] = odd*expected, e.prior[valueColumn]+odd*expected*expected
		sums[diagonal[i]] += odd
		sums[lastColumn[i]] += e.prior[i]
	}
	sums[diagonal[valueColumn]] += e.prior[valueColumn]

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
	pixels.Sweep(systems)
	for lane, sub := range s.solver.lanes[:s.solver.used] {
		lane &= pixels.Strip - 1
		inverse, at := &sub.equations.inverse, 0
		for i := range terms {
			for j := i; j < terms; j, at = j+1, at+1 {
				inverse[i][j] = -systems[at][lane] // the sweep leaves it negated
				inverse[j][i] = inverse[i][j]
			}
			sub.fit.coefficients[i], at = systems[at][lane], at+1
		}
		sub.fit.chi2, sub.equations.solved, sub.quick = systems[at][lane], true, false
		sub.interpret(1)
	}
	*systems = identities // lanes left as they are would decay into subnormal numbers, which are slow
	s.solver.used = 0
}

var identities = func() (systems pixels.Systems) {
	for _, at := range diagonal {
		for lane := range pixels.Strip {
			systems[at][lane] = 1
		}
	}
	return systems
}()
