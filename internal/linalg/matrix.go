package linalg

import (
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/simd"
)

// Matrix is stored as panels of 16 rows, each column after column, and is padded with zeros.
type Matrix struct {
	Rows, Cols int
	stride     int // values in a panel
	data       []float32
	spans      []span // of each panel: the columns outside it are zero
}

type span struct{ from, to int }

// NewMatrix returns a matrix of zeros.
func NewMatrix(rows, cols int) *Matrix {
	m := &Matrix{Rows: rows, Cols: cols, stride: simd.Pad(cols) * lanes, spans: make([]span, simd.Pad(rows)/lanes)}
	m.data = simd.Aligned[float32](len(m.spans) * m.stride)
	for i := range m.data {
		m.data[i] = 0 // touches every page, so that no frame waits for one
	}
	for p := range m.spans {
		m.spans[p] = span{0, (cols + 3) &^ 3}
	}
	return m
}

// From returns a rounded to float32.
func From(a mat.Matrix) *Matrix {
	m := NewMatrix(a.Dims())
	for i := range m.Rows {
		for j := range m.Cols {
			m.Set(i, j, float32(a.At(i, j)))
		}
	}
	return m
}

// Trim lets products skip the leading and trailing zero columns of each panel, which must stay zero.
func (m *Matrix) Trim() *Matrix {
	for p := range m.spans {
		from, to := m.Cols, 0
		for i, value := range m.panel(p*lanes, 0)[:m.stride] {
			if value != 0 {
				from, to = min(from, i/lanes), i/lanes+1
			}
		}
		m.spans[p] = span{min(from, to) &^ 3, (to + 3) &^ 3}
	}
	return m
}

// panel returns the storage from element (i, j) on.
func (m *Matrix) panel(i, j int) []float32 { return m.data[m.index(i, j):] }

func (m *Matrix) index(i, j int) int {
	return int(uint(i)/lanes)*m.stride + j*lanes + int(uint(i)%lanes)
}

// At returns an element.
func (m *Matrix) At(i, j int) float32 { return m.data[m.index(i, j)] }

// Set sets an element.
func (m *Matrix) Set(i, j int, value float32) { m.data[m.index(i, j)] = value }

// Add adds to an element.
func (m *Matrix) Add(i, j int, value float32) { m.data[m.index(i, j)] += value }

// AddBlocks adds to the lower triangle a block-diagonal matrix, with (xx, xy, yy) for each pair of rows.
func (m *Matrix) AddBlocks(blocks []float32) {
	for i := 0; len(blocks) >= 3; i, blocks = i+2, blocks[3:] {
		corner := (*[lanes + 2]float32)(m.panel(i, i))
		corner[0], corner[1], corner[lanes+1] = corner[0]+blocks[0], corner[1]+blocks[1], corner[lanes+1]+blocks[2]
	}
}

// SetColumn copies a padded vector into column j.
func (m *Matrix) SetColumn(j int, x []float32) {
	for i := 0; i < len(x); i += lanes {
		*(*[lanes]float32)(m.panel(i, j)) = [lanes]float32(x[i:])
	}
}

// Slice returns a view of rows from to to - 1, where from is a multiple of 16 and to is one too, or the end.
func (m *Matrix) Slice(from, to int) *Matrix {
	first, last := from/lanes, simd.Pad(to)/lanes
	return &Matrix{to - from, m.Cols, m.stride, m.data[first*m.stride : last*m.stride], m.spans[first:last]}
}

// Columns returns a view of columns from to to - 1, where from is a multiple of 16 and to is one too, or
// the end. It is for products only.
func (m *Matrix) Columns(from, to int) *Matrix {
	view := &Matrix{m.Rows, to - from, m.stride, m.data[from*lanes:], make([]span, len(m.spans))}
	for p := range view.spans {
		view.spans[p] = span{0, (to - from + 3) &^ 3}
	}
	return view
}

// Data returns the storage, for work on every element of matrices of one shape.
func (m *Matrix) Data() []float32 { return m.data }

// MulVec sets dst to m·x.
func (m *Matrix) MulVec(dst, x []float32) {
	clear(dst)
	m.AddMulVec(dst, x)
}

// AddMulVec adds m·x to dst.
func (m *Matrix) AddMulVec(dst, x []float32) {
	for p, s := range m.spans {
		if s.to > s.from {
			mulVec(dst[p*lanes:], m.panel(p*lanes, s.from), x[s.from:], s.to-s.from)
		}
	}
}

// MulTransVec sets dst to mᵀ·x.
func (m *Matrix) MulTransVec(dst, x []float32) {
	clear(dst)
	for p, s := range m.spans {
		if s.to > s.from {
			mulTransVec(dst[s.from:], m.panel(p*lanes, s.from), x[p*lanes:], s.to-s.from)
		}
	}
}

// SymmetricMulVec sets dst to m·x. It reads the lower triangle, with the rest of each 16 × 16 block on the diagonal.
func (m *Matrix) SymmetricMulVec(dst, x []float32) {
	clear(dst)
	for i := 0; i < m.Rows; i += lanes {
		if mulVec(dst[i:], m.panel(i, 0), x, i+lanes); i > 0 {
			mulTransVec(dst, m.panel(i, 0), x[i:], i)
		}
	}
}

// AddWeightedGram adds a·H·aᵀ to the lower triangle of m, where H is block-diagonal, with (xx, xy, yy) for each
// pair of a's columns. Of the upper triangle, only the blocks on the diagonal are kept up. The workspace is a matrix of one row, as wide as a.
func (m *Matrix) AddWeightedGram(a *Matrix, blocks []float32, work *Matrix) {
	for p, s := range a.spans {
		if pairs := (min(s.to, a.Cols) - s.from) / 2; pairs > 0 {
			mixPairs(work.panel(0, s.from), a.panel(p*lanes, s.from), blocks[3*s.from/2:], pairs)
			m.addPanelProduct(work.data, s, a, p*lanes, min((p+1)*lanes, m.Cols))
		}
	}
}

// AddProduct adds a·bᵀ to m.
func (m *Matrix) AddProduct(a, b *Matrix) {
	for i := 0; i < m.Rows; i += lanes {
		m.addPanelProduct(a.panel(i, 0), a.spans[i/lanes], b, i, b.Rows)
	}
}

// AddGramPanels adds to the lower triangle of m the rows from to to - 1 of a·aᵀ. Both are multiples of 16.
// A pair of panels is faster than two single ones.
func (m *Matrix) AddGramPanels(a *Matrix, from, to int) {
	left := a.spans[from/lanes]
	for _, s := range a.spans[from/lanes : to/lanes] {
		left = span{min(left.from, s.from), max(left.to, s.to)}
	}
	for j := 0; j < min(to, m.Cols); j += tile {
		i, right := max(from, j&^(lanes-1)), a.spans[j/lanes]
		if first, last := max(left.from, right.from), min(left.to, right.to); last > first {
			tileAdd(m.panel(i, j), a.panel(i, first), a.panel(j, first), last-first, (to-i)/lanes, m.stride, a.stride)
		}
	}
}

func (m *Matrix) addPanelProduct(panel []float32, left span, b *Matrix, i, cols int) {
	for j := 0; j < cols; j += tile {
		right := b.spans[j/lanes]
		if from, to := max(left.from, right.from), min(left.to, right.to); to > from {
			tileAdd(m.panel(i, j), panel[from*lanes:], b.panel(j, from), to-from, 1, 0, 0)
		}
	}
}

// ScaleLower sets m to a multiple of the lower triangle of a, with the rest of each 16 × 16 block on the diagonal.
func (m *Matrix) ScaleLower(factor float32, a *Matrix) {
	for i := 0; i < m.Rows; i += lanes {
		combine(m.panel(i, 0)[:(i+lanes)*lanes], a.panel(i, 0), a.panel(i, 0), factor, 0)
	}
}
