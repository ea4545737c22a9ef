package interaction

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func addScaled(dst []float64, scale float64, x []float64) { floats.AddScaled(dst[:len(x)], scale, x) }

// rowsOf returns a view of rows from to to - 1.
func rowsOf(m *mat.Dense, from, to int) *mat.Dense {
	_, columns := m.Dims()
	return corner(m, from, to, columns)
}

func corner(m *mat.Dense, from, to, columns int) *mat.Dense {
	return m.Slice(from, to, 0, columns).(*mat.Dense)
}

// addCrossGo adds aᵀ·b to dst.
func addCrossGo(dst, a, b *mat.Dense) {
	blas64.Gemm(blas.Trans, blas.NoTrans, 1, a.RawMatrix(), b.RawMatrix(), 1, dst.RawMatrix())
}

// multiplier maps rows through a matrix, and reuses its memory.
type multiplier struct{ turned, result mat.Dense }

// times returns rows·by, which is valid until the next call.
func (m *multiplier) times(rows, by *mat.Dense) *mat.Dense {
	count, inner := rows.Dims()
	_, columns := by.Dims()
	m.turned.Reset()
	m.turned.ReuseAs(inner, count)
	m.turned.Copy(rows.T())
	m.result.Reset()
	m.result.ReuseAs(count, columns)
	addCross(&m.result, &m.turned, by)
	return &m.result
}

// invert returns the inverse of a matrix of cross-products, and whether it has one. If not, the result is the
// inverse with a small ridge, which gives the solution of least norm and is huge along what is undetermined.
func invert(a *mat.Dense) (*mat.Dense, bool) {
	const worstCondition, ridge = 1e10, 1e-8
	n, _ := a.Dims()
	scale := make([]float64, n)
	for j := range scale {
		scale[j] = math.Abs(a.At(j, j))
	}
	typical := median(scale)
	if typical == 0 {
		typical = max(slices.Max(scale), 1e-30)
	}
	for j, size := range scale {
		if size < 1e-12*typical { // only rounding is left of it
			size = typical
		}
		scale[j] = 1 / math.Sqrt(size)
	}
	rescale := func(i, j int, value float64) float64 { return value * scale[i] * scale[j] }
	var scaled, inverse mat.Dense
	scaled.Apply(rescale, a)
	regular := inverse.Inverse(&scaled) == nil && mat.Norm(&scaled, 1)*mat.Norm(&inverse, 1) < worstCondition
	if !regular {
		for j := range n {
			scaled.Set(j, j, scaled.At(j, j)+ridge)
		}
		if inverse.Inverse(&scaled) != nil {
			return mat.NewDense(n, n, nil), false
		}
	}
	inverse.Apply(rescale, &inverse)
	return &inverse, regular
}

func median(values []float64) float64 {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}
