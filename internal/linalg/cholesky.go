package linalg

// smallestPivot is the share of a diagonal element below which its pivot is mostly rounding error.
const smallestPivot = 1e-6

// Cholesky solves A·x = b for a symmetric positive semi-definite A, in a time that depends on its size alone.
//
// An unknown whose pivot is lost in rounding, or whose diagonal element is not positive, is left out of
// the system and comes back as zero.
type Cholesky struct {
	*Matrix           // the lower triangle of A before factoring, and of L after
	scale   []float32 // 1/diagonal of L
}

// NewCholesky returns the workspace for n unknowns.
func NewCholesky(n int) *Cholesky { return NewTallCholesky(n, n) }

// NewTallCholesky returns a workspace with further rows B below A. Factoring turns them into B·L⁻ᵀ.
func NewTallCholesky(rows, n int) *Cholesky { return &Cholesky{NewMatrix(rows, n), Vector(n)} }

// Scales returns 1/diagonal of L, as far as it is factored.
func (c *Cholesky) Scales() []float32 { return c.scale }

// Factor replaces A by L, where A = L·Lᵀ.
func (c *Cholesky) Factor() {
	for j := 0; j < c.Cols; j += tile {
		c.factorDiagonal(j)
		for i := j&^(lanes-1) + lanes; i < c.Rows; i += lanes {
			c.factorTile(i, j, 0)
		}
	}
}

// FactorPanel does the share of factoring that lies in the 16 rows from i on and in columns from to to - 1,
// which are multiples of 8. The rows above and the columns before must be done. The panel's columns before
// zeros, a multiple of 8 too, are known to be zero.
func (c *Cholesky) FactorPanel(i, from, to, zeros int) {
	for j := max(from, zeros); j < min(to, c.Cols, i+lanes); j += tile {
		if j >= i {
			c.factorDiagonal(j)
		} else {
			c.factorTile(i, j, zeros)
		}
	}
}

func (c *Cholesky) factorTile(i, j, zeros int) {
	if j > zeros {
		tileSub(c.panel(i, j), c.panel(i, zeros), c.panel(j, zeros), j-zeros)
	}
	tileSolve(c.panel(i, j), c.panel(j, j), c.scale[j:])
}

func (c *Cholesky) factorDiagonal(j int) {
	i := j &^ (lanes - 1)
	block, scale := c.panel(j, j), c.scale[j:j+tile]
	for k := range scale {
		scale[k] = 0
		if element := block[k*lanes+k]; element > 0 {
			scale[k] = smallestPivot * element
		}
	}
	if j > 0 {
		tileSub(c.panel(i, j), c.panel(i, 0), c.panel(j, 0), j)
	}
	if i < j {
		tileFactor(block, scale)
		return
	}
	// The panel's other 8 rows lie below the block, so factor a copy and let it act on the whole tile.
	factor := [tile * lanes]float32(block)
	tileFactor(factor[:], scale)
	tileSolve(block, factor[:], scale)
}

// Solve replaces b by x, once A is factored.
func (c *Cholesky) Solve(b []float32) {
	for i := 0; i < c.Cols; i += lanes {
		x, l, scale := c.block(b, i)
		if i > 0 {
			var known [lanes]float32
			mulVec(known[:], c.panel(i, 0), b, i)
			for k := range x {
				x[k] -= known[k]
			}
		}
		for j := range x {
			value := x[j] * scale[j]
			x[j] = value
			for k := j + 1; k < len(x); k++ {
				x[k] -= float32(l[(j*lanes+k)%len(l)] * value)
			}
		}
	}
	for i := (c.Cols - 1) &^ (lanes - 1); i >= 0; i -= lanes {
		x, l, scale := c.block(b, i)
		var negative [lanes]float32
		for j := len(x) - 1; j >= 0; j-- {
			value := x[j] * scale[j]
			x[j], negative[j] = value, -value
			for k := range j {
				x[k] -= float32(l[(k*lanes+j)%len(l)] * value)
			}
		}
		if i > 0 {
			mulTransVec(b, c.panel(i, 0), negative[:], i)
		}
	}
}

// block returns the unknowns from i on that share a panel, with their block of L and its scales.
func (c *Cholesky) block(b []float32, i int) (x []float32, l *[lanes * lanes]float32, scale []float32) {
	x = b[i:min(i+lanes, c.Cols)]
	return x, (*[lanes * lanes]float32)(c.panel(i, i)), c.scale[i:][:len(x)]
}
