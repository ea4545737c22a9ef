package linalg

import (
	"math"

	"github.com/aokit/aokit/internal/simd"
)

// smallestPivot is the share of a diagonal element below which its pivot is mostly rounding error.
const smallestPivot = 1e-6

// Cholesky solves A·x = b for a symmetric positive semi-definite A, in a time that depends on its size alone.
//
// An unknown whose pivot is lost in rounding, or whose diagonal element is not positive, is left out of
// the system and comes back as zero.
type Cholesky struct {
	*Matrix           // the lower triangle of A before factoring, and of L after
	scale   []float32 // 1/diagonal of L
	units   []float32 // each 8 × 8 block on the diagonal of L, with its columns divided by that diagonal
}

// NewCholesky returns the workspace for n unknowns.
func NewCholesky(n int) *Cholesky { return NewTallCholesky(n, n) }

// NewTallCholesky returns a workspace with further rows B below A. Factoring turns them into B·L⁻ᵀ.
func NewTallCholesky(rows, n int) *Cholesky {
	return &Cholesky{NewMatrix(rows, n), Vector(n), Vector(tile * simd.Pad(n))}
}

// Storage returns all that a factoring under way depends on.
func (c *Cholesky) Storage() [3][]float32 { return [3][]float32{c.data, c.scale, c.units} }

// Factor replaces A by L, where A = L·Lᵀ.
func (c *Cholesky) Factor() {
	for j := 0; j < c.Cols; j += tile {
		i := j &^ (lanes - 1)
		panels := len(c.spans) - i/lanes
		// The pivots are a long chain. Started early, they run while the panels further down are updated.
		first := 2 - panels%2
		c.factorDiagonal(j, first)
		if below := i + first*lanes; j > 0 && panels > first {
			tileSub(c.panel(below, j), c.panel(below, 0), c.panel(j, 0), j, panels-first, c.stride, c.stride)
		}
		tileSolve(c.panel(i, j), c.unit(j), c.scale[j:], panels, c.stride)
	}
}

// FactorPanels does the share of factoring that lies in some panels of 16 rows from row i on, and in columns from
// to to - 1, which are multiples of 8. The rows above and the columns before must be done. The panels' columns
// before zeros, a multiple of 8 too, are known to be zero.
func (c *Cholesky) FactorPanels(i, panels, from, to, zeros int) {
	end := i + panels*lanes
	for j := max(from, zeros); j < min(to, c.Cols, end); j += tile {
		first := max(i, j&^(lanes-1))
		panels := (end - first) / lanes
		if j >= i {
			c.factorDiagonal(j, panels)
		} else if j > zeros {
			tileSub(c.panel(i, j), c.panel(i, zeros), c.panel(j, zeros), j-zeros, panels, c.stride, c.stride)
		}
		tileSolve(c.panel(first, j), c.unit(j), c.scale[j:], panels, c.stride)
	}
}

func (c *Cholesky) unit(j int) *[tile * tile]float32 {
	return (*[tile * tile]float32)(c.units[j*tile:])
}

// factorDiagonal updates the columns from j on in some panels from the diagonal down, and finds their pivots.
func (c *Cholesky) factorDiagonal(j, panels int) {
	i := j &^ (lanes - 1)
	block, scale := (*[tile*lanes - tile]float32)(c.panel(j, j)), (*[tile]float32)(c.scale[j:])
	for k := range scale {
		scale[k] = smallestPivot * math.Float32frombits(math.Float32bits(block[k*lanes+k])&^(1<<31))
	}
	if j > 0 {
		tileSub(c.panel(i, j), c.panel(i, 0), c.panel(j, 0), j, panels, c.stride, c.stride)
	}
	tileFactor(c.unit(j), block[:], scale[:])
}

// Solve replaces b by x, once A is factored. Each of its two passes changes the sign.
func (c *Cholesky) Solve(b []float32) {
	for i := 0; i < c.Cols; i += lanes {
		if i > 0 {
			mulVec(b[i:], c.panel(i, 0), b, i)
		}
		forward(b[i:], c.panel(i, i), c.scale[i:])
	}
	c.substituteBack(b)
}

// FactorAndSolve is Factor and Solve. Where the padding has room, b is factored as one more row, which is
// the first pass for free. The matrix must then be set anew, padding and all, before it is used again.
func (c *Cholesky) FactorAndSolve(b []float32) {
	if c.Cols%lanes == 0 {
		c.Factor()
		c.Solve(b)
		return
	}
	row := c.panel(c.Cols, 0)
	for j, value := range b[:c.Cols] {
		row[j*lanes] = -value
	}
	c.Factor()
	for j := range b[:c.Cols] {
		b[j] = row[j*lanes]
	}
	c.substituteBack(b)
}

func (c *Cholesky) substituteBack(b []float32) {
	for i := (c.Cols - 1) &^ (lanes - 1); i >= 0; i -= lanes {
		backward(b[i:], c.panel(i, i), c.scale[i:])
		if i > 0 {
			mulTransVec(b, c.panel(i, 0), b[i:], i)
		}
	}
}
