package linalg

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/aokit/aokit/internal/simd"
)

// banded returns a random matrix that is zero further than reach from its diagonal.
func banded(rng *rand.Rand, rows, cols, reach int) *mat.Dense {
	a := mat.NewDense(rows, cols, nil)
	a.Apply(func(i, j int, _ float64) float64 {
		if offset := i*cols/rows - j; offset > reach || -offset > reach {
			return 0
		}
		return float64(float32(rng.NormFloat64()))
	}, a)
	return a
}

func column(a mat.Matrix) []float32 {
	rows, _ := a.Dims()
	x := Vector(rows)
	for i := range rows {
		x[i] = float32(a.At(i, 0))
	}
	return x
}

func product(factors ...mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Product(factors...)
	return &p
}

// agree runs compute with every kernel set. All must give the same bits, and be close to want.
func agree(t *rapid.T, name string, want []float32, compute func() []float32) {
	defer func(set simd.Set) { _ = simd.Use(set) }(simd.Active())
	var twin []float32
	for _, set := range simd.Available() {
		if err := simd.Use(set); err != nil {
			t.Fatal(err)
		}
		got := compute()
		if set == simd.Go {
			twin = got
		}
		if !slices.EqualFunc(got, twin, func(a, b float32) bool { return math.Float32bits(a) == math.Float32bits(b) }) {
			t.Fatalf("%s: %s differs from its Go twin", name, set)
		}
	}
	size := math.Sqrt(Dot(want, want))
	for i := range want {
		if miss := math.Abs(float64(twin[i] - want[i])); !(miss <= 2e-4*size+1e-6) {
			t.Fatalf("%s: value %d is %g, want %g", name, i, twin[i], want[i])
		}
	}
}

func TestKernelsMatchTwinsAndGonum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		rows, cols := rapid.IntRange(1, 70).Draw(t, "rows"), 2*rapid.IntRange(1, 40).Draw(t, "pairs")
		a := banded(rng, rows, cols, rapid.IntRange(0, 80).Draw(t, "reach"))
		m, x, y := From(a).Trim(), banded(rng, cols, 1, 1), banded(rng, rows, 1, 1)
		agree(t, "MulVec", column(product(a, x)), func() []float32 {
			dst := Vector(rows)
			m.MulVec(dst, column(x))
			return dst
		})
		agree(t, "MulTransVec", column(product(a.T(), y)), func() []float32 {
			dst := Vector(cols)
			m.MulTransVec(dst, column(y))
			return dst
		})
		b := banded(rng, rapid.IntRange(1, 40).Draw(t, "other rows"), cols, 30)
		agree(t, "AddProduct", From(product(a, b.T())).data, func() []float32 {
			dst := NewMatrix(rows, b.RawMatrix().Rows)
			dst.AddProduct(m, From(b).Trim())
			return dst.data
		})
		var sum mat.Dense
		sum.Scale(0.3-1.7, y)
		agree(t, "Combine", column(&sum), func() []float32 {
			dst := column(y)
			Combine(dst, 0.3, dst, -1.7, dst)
			return dst
		})

		agree(t, "Multiply and Dot", []float32{float32(mat.Sum(product(y.T(), y)))}, func() []float32 {
			squares := Vector(rows)
			Multiply(squares, column(y), column(y))
			return []float32{float32(Dot(squares[:rows], slices.Repeat([]float32{1}, rows)))}
		})

		mix, mixer := make([]float32, 3*cols/2), mat.NewSymDense(cols, nil)
		for k := range cols / 2 {
			copy(mix[3*k:], []float32{1 + rng.Float32(), rng.Float32() - 0.5, 0.3 + rng.Float32()})
			mixer.SetSym(2*k, 2*k, float64(mix[3*k]))
			mixer.SetSym(2*k+1, 2*k, float64(mix[3*k+1]))
			mixer.SetSym(2*k+1, 2*k+1, float64(mix[3*k+2]))
		}
		normal := product(a, mixer, a.T())
		agree(t, "SymmetricMulVec", column(product(a, a.T(), y)), func() []float32 {
			gram, dst := NewMatrix(rows, rows), Vector(rows)
			for i := 0; i < rows; i += 3 * lanes {
				gram.AddGramPanels(m, i, min(i+3*lanes, simd.Pad(rows)))
			}
			gram.SymmetricMulVec(dst, column(y))
			return dst
		})
		for i := range rows {
			normal.Set(i, i, normal.At(i, i)+2)
		}
		var solution mat.Dense
		if err := solution.Solve(normal, y); err != nil {
			t.Fatal(err)
		}
		for _, inPanels := range []bool{false, true} {
			agree(t, "Solve", column(&solution), func() []float32 {
				system, dst := NewCholesky(rows), column(y)
				system.AddWeightedGram(m, mix, NewMatrix(1, cols))
				for i := range rows {
					system.Add(i, i, 2)
				}
				for i := 0; inPanels && i < rows; i += lanes {
					system.FactorPanels(i, 1, 0, 24, 0)
					system.FactorPanels(i, 1, 24, rows, 0)
				}
				if inPanels {
					system.Solve(dst)
				} else {
					system.FactorAndSolve(dst)
				}
				return dst
			})
		}
	})
}

func TestNormalEquationsMatchTwinsAndGonum(t *testing.T) {
	ways := map[bool]int{}
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		rows, pairs := 1+rng.IntN(70), 1+rng.IntN(40)
		a, r := banded(rng, rows, 2*pairs, []int{0, 3, 10, 100}[rng.IntN(4)]), banded(rng, 2*pairs, 1, 100)
		blocks, weights := make([]float32, 3*pairs), mat.NewSymDense(2*pairs, nil)
		for k := range pairs {
			copy(blocks[3*k:], []float32{1 + rng.Float32(), rng.Float32() - 0.5, 0.3 + rng.Float32()})
			weights.SetSym(2*k, 2*k, float64(blocks[3*k]))
			weights.SetSym(2*k+1, 2*k, float64(blocks[3*k+1]))
			weights.SetSym(2*k+1, 2*k+1, float64(blocks[3*k+2]))
		}
		flatten := func(right []float32, at func(i, j int) float32) []float32 {
			for i := range rows {
				for j := range i + 1 {
					right = append(right, at(i, j))
				}
			}
			return append(right, make([]float32, simd.Pad(len(right))-len(right))...)
		}
		normal, exact := NewNormal(From(a).Trim()), product(a, weights, a.T())
		ways[normal.work == nil]++
		agree(t, "Normal", flatten(column(product(a, weights, r)), func(i, j int) float32 { return float32(exact.At(i, j)) }), func() []float32 {
			m, right := NewMatrix(rows, rows), Vector(rows)
			normal.Add(m, right, blocks, column(r))
			return flatten(right, m.At)
		})
	})
	if len(ways) < 2 {
		t.Errorf("only one of the sparse and the dense way was taken: %v", ways)
	}
}

func TestACoarseMatrixMultipliesAsTheRoundedOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		rows, cols := 1+rng.IntN(40), 1+rng.IntN(70)
		a, x := banded(rng, rows, cols, 100), banded(rng, cols, 1, 100)
		rounded := mat.DenseCopyOf(a)
		rounded.Apply(func(_, _ int, value float64) float64 {
			fraction, exponent := math.Frexp(value)
			return math.Ldexp(math.Round(256*fraction)/256, exponent)
		}, a)
		agree(t, "Coarse", column(product(rounded, x)), func() []float32 {
			m, coarse, dst, same := From(a), NewCoarse(rows, cols), Vector(rows), Vector(rows)
			coarse.Take(m.Data())
			coarse.AddMulVec(dst, column(x))
			if m.MulVec(same, column(x)); !slices.Equal(dst, same) {
				t.Fatal("the matrix was not left as it was taken")
			}
			return dst
		})
	})
}

func TestSparseFormsMatchTwinsAndGonum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		rows, cols, fill := rapid.IntRange(1, 70).Draw(t, "rows"), rapid.IntRange(1, 90).Draw(t, "columns"), rng.Float64()
		a, b, x := banded(rng, rows, cols, rng.IntN(50)), banded(rng, cols, cols, 3), banded(rng, cols, 1, 1)
		a.Apply(func(_, j int, value float64) float64 {
			if rng.Float64() > fill || j < lanes && cols%2 == 0 {
				return 0
			}
			return value
		}, a)
		agree(t, "Sparse", column(product(a, b.T(), x)), func() []float32 {
			dst := Vector(rows)
			NewSparse(RowsOf(a, 1e-30).Mul(RowsOf(b, 1e-30).T(cols))).MulVec(dst, column(x))
			return dst
		})
		if cols%2 == 0 {
			agree(t, "Stencil", column(product(a, x)), func() []float32 {
				dst := Vector(rows)
				NewStencil(RowsOf(a, 1e-30)).AddMulVec(dst, append(column(x), Vector(lanes)...))
				return dst
			})
		}
	})
}

// A first-order autoregression needs only the value before, so there the approximation is exact.
func TestInverseFactorOfAMarkovChain(t *testing.T) {
	const n, kept = 9, 0.8
	pattern := make(Rows, n)
	for i := range n {
		pattern.Add(i, i, 1)
		pattern.Add(i, max(i-2, 0), 1)
		pattern.Add(i, max(i-1, 0), 1)
	}
	factor, ok := InverseFactor(pattern, func(i, j int) float64 { return math.Pow(kept, math.Abs(float64(i-j))) })
	for i := 2; i < n; i++ {
		for k, want := range []float64{1 / 0.6, -kept / 0.6, 0} {
			if !ok || math.Abs(factor.At(i, i-k)-want) > 1e-6 {
				t.Fatalf("row %d is %v", i, factor[i])
			}
		}
	}
}

func TestFMARoundsOnce(t *testing.T) {
	check := func(a, b, c float32) error {
		exact := new(big.Float).SetPrec(1000).SetFloat64(float64(a) * float64(b))
		want, _ := exact.Add(exact, big.NewFloat(float64(c))).Float32()
		if got := fma(a, b, c); got != want {
			return fmt.Errorf("fma(%g, %g, %g) = %g, want %g", a, b, c, got, want)
		}
		return nil
	}
	for _, tiny := range []float32{0x1p-80, -0x1p-80} { // 4097² is a tie, which only the tiny term breaks
		for _, sign := range []float32{1, -1} {
			if err := check(4097*sign, 4097, tiny); err != nil {
				t.Error(err)
			}
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.Float32Range(-1e15, 1e15)
		if err := check(value.Draw(t, "a"), value.Draw(t, "b"), value.Draw(t, "c")); err != nil {
			t.Fatal(err)
		}
	})
}

func TestCholeskyLeavesOutDependentUnknowns(t *testing.T) {
	system := NewCholesky(4)
	system.ScaleLower(1, From(mat.NewDense(4, 4, []float64{4, 4, 0, 2, 4, 4, 0, 2, 0, 0, -1, 0, 2, 2, 0, 2})))
	system.Factor()
	x := append(Vector(4)[:0], 6, 6, 5, 4)[:lanes]
	system.Solve(x)
	if want := []float32{1, 0, 0, 1}; !slices.Equal(x[:4], want) {
		t.Errorf("got %v, want %v", x[:4], want)
	}
}

type unpreconditioned struct{ *Matrix }

func (u unpreconditioned) Apply(dst, x []float32)      { u.MulVec(dst, x) }
func (unpreconditioned) Precondition(dst, x []float32) { copy(dst, x) }

func TestConjugateGradientsEndAfterOneStepPerEigenvalue(t *testing.T) {
	a := unpreconditioned{From(mat.NewDiagDense(5, []float64{1, 2, 2, 4, 4}))}
	x, b := Vector(5), append(Vector(5)[:0], 4, 4, 4, 4, 4)[:lanes]
	if steps := NewConjugateGradients(5).Solve(a, x, b, 10, 1e-5); steps != 3 {
		t.Errorf("took %d steps, want 3", steps)
	}
	for i, want := range []float32{4, 2, 2, 1, 1} {
		if math.Abs(float64(x[i]-want)) > 1e-5 {
			t.Errorf("x[%d] = %g, want %g", i, x[i], want)
		}
	}
}

func BenchmarkCholesky(b *testing.B) {
	for _, n := range []int{92, 152} {
		root := banded(rand.New(rand.NewPCG(1, 2)), n, 2*n, 2*n)
		a, system, x := From(product(root, root.T())), NewCholesky(n), Vector(n)
		b.Run(fmt.Sprint("factor/", n), func(b *testing.B) {
			for b.Loop() {
				system.ScaleLower(1, a)
				system.Factor()
			}
		})
		b.Run(fmt.Sprint("solve/", n), func(b *testing.B) {
			for b.Loop() {
				system.Solve(x)
			}
		})
	}
}
