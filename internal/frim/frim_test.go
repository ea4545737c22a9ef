package frim

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
)

func normals(rng *rand.Rand, n int) []float32 {
	x := linalg.Vector(n)
	for i := range n {
		x[i] = float32(rng.NormFloat64())
	}
	return x
}

func TestScreensHaveKolmogorovsStructureFunction(t *testing.T) {
	const side, step, screens = 33, 0.4, 3000
	var nodes []optics.Node
	for i := range side * side {
		nodes = append(nodes, optics.Node{X: i % side, Y: i / side})
	}
	f, rng := NewFractal(side-1, step, nodes), rand.New(rand.NewPCG(1, 2))
	var index [side][side]int
	for _, at := range nodes {
		index[at.Y][at.X] = f.Place(at)
	}
	w := linalg.Vector(f.Size())
	offsets := []optics.Node{{X: 1}, {Y: 1}, {X: 1, Y: 1}, {X: 2, Y: 3}, {Y: 7}, {X: 11, Y: 4}, {X: 24}, {X: 32, Y: 32}}
	got := make([]float64, len(offsets))
	for range screens {
		f.Apply(w, normals(rng, f.Len()))
		for k, o := range offsets {
			for y := range side - o.Y {
				for x := range side - o.X {
					difference := float64(w[index[y+o.Y][x+o.X]] - w[index[y][x]])
					got[k] += difference * difference / float64(screens*(side-o.X)*(side-o.Y))
				}
			}
		}
	}
	for k, o := range offsets {
		want := 6.88 * math.Pow(step*math.Hypot(float64(o.X), float64(o.Y)), 5.0/3)
		if t.Logf("%v: %.3f of theory", o, got[k]/want); math.Abs(got[k]/want-1) > 0.05 {
			t.Errorf("at %v the structure function is %g, want %g", o, got[k], want)
		}
	}
}

// problem is a random wavefront, seen with uneven noise.
type problem struct {
	*Solver
	pupil             *linalg.Sparse
	points            int
	truth             []float32
	weights, weighted []float32 // of each slope
}

func newProblem(grid int, seed uint64) problem {
	const noise = 0.2 // px, beside some 1.5 px of turbulence
	in := instrument.Themis()
	in.Pupil, in.Lenslets = instrument.Pupil{Diameter: 0.09 * float64(grid), Obstruction: 0.3}, instrument.Lenslets{Grid: grid}
	s, interpolation := NewSolver(optics.NewSensor(in))
	rng := rand.New(rand.NewPCG(seed, 3))
	p := problem{Solver: s, pupil: linalg.NewSparse(interpolation), points: len(interpolation)}
	p.truth = normals(rng, s.Len())
	s.Synthesise(p.truth)
	for i := range s.places {
		sigma := noise * math.Exp(0.3*rng.NormFloat64())
		weight := float32(1 / (sigma * sigma))
		x, y := s.Slopes(i)
		x, y = weight*(x+float32(sigma*rng.NormFloat64())), weight*(y+float32(sigma*rng.NormFloat64()))
		s.Weigh(i, weight, 0, weight, x, y)
		p.weights, p.weighted = append(p.weights, weight, weight), append(p.weighted, x, y)
	}
	s.Tune(1, 1/(noise*noise))
	return p
}

func TestSolutionMatchesADenseSolve(t *testing.T) {
	p := newProblem(7, 1)
	var unknowns []int
	for j, own := range p.own {
		if own != 0 {
			unknowns = append(unknowns, j)
		}
	}
	n, rows := len(unknowns), len(p.weights)
	forward, weighted, force := mat.NewDense(rows, n, nil), mat.NewDense(rows, n, nil), mat.NewVecDense(n, nil)
	for j, place := range unknowns {
		u := linalg.Vector(p.Len())
		u[place] = 1
		p.Synthesise(u)
		var slopes []float32
		for i := range rows / 2 {
			x, y := p.Slopes(i)
			skew := p.weights[2*i] / 3
			p.Weigh(i, p.weights[2*i], skew, p.weights[2*i], p.weighted[2*i], p.weighted[2*i+1])
			slopes = append(slopes, x, y)
		}
		force.SetVec(j, linalg.Dot(slopes, p.weighted))
		for i := range rows {
			forward.Set(i, j, float64(slopes[i]))
			weighted.Set(i, j, float64((slopes[i]+slopes[i^1]/3)*p.weights[i]))
		}
	}
	var normal mat.Dense
	var want mat.VecDense
	normal.Mul(forward.T(), weighted)
	for j := range n {
		normal.Set(j, j, normal.At(j, j)+1)
	}
	if err := want.SolveVec(&normal, force); err != nil {
		t.Fatal(err)
	}
	got := linalg.Vector(p.Len())
	p.Improve(got, 500, 1e-7)
	for j, place := range unknowns {
		if !(math.Abs(float64(got[place])-want.AtVec(j)) < 2e-3) {
			t.Fatalf("unknown %d is %g, want %g", j, got[place], want.AtVec(j))
		}
	}
}

// miss returns the variance over the pupil of the error that is left after some iterations from zero.
func (p problem) miss(iterations int) float64 {
	u, phase := linalg.Vector(p.Len()), linalg.Vector(p.points)
	p.Improve(u, iterations, 1e-6)
	linalg.Combine(u, 1, u, -1, p.truth)
	p.pupil.MulVec(phase, p.Wavefront(u))
	count := float64(p.points)
	mean := linalg.Dot(phase, slices.Repeat([]float32{1}, len(phase))) / count
	return linalg.Dot(phase, phase)/count - mean*mean
}

func TestIterationsStayLevelWithSize(t *testing.T) {
	for _, grid := range []int{10, 20, 40, 80} {
		p, iterations := newProblem(grid, 2), 1
		for best := p.miss(200); p.miss(iterations) > 1.1*best; {
			iterations++
		}
		if t.Logf("%d × %d: %d unknowns, %d iterations", grid, grid, p.Len(), iterations); iterations > 12 {
			t.Errorf("%d × %d needs %d iterations to come within 10 %% of the least error", grid, grid, iterations)
		}
	}
}

func BenchmarkTenIterations(b *testing.B) {
	for _, grid := range []int{10, 20, 40, 80} {
		p := newProblem(grid, 1)
		u := linalg.Vector(p.Len())
		b.Run(strconv.Itoa(grid), func(b *testing.B) {
			for b.Loop() {
				clear(u)
				p.Improve(u, 10, 0)
			}
		})
	}
}
