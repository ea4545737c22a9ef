package frim

import (
	"math/rand/v2"
	"slices"

	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
	"github.com/aokit/aokit/internal/simd"
)

// fineness is the number of the grid's intervals across a lenslet.
const fineness = 2

// Solver minimises (t - S·K·u)ᵀ·H·(t - S·K·u) + μ·|u|², where H has a 2 × 2 block for each sub-aperture.
// At μ = 1 the prior has an r0 of one lenslet.
type Solver struct {
	*Fractal
	mu           float32
	sensor, back *linalg.Stencil // S and Sᵀ
	method       *linalg.ConjugateGradients

	// Slopes are kept as a plane of x and a plane of y.
	places           []int32   // of each sub-aperture in the first plane
	plane            int       // its length
	diagonals, cross []float32 // of H
	slopes, weighted []float32
	miss             []float32 // H·(t - S·K·u)

	diagonal, rowPower     []float32 // of B = KᵀSᵀSK: Bᵢᵢ and Σⱼ Bᵢⱼ²
	scales                 []float32
	wavefront, force, step []float32
}

// NewSolver lays a grid over a sensor's pupil. It also returns the matrix that takes a wavefront from that
// grid to the points of the pupil.
func NewSolver(sensor *optics.Sensor) (s *Solver, interpolation linalg.Rows) {
	s = new(Solver)
	s.Fractal, interpolation = cover(sensor)
	var l layout
	var corners []optics.Node
	for _, cell := range sensor.Cells {
		corners = append(corners, cell.Corner)
	}
	places := l.plane(slices.Clone(corners), sensor.Samples)
	s.plane = l.size()
	slopes, planes := sensor.Rows().Mul(interpolation), make(linalg.Rows, 2*s.plane+simd.Lanes)
	for i, corner := range corners {
		s.places = append(s.places, int32(places[corner]))
		planes[places[corner]], planes[s.plane+places[corner]] = slopes[2*i], slopes[2*i+1]
	}
	for i, row := range planes { // a node halfway across a lenslet has no share in that slope, but for rounding
		if len(row) > 0 {
			least := 1e-12 * linalg.Largest(row, 1)[0].Value * linalg.Largest(row, 1)[0].Value
			planes[i] = slices.DeleteFunc(row, func(e linalg.Entry) bool { return e.Value*e.Value < least })
		}
	}
	s.sensor, s.back = linalg.NewStencil(planes), linalg.NewStencil(planes.T(s.Size()))
	for _, vector := range []*[]float32{&s.diagonals, &s.cross, &s.slopes, &s.weighted, &s.miss} {
		*vector = linalg.Vector(len(planes))
	}
	for _, vector := range []*[]float32{&s.diagonal, &s.rowPower, &s.scales, &s.force, &s.step} {
		*vector = linalg.Vector(s.Len())
	}
	s.wavefront, s.method = linalg.Vector(s.Size()), linalg.NewConjugateGradients(s.Len())
	s.probe()
	return s, interpolation
}

// cover returns a fractal with the four nodes around each point of the pupil, and their shares in it.
func cover(sensor *optics.Sensor) (*Fractal, linalg.Rows) {
	needed := fineness * sensor.Side / sensor.Samples
	margin := (Intervals(needed) - needed) / 2 / fineness * fineness
	locate := func(sample int) (int, float64) {
		at := (float64(sample) + 0.5) * fineness / float64(sensor.Samples)
		return margin + int(at), at - float64(int(at))
	}
	var nodes []optics.Node
	var shares []float64
	for _, point := range sensor.Pupil {
		x, fx := locate(point.X)
		y, fy := locate(point.Y)
		for k, share := range [4]float64{(1 - fx) * (1 - fy), fx * (1 - fy), (1 - fx) * fy, fx * fy} {
			nodes, shares = append(nodes, optics.Node{X: x + k%2, Y: y + k/2}), append(shares, share)
		}
	}
	f, interpolation := NewFractal(Intervals(needed), 1.0/fineness, nodes), make(linalg.Rows, len(sensor.Pupil))
	for k, node := range nodes {
		interpolation.Add(k/4, f.Place(node), shares[k])
	}
	f.finest = nil
	return f, interpolation
}

// probe estimates what the preconditioner needs of B from its products with random signs, in O(N).
func (s *Solver) probe() {
	const probes = 128
	rng := rand.NewPCG(1, 1)
	accumulate := func(dst []float32) {
		s.backProject(s.force, s.slopes)
		linalg.Multiply(s.force, s.force, s.force)
		linalg.Combine(dst, 1, dst, 1.0/probes, s.force)
	}
	for range probes {
		Randomise(s.slopes, rng)
		accumulate(s.diagonal)
		Randomise(s.step, rng)
		s.Synthesise(s.step)
		accumulate(s.rowPower)
	}
}

// Randomise fills a vector with random signs.
func Randomise(x []float32, rng *rand.PCG) {
	for i := range x {
		x[i] = float32(rng.Uint64()>>63)*2 - 1
	}
}

// Wavefront returns K·u. It is the solver's own vector, which any other call spoils.
func (s *Solver) Wavefront(u []float32) []float32 {
	s.Fractal.Apply(s.wavefront, u)
	return s.wavefront
}

// Synthesise works out the slopes S·K·u, for [Solver.Slopes].
func (s *Solver) Synthesise(u []float32) {
	clear(s.slopes)
	s.sensor.AddMulVec(s.slopes, s.Wavefront(u))
}

// Slopes returns one sub-aperture's share of the last synthesis.
func (s *Solver) Slopes(i int) (x, y float32) {
	place := int(s.places[i])
	return s.slopes[place], s.slopes[s.plane+place]
}

func (s *Solver) backProject(dst, slopes []float32) {
	clear(s.wavefront)
	s.back.AddMulVec(s.wavefront, slopes)
	s.ApplyTransposed(dst, s.wavefront)
}

// Tune sets μ, and the preconditioner for blocks of H that are typically weight·I. It is the diagonal matrix
// Q that brings Q·A nearest to I: Qᵢᵢ = Aᵢᵢ / Σⱼ Aᵢⱼ², with A = weight·B + μI.
func (s *Solver) Tune(mu, weight float64) {
	s.mu, mu = float32(mu), mu/weight
	for i := range s.scales {
		b, power := float64(s.diagonal[i]), float64(s.rowPower[i])
		if s.scales[i] = 0; b > 0 || mu > 1e-15 {
			s.scales[i] = float32((mu + b) / ((mu*mu + 2*mu*b + power + 1e-30) * weight))
		}
	}
}

// Weigh sets a sub-aperture's block of H, and its two values of H·(t - S·K·u).
func (s *Solver) Weigh(i int, xx, xy, yy, x, y float32) {
	first := int(s.places[i])
	second := first + s.plane
	s.diagonals[first], s.cross[first], s.diagonals[second], s.miss[first], s.miss[second] = xx, xy, yy, x, y
}

// Improve moves u towards the solution, once all sub-apertures are weighed. It returns the number of iterations.
func (s *Solver) Improve(u []float32, limit int, tolerance float64) int {
	s.backProject(s.force, s.miss)
	linalg.Combine(s.force, 1, s.force, -s.mu, u)
	count := s.method.Solve(s, s.step, s.force, limit, tolerance)
	linalg.Combine(u, 1, u, 1, s.step)
	return count
}

// Apply implements [linalg.System].
func (s *Solver) Apply(dst, u []float32) {
	s.Synthesise(u)
	linalg.Multiply(s.weighted[:s.plane], s.cross, s.slopes[s.plane:])
	linalg.Multiply(s.weighted[s.plane:][:s.plane], s.cross, s.slopes)
	linalg.Multiply(s.slopes, s.diagonals, s.slopes)
	linalg.Combine(s.slopes, 1, s.slopes, 1, s.weighted)
	s.backProject(dst, s.slopes)
	linalg.Combine(dst, 1, dst, s.mu, u)
}

// Precondition implements [linalg.System].
func (s *Solver) Precondition(dst, x []float32) { linalg.Multiply(dst, s.scales, x) }
