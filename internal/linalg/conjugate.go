package linalg

// System is a symmetric positive definite matrix A, known by its products.
type System interface {
	// Apply sets dst to A·x.
	Apply(dst, x []float32)
	// Precondition sets dst to an approximation of A⁻¹·x.
	Precondition(dst, x []float32)
}

// ConjugateGradients is the workspace of the preconditioned method of that name.
type ConjugateGradients struct{ residual, direction, work []float32 }

// NewConjugateGradients returns the workspace for n unknowns.
func NewConjugateGradients(n int) *ConjugateGradients {
	return &ConjugateGradients{Vector(n), Vector(n), Vector(n)}
}

// Solve sets x to A⁻¹·b, starting from zero. It stops after limit iterations, or once the preconditioned
// residual has shrunk by the tolerance, and returns the number of iterations.
func (c *ConjugateGradients) Solve(a System, x, b []float32, limit int, tolerance float64) int {
	clear(x)
	clear(c.direction)
	copy(c.residual, b)
	var first, last float64
	for k := range limit {
		a.Precondition(c.work, c.residual)
		size := Dot(c.work, c.residual)
		if k == 0 {
			first, last = size, size
		}
		if !(size > tolerance*tolerance*first) {
			return k
		}
		Combine(c.direction, float32(size/last), c.direction, 1, c.work)
		last = size
		a.Apply(c.work, c.direction)
		curvature := Dot(c.work, c.direction)
		if !(curvature > 0) {
			return k
		}
		step := float32(size / curvature)
		Combine(x, 1, x, step, c.direction)
		Combine(c.residual, 1, c.residual, -step, c.work)
	}
	return limit
}
