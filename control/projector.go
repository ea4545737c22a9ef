package control

import (
	"errors"
	"slices"

	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
)

var errSingular = errors.New("the mirror's model is singular; check the interaction matrix and the dead actuators")

// gram is a sparse matrix R, used as Rᵀ·R.
type gram struct {
	root, transposed *linalg.Sparse
	work             []float32 `state:"scratch"`
}

func newGram(root linalg.Rows, width int) *gram {
	return &gram{linalg.NewSparse(root), linalg.NewSparse(root.T(width)), linalg.Vector(len(root))}
}

// newApproximateInverse returns a preconditioner for a sparse positive definite matrix. Each unknown is tied
// to those before it that it is most strongly coupled with.
func newApproximateInverse(a linalg.Rows) (*gram, error) {
	const ties = 24
	pattern := make(linalg.Rows, len(a))
	for i, row := range a {
		diagonal := slices.IndexFunc(row, func(e linalg.Entry) bool { return int(e.Column) == i })
		pattern[i] = append(slices.Clone(linalg.Largest(row[:diagonal], ties)), row[diagonal])
	}
	factor, ok := linalg.InverseFactor(pattern, a.At)
	if !ok {
		return nil, errSingular
	}
	return newGram(factor, len(a)), nil
}

func (g *gram) apply(dst, x []float32) {
	g.root.MulVec(g.work, x)
	g.transposed.MulVec(dst, g.work)
}

// projector is a = -M†·w for a wavefront on FRiM's grid, less its piston. Influence functions are local, so
// MᵀM is sparse, and a few conjugate-gradient iterations from the last answer solve it in O(N).
type projector struct {
	overlaps, normal *linalg.Sparse // Mᵀ and MᵀM
	mean, volumes    []float32      // the mean over the pupil, and Mᵀ·1
	inverse          *gram
	method           *linalg.ConjugateGradients `state:"scratch"`
	force            []float32                  `state:"scratch"`

	start, held []float32 // the last answer, and MᵀM times it
}

// newProjector takes Mᵀ at the points of the pupil, and the matrix that brings a wavefront to those.
func newProjector(shapes, interpolation linalg.Rows) (*projector, error) {
	n, points := len(shapes), len(interpolation)
	p := &projector{
		overlaps: linalg.NewSparse(shapes.Mul(interpolation)), mean: linalg.Vector(interpolation.Width()), volumes: linalg.Vector(n),
		method: linalg.NewConjugateGradients(n), force: linalg.Vector(n), start: linalg.Vector(n), held: linalg.Vector(n),
	}
	for _, row := range interpolation {
		for _, e := range row {
			p.mean[e.Column] += e.Value / float32(points)
		}
	}
	normal := shapes.Mul(shapes.T(points))
	ridge := optics.Ridge * normal.Trace() / float64(n)
	for k, shape := range shapes {
		normal.Add(k, k, ridge)
		for _, e := range shape {
			p.volumes[k] += e.Value
		}
	}
	var err error
	p.normal = linalg.NewSparse(normal)
	p.inverse, err = newApproximateInverse(normal)
	return p, err
}

// startFrom sets the commands from which the iterations start.
func (p *projector) startFrom(commands []float32) {
	copy(p.start, commands)
	p.normal.MulVec(p.held, p.start)
}

func (p *projector) project(dst, wavefront []float32, iterations int) {
	p.overlaps.MulVec(p.force, wavefront)
	linalg.Combine(p.force, -1, p.force, float32(linalg.Dot(p.mean, wavefront)), p.volumes)
	linalg.Combine(p.force, 1, p.force, -1, p.held)
	p.method.Solve(p, dst, p.force, iterations, 1e-3)
	linalg.Combine(dst, 1, dst, 1, p.start)
}

// Apply implements [linalg.System].
func (p *projector) Apply(dst, x []float32) { p.normal.MulVec(dst, x) }

// Precondition implements [linalg.System].
func (p *projector) Precondition(dst, x []float32) { p.inverse.apply(dst, x) }
