package frim

import (
	"math/rand/v2"

	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
)

// fineness is the number of the grid's intervals across a lenslet.
const fineness = 2

// Solver minimises (t - S·K·u)ᵀ·H·(t - S·K·u) + μ·|u|², where H has a 2 × 2 block for each sub-aperture.
// At μ = 1 the prior has an r0 of one lenslet.
type Solver struct {
	Weights []float32 // H: (xx, xy, yy) for each sub-aperture
	Mu      float32

	fractal *Fractal
	corners [][4]corner // for each point of the sensor's pupil
	sensor  linalg.Sparse
	method  *linalg.ConjugateGradients

	diagonal, rowPower  []float32 // of B = KᵀSᵀSK: Bᵢᵢ and Σⱼ Bᵢⱼ²
	scales              []float32
	slopes, force, step []float32
}

// corner is a node's share in a point between nodes.
type corner struct {
	node  int
	share float64
}

// NewSolver lays a grid over a sensor's pupil.
func NewSolver(sensor *optics.Sensor) *Solver {
	s := &Solver{fractal: NewFractal(fineness*sensor.Side/sensor.Samples, 1.0/fineness)}
	margin := (s.fractal.size - fineness*sensor.Side/sensor.Samples) / 2 / fineness * fineness
	locate := func(sample int) (int, float64) {
		at := (float64(sample) + 0.5) * fineness / float64(sensor.Samples)
		return margin + int(at), at - float64(int(at))
	}
	for _, point := range sensor.Pupil {
		x, fx := locate(point.X)
		y, fy := locate(point.Y)
		var corners [4]corner
		for k, share := range [4]float64{(1 - fx) * (1 - fy), fx * (1 - fy), (1 - fx) * fy, fx * fy} {
			corners[k] = corner{s.fractal.Include(optics.Node{X: x + k%2, Y: y + k/2}), share}
		}
		s.corners = append(s.corners, corners)
	}
	for _, cell := range sensor.Cells {
		var x, y []Term
		for _, tap := range cell.Taps {
			x, y = append(x, Term{tap.Point, tap.X}), append(y, Term{tap.Point, tap.Y})
		}
		s.AppendRow(&s.sensor, x)
		s.AppendRow(&s.sensor, y)
	}
	n := s.Len()
	s.Weights, s.slopes, s.method = make([]float32, 3*len(sensor.Cells)), linalg.Vector(2*len(sensor.Cells)), linalg.NewConjugateGradients(n)
	s.diagonal, s.rowPower, s.scales, s.force, s.step = linalg.Vector(n), linalg.Vector(n), linalg.Vector(n), linalg.Vector(n), linalg.Vector(n)
	s.probe()
	return s
}

// Len returns the number of unknowns.
func (s *Solver) Len() int { return s.fractal.Len() }

// Term is the weight of one point of the sensor's pupil in a sum.
type Term struct {
	Point  int
	Weight float64
}

// AppendRow adds to a matrix the row that takes a sum over the pupil from the wavefront on the grid.
func (s *Solver) AppendRow(dst *linalg.Sparse, terms []Term) {
	var nodes []int
	weights := make(map[int]float64)
	for _, term := range terms {
		for _, c := range s.corners[term.Point] {
			if _, ok := weights[c.node]; !ok {
				nodes = append(nodes, c.node)
			}
			weights[c.node] += term.Weight * c.share
		}
	}
	for _, node := range nodes {
		dst.Append(node, weights[node])
	}
	dst.EndRow()
}

// probe estimates what the preconditioner needs of B from its products with random signs, in O(N).
func (s *Solver) probe() {
	const probes = 128
	rng := rand.NewPCG(1, 1)
	randomise := func(x []float32) {
		for i := range x {
			x[i] = float32(rng.Uint64()>>63)*2 - 1
		}
	}
	accumulate := func(dst []float32) {
		s.backProject(s.force, s.slopes)
		for i, value := range s.force {
			dst[i] += value * value / probes
		}
	}
	for range probes {
		randomise(s.slopes[:2*len(s.Weights)/3])
		accumulate(s.diagonal)
		randomise(s.step[:s.Len()])
		s.Synthesise(s.force, s.slopes, s.step)
		accumulate(s.rowPower)
	}
}

// Synthesise writes the wavefront K·u on the grid, and its slopes.
func (s *Solver) Synthesise(wavefront, slopes, u []float32) {
	copy(wavefront, u)
	s.fractal.Apply(wavefront)
	s.sensor.MulVec(slopes, wavefront)
}

func (s *Solver) backProject(dst, slopes []float32) {
	s.sensor.MulTransVec(dst, slopes)
	s.fractal.ApplyTransposed(dst)
}

// Tune sets the preconditioner for blocks of H that are typically weight·I. It is the diagonal matrix Q
// that brings Q·A nearest to I: Qᵢᵢ = Aᵢᵢ / Σⱼ Aᵢⱼ², with A = weight·B + μI.
func (s *Solver) Tune(weight float64) {
	mu := float64(s.Mu) / weight
	for i := range s.Len() {
		b, power := float64(s.diagonal[i]), float64(s.rowPower[i])
		s.scales[i] = float32((mu + b) / max(mu*mu+2*mu*b+power, 1e-30) / weight)
	}
}

// Improve moves u towards the solution, given H·(t - S·K·u), and returns the number of iterations.
func (s *Solver) Improve(u, weightedMiss []float32, limit int, tolerance float64) int {
	s.backProject(s.force, weightedMiss)
	linalg.Combine(s.force, 1, s.force, -s.Mu, u)
	count := s.method.Solve(s, s.step, s.force, limit, tolerance)
	linalg.Combine(u, 1, u, 1, s.step)
	return count
}

// Apply implements [linalg.System].
func (s *Solver) Apply(dst, u []float32) {
	s.Synthesise(dst, s.slopes, u)
	for i := range len(s.Weights) / 3 {
		x, y, h := s.slopes[2*i], s.slopes[2*i+1], s.Weights[3*i:3*i+3]
		s.slopes[2*i], s.slopes[2*i+1] = h[0]*x+h[1]*y, h[1]*x+h[2]*y
	}
	s.backProject(dst, s.slopes)
	linalg.Combine(dst, 1, dst, s.Mu, u)
}

// Precondition implements [linalg.System].
func (s *Solver) Precondition(dst, x []float32) {
	for i, scale := range s.scales {
		dst[i] = scale * x[i]
	}
}
