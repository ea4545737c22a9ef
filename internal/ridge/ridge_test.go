package ridge

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// Examples keep coming during a fit, which must still be that of one moment's sums.
func TestFitsMatchGonum(t *testing.T) {
	const inputs, outputs, memory, ridge = 176, 48, 500, 30
	l, rng := New(inputs, outputs, memory), rand.New(rand.NewPCG(1, 2))
	var examples [][]float32
	add := func() {
		example := make([]float32, inputs+outputs)
		for i := range example {
			example[i] = float32(rng.NormFloat64()) + 0.7*example[i/2]
		}
		examples = append(examples, example)
		l.Add(example)
	}
	for fit := 1; fit <= 3; fit++ {
		for range 150 {
			add()
		}
		l.Start(ridge)
		count, slices := (len(examples)+batch-1)/batch*batch, 0
		for ; !l.Work(); slices++ {
			add()
		}
		data := mat.NewDense(count, inputs+outputs, nil)
		data.Apply(func(n, i int, _ float64) float64 {
			return float64(examples[n][i]) * math.Pow(1-float64(batch)/memory, float64((count-1-n)/batch)/2)
		}, data)
		var sums, want mat.Dense
		sums.Mul(data.Slice(0, count, 0, inputs).T(), data)
		for i := range inputs {
			sums.Set(i, i, sums.At(i, i)+ridge)
		}
		if err := want.Solve(sums.Slice(0, inputs, 0, inputs), sums.Slice(0, inputs, inputs, inputs+outputs)); err != nil {
			t.Fatal(err)
		}
		for k := range inputs * outputs {
			if got := l.Weights.At(k/inputs, k%inputs); !(math.Abs(float64(got)-want.At(k%inputs, k/inputs)) < 2e-4) {
				t.Fatalf("fit %d: weight %d is %g, want %g", fit, k, got, want.At(k%inputs, k/inputs))
			}
		}
		if l.Fits != fit || !l.Idle() {
			t.Fatalf("%d fits after %d slices, want %d and idle", l.Fits, slices, fit)
		}
	}
}
