package wfs

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/pixels"
)

const (
	// oddModes is the number of aberrations that are fitted because they mimic a shift. On a square
	// lenslet they are the two comas and the two trefoils; the next are five times weaker.
	oddModes = 4

	opticsHalf = 3 // cells on each side of a lenslet filter's middle
	opticsSide = 2*opticsHalf + 1

	apertureSamples = 12 // across a lenslet
	lags            = 2*apertureSamples - 1
	highestDegree   = 5 // of the polynomials that stand for the phase
	polynomials     = (highestDegree + 1) * (highestDegree + 2) / 2
)

// lensletOptics holds the filters that turn the image behind a full lenslet into that behind this one, and
// into its change with each odd mode at that mode's rms for d/r0 = 1.
type lensletOptics [1 + oddModes]pixels.Plane

// describes reports whether the geometry's sub-images are the instrument's lenslets, in the same order.
func describes(in *instrument.Instrument, g *Geometry) bool {
	if in == nil || in.Camera.Width != g.Width || in.Camera.Height != g.Height {
		return false
	}
	lenslets := in.SubApertures()
	if len(lenslets) != len(g.Centres) {
		return false
	}
	var onPupil, onCamera [2][]float64
	for i, c := range g.Centres {
		onPupil[0], onPupil[1] = append(onPupil[0], lenslets[i].X), append(onPupil[1], lenslets[i].Y)
		onCamera[0], onCamera[1] = append(onCamera[0], c.X), append(onCamera[1], c.Y)
	}
	return stat.Correlation(onPupil[0], onCamera[0], nil) > 0.99 && stat.Correlation(onPupil[1], onCamera[1], nil) > 0.99
}

// plainOptics passes the image as it is, and has no odd modes.
func plainOptics() lensletOptics {
	var o lensletOptics
	for i := range o {
		o[i] = pixels.NewPlane(opticsSide, opticsSide)
	}
	o[0].From(opticsHalf, opticsHalf).Data[0] = 1
	return o
}

// instrumentOptics returns the optics of a full lenslet, followed by those of each partly lit one, and
// which of them each sub-aperture has.
func instrumentOptics(in *instrument.Instrument, bin int) (optics []lensletOptics, index []int) {
	design := newFilterDesign(in.PixelsPerWave() / float64(bin))
	optics = append(optics, design.optics(sampleAperture(func(_, _ float64) bool { return true })))
	pitch := in.LensletPitch()
	for _, centre := range in.SubApertures() {
		lit := sampleAperture(func(x, y float64) bool {
			return in.Pupil.Contains(instrument.Point{X: centre.X + x*pitch, Y: centre.Y + y*pitch})
		})
		if share := lit.area() / (apertureSamples * apertureSamples); share > 0.95 || len(lit) < 2*polynomials {
			index = append(index, 0)
			continue
		}
		index, optics = append(index, len(optics)), append(optics, design.optics(lit))
	}
	return optics, index
}

// aperture lists the lit samples of a lenslet.
type aperture []struct {
	x, y  int
	light float64
}

// sampleAperture samples a lenslet, across which x and y run from -0.5 to 0.5.
func sampleAperture(lit func(x, y float64) bool) aperture {
	const fine = 4
	place := func(sample, part int) float64 { return (float64(sample*fine+part)+0.5)/(apertureSamples*fine) - 0.5 }
	a := make(aperture, apertureSamples*apertureSamples)
	count := 0
	for i := range a {
		s := &a[count]
		s.x, s.y, s.light = i%apertureSamples, i/apertureSamples, 0
		for k := range fine * fine {
			if lit(place(s.x, k%fine), place(s.y, k/fine)) {
				s.light += 1.0 / (fine * fine)
			}
		}
		if s.light > 0 {
			count++
		}
	}
	return a[:count]
}

func (a aperture) area() float64 {
	sum := 0.0
	for _, s := range a {
		sum += s.light
	}
	return sum
}

// phaseModes returns columns whose outer products sum to the covariance of Kolmogorov phase on the
// aperture, for d/r0 = 1, less its piston and least-squares tilt. That tilt is what a slope means.
func (a aperture) phaseModes() *mat.Dense {
	n := len(a)
	monomials, kolmogorov := mat.NewDense(n, polynomials, nil), mat.NewDense(n, n, nil)
	var halfStructure [2 * apertureSamples * apertureSamples]float64 // by squared distance
	for r2 := range halfStructure {
		halfStructure[r2] = 3.44 * math.Pow(float64(r2)/(apertureSamples*apertureSamples), 5.0/6)
	}
	for i, s := range a {
		x, y, column := float64(s.x)/apertureSamples-0.5, float64(s.y)/apertureSamples-0.5, 0
		for degree := range highestDegree + 1 {
			for k := range degree + 1 {
				monomials.Set(i, column, math.Sqrt(s.light)*math.Pow(x, float64(degree-k))*math.Pow(y, float64(k)))
				column++
			}
		}
		for j, t := range a {
			kolmogorov.Set(i, j, -math.Sqrt(s.light*t.light)*halfStructure[(s.x-t.x)*(s.x-t.x)+(s.y-t.y)*(s.y-t.y)])
		}
	}
	var qr mat.QR
	var q, projected, vectors, modes mat.Dense
	qr.Factorize(monomials)
	qr.QTo(&q)
	basis := q.Slice(0, n, 3, polynomials)
	projected.Product(basis.T(), kolmogorov, basis)
	var eigen mat.EigenSym
	_ = eigen.Factorize(mat.NewSymDense(polynomials-3, projected.RawMatrix().Data), true)
	eigen.VectorsTo(&vectors)
	variances := eigen.Values(nil)
	modes.Mul(basis, &vectors)
	modes.Apply(func(i, j int, v float64) float64 { return v * math.Sqrt(max(variances[j], 0)/a[i].light) }, &modes)
	return &modes
}

// filterDesign fits filters F to transfer functions H, such that F·H_full ≈ H where a scene has power.
// Frequencies are indexed by the lag u between two points of the lenslet: f = u/λ.
type filterDesign struct {
	weight, full []float64  // √(scene power) and H_full
	solve        *mat.Dense // from weighted H to taps
}

// newFilterDesign takes λ/d in cells.
func newFilterDesign(cellsPerWave float64) filterDesign {
	const taps = opticsSide * opticsSide
	d := filterDesign{weight: make([]float64, lags*lags), full: make([]float64, lags*lags), solve: new(mat.Dense)}
	response := mat.NewDense(lags*lags, taps, nil)
	for u := range d.weight {
		ux, uy := float64(u%lags-lags/2)/apertureSamples, float64(u/lags-lags/2)/apertureSamples
		d.full[u] = (1 - math.Abs(ux)) * (1 - math.Abs(uy))
		if max(math.Abs(ux), math.Abs(uy)) <= cellsPerWave/2 { // below Nyquist's frequency
			d.weight[u] = 1 / math.Hypot(math.Hypot(ux, uy), 0.15)
		}
		for t := range taps {
			// An even filter's response is real and an odd one's imaginary, so cos + sin serves both.
			sin, cos := math.Sincos(2 * math.Pi / cellsPerWave * (ux*float64(t%opticsSide-opticsHalf) + uy*float64(t/opticsSide-opticsHalf)))
			response.Set(u, t, d.weight[u]*d.full[u]*(cos+sin))
		}
	}
	var normal mat.SymDense
	normal.SymOuterK(1, response.T())
	ridge := 1e-4 * normal.At(0, 0)
	for t := range taps {
		normal.SetSym(t, t, normal.At(t, t)+ridge)
	}
	var cholesky mat.Cholesky
	_ = cholesky.Factorize(&normal) // positive definite, by the ridge
	_ = cholesky.SolveTo(d.solve, response.T())
	return d
}

// optics designs one lenslet's filters from its transfer function, to first order in the phase φ:
//
//	H(u) = Σₓ P(x)·P(x+u)·(1 + i·(φ(x+u) - φ(x))) / Σₓ P(x)²
func (d filterDesign) optics(a aperture) lensletOptics {
	own, byPhase := mat.NewVecDense(lags*lags, nil), mat.NewDense(lags*lags, len(a), nil)
	for i, s := range a {
		for j, t := range a {
			u, overlap := (t.y-s.y+lags/2)*lags+t.x-s.x+lags/2, s.light*t.light
			own.SetVec(u, own.AtVec(u)+overlap)
			byPhase.Set(u, j, byPhase.At(u, j)+overlap)
			byPhase.Set(u, i, byPhase.At(u, i)-overlap)
		}
	}
	norm := own.AtVec(lags * lags / 2)
	for u, weight := range d.weight {
		own.SetVec(u, weight*(own.AtVec(u)/norm-d.full[u]))
	}
	var changes, strongest mat.Dense
	changes.Mul(byPhase, a.phaseModes())
	changes.Apply(func(u, _ int, v float64) float64 { return v * d.weight[u] / norm }, &changes)
	var svd mat.SVD
	_ = svd.Factorize(&changes, mat.SVDThinU)
	svd.UTo(&strongest)

	o := plainOptics()
	add := func(filter pixels.Plane, scale float64, transfer mat.Vector) {
		var taps mat.VecDense
		taps.MulVec(d.solve, transfer)
		for t := range taps.Len() {
			filter.From(t%opticsSide, t/opticsSide).Data[0] += float32(scale * taps.AtVec(t))
		}
	}
	add(o[0], 1, own)
	for mode, rms := range svd.Values(nil)[:oddModes] {
		add(o[1+mode], rms, strongest.ColView(mode))
	}
	return o
}
