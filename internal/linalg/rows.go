package linalg

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Entry is an element of a sparse row.
type Entry struct {
	Column int32
	Value  float32
}

// Rows is a sparse matrix in the form in which it is set up. Each row is in the order of its columns.
// [NewSparse] and [NewStencil] pack it for the frame path.
type Rows [][]Entry

// RowsOf returns the elements of a that are at least as large as least.
func RowsOf(a *mat.Dense, least float64) Rows {
	rows := make(Rows, a.RawMatrix().Rows)
	var row []Entry
	for i := range rows {
		row = row[:0]
		for j, value := range a.RawRowView(i) {
			if math.Abs(value) >= least {
				row = append(row, Entry{int32(j), float32(value)})
			}
		}
		rows[i] = slices.Clone(row)
	}
	return rows
}

// Width returns the number of columns up to the last that is used.
func (r Rows) Width() (width int) {
	for _, row := range r {
		if len(row) > 0 {
			width = max(width, int(row[len(row)-1].Column)+1)
		}
	}
	return width
}

// At returns an element.
func (r Rows) At(i, j int) float64 {
	if k, ok := slices.BinarySearchFunc(r[i], j, func(e Entry, j int) int { return int(e.Column) - j }); ok {
		return float64(r[i][k].Value)
	}
	return 0
}

// Add adds to an element.
func (r Rows) Add(i, j int, value float64) {
	k, ok := slices.BinarySearchFunc(r[i], j, func(e Entry, j int) int { return int(e.Column) - j })
	if !ok {
		r[i] = slices.Insert(r[i], k, Entry{Column: int32(j)})
	}
	r[i][k].Value += float32(value)
}

// Trace returns the sum of the diagonal.
func (r Rows) Trace() (sum float64) {
	for i := range r {
		sum += r.At(i, i)
	}
	return sum
}

// T returns the transpose of a matrix of the given width.
func (r Rows) T(width int) Rows {
	counts, t := make([]int, width), make(Rows, width)
	for _, row := range r {
		for _, e := range row {
			counts[e.Column]++
		}
	}
	for j, count := range counts {
		t[j] = make([]Entry, 0, count)
	}
	for i, row := range r {
		for _, e := range row {
			t[e.Column] = append(t[e.Column], Entry{int32(i), e.Value})
		}
	}
	return t
}

// Mul returns r·b, summed in float64.
func (r Rows) Mul(b Rows) Rows {
	product, sums, used := make(Rows, len(r)), make([]float64, b.Width()), make([]bool, b.Width())
	var columns []int32
	for i, row := range r {
		columns = columns[:0]
		for _, left := range row {
			for _, right := range b[left.Column] {
				if !used[right.Column] {
					used[right.Column], columns = true, append(columns, right.Column)
				}
				sums[right.Column] += float64(left.Value) * float64(right.Value)
			}
		}
		slices.Sort(columns)
		product[i] = make([]Entry, len(columns))
		for k, j := range columns {
			product[i][k], sums[j], used[j] = Entry{j, float32(sums[j])}, 0, false
		}
	}
	return product
}

// Largest returns the count largest elements of a row, in their order.
func Largest(row []Entry, count int) []Entry {
	if len(row) <= count {
		return row
	}
	sorted := slices.Clone(row)
	slices.SortFunc(sorted, func(a, b Entry) int {
		if x, y := a.Value*a.Value, b.Value*b.Value; x != y {
			return cmp.Compare(y, x)
		}
		return int(a.Column - b.Column)
	})
	return slices.SortedFunc(slices.Values(sorted[:count]), func(a, b Entry) int { return int(a.Column - b.Column) })
}

// InverseFactor returns a lower triangular L with Lᵀ·L ≈ A⁻¹, for a positive definite A. Row i of the pattern
// names the columns that L may use there, and ends with i. If A is a covariance, that row is the error of
// the best guess of value i from the others, over its standard deviation.
func InverseFactor(pattern Rows, a func(i, j int) float64) (factor Rows, ok bool) {
	factor = make(Rows, len(pattern))
	for i, row := range pattern {
		n := len(row)
		block, unit := mat.NewSymDense(n, nil), mat.NewVecDense(n, nil)
		for k, p := range row {
			for l, q := range row[:k+1] {
				block.SetSym(k, l, a(int(p.Column), int(q.Column)))
			}
		}
		var local mat.Cholesky
		unit.SetVec(n-1, 1)
		if !local.Factorize(block) || local.SolveVecTo(unit, unit) != nil {
			return nil, false
		}
		for k, p := range row {
			factor[i] = append(factor[i], Entry{p.Column, float32(unit.AtVec(k) / math.Sqrt(unit.AtVec(n-1)))})
		}
	}
	return factor, true
}
