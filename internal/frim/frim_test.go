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
	f, rng := NewFractal(side-1, step), rand.New(rand.NewPCG(1, 2))
	var index [side][side]int
	for i := range side * side {
		index[i/side][i%side] = f.Include(optics.Node{X: i % side, Y: i / side})
	}
	offsets := []optics.Node{{X: 1}, {Y: 1}, {X: 1, Y: 1}, {X: 2, Y: 3}, {Y: 7}, {X: 11, Y: 4}, {X: 24}, {X: 32, Y: 32}}
	got := make([]float64, len(offsets))
	for range screens {
		w := normals(rng, f.Len())
		f.Apply(w)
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
	truth, slopes, weighted []float32
}

func newProblem(grid int, seed uint64) problem {
	const noise = 0.2 // px, beside some 1.5 px of turbulence
	in := instrument.Themis()
	in.Pupil, in.Lenslets = instrument.Pupil{Diameter: 0.09 * float64(grid), Obstruction: 0.3}, instrument.Lenslets{Grid: grid}
	s, rng := NewSolver(optics.NewSensor(in)), rand.New(rand.NewPCG(seed, 3))
	p := problem{s, linalg.Vector(s.Len()), slices.Clone(s.slopes), slices.Clone(s.slopes)}
	s.Synthesise(p.truth, p.slopes, normals(rng, s.Len()))
	for i := range len(s.Weights) / 3 {
		sigma := noise * math.Exp(0.3*rng.NormFloat64())
		weight := float32(1 / (sigma * sigma))
		s.Weights[3*i], s.Weights[3*i+2] = weight, weight
		for k := 2 * i; k < 2*i+2; k++ {
			p.slopes[k] += float32(sigma * rng.NormFloat64())
			p.weighted[k] = weight * p.slopes[k]
		}
	}
	s.Mu = 1
	s.Tune(1 / (noise * noise))
	return p
}

func TestSolutionMatchesADenseSolve(t *testing.T) {
	p := newProblem(7, 1)
	n, rows := p.Len(), 2*len(p.Weights)/3
	forward, weighted := mat.NewDense(rows, n, nil), mat.NewDense(rows, n, nil)
	phase, slopes, force := linalg.Vector(n), linalg.Vector(rows), mat.NewVecDense(n, nil)
	for j := range n {
		u := linalg.Vector(n)
		u[j] = 1
		p.Synthesise(phase, slopes, u)
		force.SetVec(j, linalg.Dot(slopes, p.weighted))
		for i := range rows {
			forward.Set(i, j, float64(slopes[i]))
			weighted.Set(i, j, float64(slopes[i]*p.Weights[i/2*3]))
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
	got := linalg.Vector(n)
	p.Improve(got, p.weighted, 500, 1e-7)
	for j := range n {
		if !(math.Abs(float64(got[j])-want.AtVec(j)) < 2e-3) {
			t.Fatalf("unknown %d is %g, want %g", j, got[j], want.AtVec(j))
		}
	}
}

// miss returns the variance over the pupil of the error that is left after some iterations from zero.
func (p problem) miss(iterations int) float64 {
	u, phase := linalg.Vector(p.Len()), linalg.Vector(p.Len())
	p.Improve(u, p.weighted, iterations, 1e-6)
	p.Synthesise(phase, slices.Clone(p.slopes), u)
	var sum, squares float64
	for _, corners := range p.corners {
		value := float64(phase[corners[0].node] - p.truth[corners[0].node])
		sum, squares = sum+value, squares+value*value
	}
	count := float64(len(p.corners))
	return squares/count - sum*sum/(count*count)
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
				p.Improve(u, p.weighted, 10, 0)
			}
		})
	}
}
