package control

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/simd"
)

// pseudoInverse is the integrator's matrix G‡.
type pseudoInverse interface {
	// solve sets dst to G‡·slopes.
	solve(dst, slopes []float32)
	// project sets dst to G·G‡·slopes.
	project(dst, slopes []float32)
}

// truncated is the pseudo-inverse less its weakest modes.
type truncated struct {
	dropped        int
	inverse, modes *linalg.Matrix // G‡, and the driven modes' slopes
	amplitudes     []float32      `state:"scratch"`
}

func newTruncated(drop *int, d *design) (*truncated, error) {
	const (
		weak   = 0.05 // of the root mean square of the singular values
		unseen = 1e-7 // of the largest: a zero, in a matrix that was stored as float32
	)
	var svd mat.SVD
	imat := d.dense()
	if !svd.Factorize(imat, mat.SVDThin) {
		return nil, errors.New("the interaction matrix has no singular value decomposition; measure it again")
	}
	values := svd.Values(nil)
	kept, least := len(values), weak*mat.Norm(imat, 2)/math.Sqrt(float64(len(values)))
	if drop != nil {
		if kept, least = kept-*drop, unseen*values[0]; kept < 1 {
			return nil, fmt.Errorf("controller.drop_modes is %d, but there are only %d modes; drop fewer", *drop, len(values))
		}
	}
	for values[kept-1] < least {
		kept--
	}
	var u, v, inverse mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	rows, free := imat.Dims()
	v.Apply(func(_, k int, value float64) float64 { return value / values[min(k, kept-1)] }, &v)
	modes := u.Slice(0, rows, 0, kept)
	inverse.Mul(v.Slice(0, free, 0, kept), modes.T())
	return &truncated{len(values) - kept, linalg.From(&inverse), linalg.From(modes), linalg.Vector(kept)}, nil
}

func (t *truncated) solve(dst, slopes []float32) { t.inverse.MulVec(dst, slopes) }

func (t *truncated) project(dst, slopes []float32) {
	t.modes.MulTransVec(t.amplitudes, slopes)
	t.modes.MulVec(dst, t.amplitudes)
}

// damped is (GᵀG + εI)⁻¹Gᵀ, for systems whose modes would take too long to find.
type damped struct {
	imat, transposed *linalg.Sparse
	normal           *linalg.Cholesky
	commands         []float32 `state:"scratch"`
}

func newDamped(d *design) *damped {
	const weak = 0.02 // of the root mean square of the singular values: a mode this weak gets half the gain
	free := len(d.wiring.free)
	normal, columns := linalg.NewCholesky(free), d.free.T(free)
	transposed := linalg.NewMatrix(free, len(d.free))
	for j, column := range columns {
		for _, e := range column {
			transposed.Set(j, int(e.Column), e.Value)
		}
	}
	transposed.Trim()
	for j := 0; j < free; j += simd.Lanes {
		normal.AddGramPanels(transposed, j, j+simd.Lanes)
	}
	ridge := float32(weak * weak * d.columnPower())
	for j := range free {
		normal.Add(j, j, ridge)
	}
	normal.Factor()
	return &damped{d.sparse(), linalg.NewSparse(columns), normal, linalg.Vector(free)}
}

func (p *damped) solve(dst, slopes []float32) {
	p.transposed.MulVec(dst, slopes)
	p.normal.Solve(dst)
}

func (p *damped) project(dst, slopes []float32) {
	p.solve(p.commands, slopes)
	p.imat.MulVec(dst, p.commands)
}
