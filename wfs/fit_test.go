package wfs

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/aokit/aokit/internal/pixels"
)

func TestDroppingTheOddModesGivesTheSmallerFit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const cells = 60
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		design := mat.NewDense(cells, pixels.Columns, nil)
		design.Apply(func(i, _ int, _ float64) float64 { return rng.NormFloat64() + math.Sin(float64(i)) }, design)
		var sub subImage
		var solver pixels.Solver
		sums := solver.Add(&sub.equations.Solution)
		for k := range pixels.Columns * pixels.Columns {
			i, j := k/pixels.Columns, k%pixels.Columns
			sums[pixels.At(i, j)] = float32(mat.Dot(design.ColView(i), design.ColView(j)))
		}
		solver.Solve()
		sub.adopt()
		var smaller mat.VecDense
		if err := smaller.SolveVec(design.Slice(0, cells, 0, firstOddColumn), design.ColView(valueColumn)); err != nil {
			t.Fatal(err)
		}
		got := sub.withoutOddModes()
		for i, want := range append(smaller.RawVector().Data, make([]float64, oddModes)...) {
			if !(math.Abs(float64(got[i])-want) < 1e-5) {
				t.Fatalf("coefficient %d is %g, not %g", i, got[i], want)
			}
		}
	})
}
