package control

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
)

// mapSolver solves (GᵀHG + μW + ρI)·step = GᵀH·r - μW·a_prev, where H has a block for each sub-aperture.
type mapSolver interface {
	// respond sets dst to G·commands.
	respond(dst, commands []float32)
	// prepare does all that does not depend on the frame.
	prepare(mu, rho float32, previous []float32)
	// solve takes H as (xx, xy, yy), and r, which it may overwrite.
	solve(step, blocks, residual []float32)
}

// directMAP forms the matrix and factors it. Its time is the same for every frame, and its error does not
// grow with the spread of the weights as an iteration's does.
type directMAP struct {
	transposed, precision *linalg.Matrix   // Gᵀ and W
	system                *linalg.Cholesky `state:"scratch"`
	normal                *linalg.Normal   `state:"scratch"`
	prepared              bool             // whether system holds μW + ρI
	mu, rho               float32
	pull                  []float32 // -μW·a_prev
}

func newDirectMAP(priorName string, d *design) (*directMAP, prior, error) {
	p, err := d.prior(priorName)
	if err != nil {
		return nil, p, err
	}
	free := len(d.wiring.free)
	var precision mat.Matrix = mat.NewDiagDense(free, slices.Repeat([]float64{1}, free))
	if p.Statistics != nil {
		if precision, err = optics.Invert(p.Commands, 1e-4); err != nil {
			return nil, p, err
		}
	}
	transposed := d.pack(d.dense().T())
	return &directMAP{
		transposed: transposed, precision: linalg.From(precision),
		system: linalg.NewCholesky(free), normal: linalg.NewNormal(transposed), pull: linalg.Vector(free),
	}, p, nil
}

func (s *directMAP) respond(dst, commands []float32) { s.transposed.MulTransVec(dst, commands) }

func (s *directMAP) prepare(mu, rho float32, previous []float32) {
	s.mu, s.rho = mu, rho
	s.precision.MulVec(s.pull, previous)
	linalg.Combine(s.pull, -mu, s.pull, 0, s.pull)
	s.reset()
}

func (s *directMAP) reset() {
	s.system.ScaleLower(s.mu, s.precision)
	for i := range s.system.Rows {
		s.system.Add(i, i, s.rho)
	}
	s.prepared = true
}

func (s *directMAP) solve(step, blocks, residual []float32) {
	if !s.prepared {
		s.reset()
	}
	s.prepared = false
	copy(step, s.pull)
	s.normal.Add(s.system.Matrix, step, blocks, residual)
	s.system.FactorAndSolve(step)
}

// iterativeMAP takes a bounded number of conjugate-gradient iterations from the last command. G, W and the
// preconditioner are sparse, so each costs O(N).
type iterativeMAP struct {
	imat, transposed *linalg.Sparse // G and Gᵀ
	roughness        *gram          // W is this plus white·I; nil for the identity
	white            float32
	tolerance        float64
	limit            int // of iterations
	inverse          *gram
	mu, rho          float32
	pull             []float32 // -μW·a_prev

	method               *linalg.ConjugateGradients `state:"scratch"`
	blocks               []float32                  `state:"scratch"`
	slopes, force, prior []float32                  `state:"scratch"`
}

func newIterativeMAP(settings instrument.Controller, d *design) (*iterativeMAP, prior, error) {
	free, p := len(d.wiring.free), d.whitePrior()
	s := &iterativeMAP{
		pull: linalg.Vector(free), method: linalg.NewConjugateGradients(free),
		slopes: linalg.Vector(len(d.free)), force: linalg.Vector(free), prior: linalg.Vector(free),
	}
	if s.limit, s.tolerance = 12, 1e-4; settings.Mu != nil && settings.Rho != nil {
		s.limit, s.tolerance = 50, 1e-6 // the user asks for the equation itself
	}
	if settings.Prior != "identity" {
		model, shapes, err := d.localModel()
		if err == nil {
			p, err = s.kolmogorov(model.Sensor, shapes, d.fried)
		} else if errors.Is(err, optics.ErrLayout) {
			err = d.withoutLayout(settings.Prior, err)
		}
		if err != nil {
			return nil, p, err
		}
	}
	columns := d.free.T(free)
	s.imat, s.transposed = d.sparse(), linalg.NewSparse(columns)

	// The preconditioner is made for equal weights and the usual ρ, from the core of each column.
	for j, column := range columns {
		columns[j] = linalg.Largest(column, 64)
	}
	normal, ridge := columns.Mul(columns.T(len(d.free))), 0.01*d.columnPower()
	for j := range normal {
		normal.Add(j, j, ridge)
	}
	var err error
	s.inverse, err = newApproximateInverse(normal)
	return s, p, err
}

// kolmogorov sets W, scaled so that the commands have a mean variance of 1.
func (s *iterativeMAP) kolmogorov(sensor *optics.Sensor, shapes linalg.Rows, f fried) (prior, error) {
	root, variance, ok := sensor.Roughness(shapes)
	if !ok {
		return prior{}, errSingular
	}
	for _, row := range root {
		for k := range row {
			row[k].Value *= float32(math.Sqrt(variance))
		}
	}
	// The white term holds piston and the rim, and allows a mode about as much as all the turbulence.
	s.roughness, s.white = newGram(root, len(shapes)), 1/float32(len(shapes))
	return prior{nil, "kolmogorov", f.variance / variance}, nil
}

func (s *iterativeMAP) respond(dst, commands []float32) { s.imat.MulVec(dst, commands) }

// weigh sets dst to W·x.
func (s *iterativeMAP) weigh(dst, x []float32) {
	if s.roughness == nil {
		copy(dst, x)
		return
	}
	s.roughness.apply(dst, x)
	linalg.Combine(dst, 1, dst, s.white, x)
}

func (s *iterativeMAP) prepare(mu, rho float32, previous []float32) {
	s.mu, s.rho = mu, rho
	s.weigh(s.pull, previous)
	linalg.Combine(s.pull, -mu, s.pull, 0, s.pull)
}

func (s *iterativeMAP) solve(step, blocks, residual []float32) {
	s.blocks = blocks
	linalg.WeighPairs(residual, blocks)
	s.transposed.MulVec(s.force, residual)
	linalg.Combine(s.force, 1, s.force, 1, s.pull)
	s.method.Solve(s, step, s.force, s.limit, s.tolerance)
}

// Apply implements [linalg.System].
func (s *iterativeMAP) Apply(dst, x []float32) {
	s.imat.MulVec(s.slopes, x)
	linalg.WeighPairs(s.slopes, s.blocks)
	s.transposed.MulVec(dst, s.slopes)
	s.weigh(s.prior, x)
	linalg.Combine(s.prior, s.mu, s.prior, s.rho, x)
	linalg.Combine(dst, 1, dst, 1, s.prior)
}

// Precondition implements [linalg.System].
func (s *iterativeMAP) Precondition(dst, x []float32) { s.inverse.apply(dst, x) }
