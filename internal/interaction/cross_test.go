package interaction

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/aokit/aokit/internal/simd"
)

func normalMatrix(random *rand.Rand, rows, columns int) *mat.Dense {
	m := mat.NewDense(rows, columns, nil)
	m.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, m)
	return m
}

func TestCrossKernelsEqualGonum(t *testing.T) {
	defer func(set simd.Set) { _ = simd.Use(set) }(simd.Active())
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		n, p, q := rapid.IntRange(1, 40).Draw(t, "n"), rapid.IntRange(1, 30).Draw(t, "p"), rapid.IntRange(1, 80).Draw(t, "q")
		a, b := corner(normalMatrix(random, n+2, p+3), 1, n+1, p), corner(normalMatrix(random, n+1, q+1), 1, n+1, q)
		start := normalMatrix(random, p, q)
		var want mat.Dense
		want.Mul(a.T(), b)
		want.Add(&want, start)
		for _, set := range simd.Available() {
			if err := simd.Use(set); err != nil {
				t.Fatal(err)
			}
			got := mat.DenseCopyOf(start)
			if addCross(got, a, b); !mat.EqualApprox(got, &want, 1e-12) {
				t.Fatalf("%s differs from gonum", set)
			}
		}
	})
}
