package control

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/snapshot"
)

// integrator is the law a ← (1 - leak)·a - gain·G‡·d, where G‡ is the pseudo-inverse of G less its
// weakest modes, and d is less the perturbation's share.
type integrator struct {
	gain            setting
	leak            float64
	dropped         int
	safeGain        float64
	inverse         *linalg.Matrix // G‡
	gaps            *gaps          `state:"scratch"`
	slopes, answers []float32      `state:"scratch"`
}

func newIntegrator(settings instrument.Controller, d *design) (*integrator, error) {
	const (
		defaultLeak = 0.002
		weak        = 0.05 // of the root mean square of the singular values
		unseen      = 1e-7 // of the largest: a zero, in a matrix that was stored as float32
	)
	var svd mat.SVD
	if !svd.Factorize(d.free, mat.SVDThin) {
		return nil, errors.New("the interaction matrix has no singular value decomposition; measure it again")
	}
	values := svd.Values(nil)
	kept, least := len(values), weak*mat.Norm(d.free, 2)/math.Sqrt(float64(len(values)))
	if settings.DropModes != nil {
		if kept, least = kept-*settings.DropModes, unseen*values[0]; kept < 1 {
			return nil, fmt.Errorf("controller.drop_modes is %d, but there are only %d modes; drop fewer", *settings.DropModes, len(values))
		}
	}
	for values[kept-1] < least {
		kept--
	}
	var u, v, inverse mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	rows, free := d.free.Dims()
	v.Apply(func(_, k int, value float64) float64 { return value / values[min(k, kept-1)] }, &v)
	modes := u.Slice(0, rows, 0, kept)
	inverse.Mul(v.Slice(0, free, 0, kept), modes.T())

	unstable := 2 * math.Sin(math.Pi/(4*d.Delay-2)) // the gain at which the loop rings for ever
	law := &integrator{
		gain: newSetting(settings.Gain), leak: defaultLeak, dropped: len(values) - kept, safeGain: min(0.45*unstable, 0.6),
		inverse: linalg.From(&inverse), gaps: newGaps(modes), slopes: linalg.Vector(rows), answers: linalg.Vector(free),
	}
	if settings.Leak != nil {
		law.leak = *settings.Leak
	}
	return law, nil
}

func (l *integrator) command(dst []float32, f *frame) {
	linalg.Combine(l.slopes, 1, f.slopes, -1, f.perturbation)
	if f.lost > 0 {
		l.gaps.fill(l.slopes, f)
	}
	l.inverse.MulVec(l.answers, l.slopes)
	linalg.Combine(dst, float32(1-l.leak), f.previous, float32(-l.gain.value), l.answers)
}

func (l *integrator) advance(_ *frame, seen *conditions) {
	l.gain.tune(min(l.safeGain, seen.uncertainty()/(seen.uncertainty()+seen.variance())))
}

func (l *integrator) resume(_ law, f *frame, seen *conditions) { l.advance(f, seen) }

func (l *integrator) walk(s *snapshot.Codec, _ *frame, _ *conditions) {
	snapshot.Numbers(s, &l.gain.value)
}

func (l *integrator) describe(s *instrument.Controller) {
	s.Gain, s.Leak, s.DropModes = new(l.gain.value), new(l.leak), new(l.dropped)
}

// gaps gives lost slopes no weight in a fixed least-squares matrix, by putting in their place the values
// x that the other slopes imply: x = κ·Π·(d + x) on the lost rows, where Π projects on the driven modes.
// κ is under 1, the more so the more is lost, to bound the noise of modes that only the lost slopes saw.
type gaps struct {
	modes              *linalg.Matrix // U, with Π = U·Uᵀ
	solver             *linalg.ConjugateGradients
	usable             []bool
	kappa              float32
	amplitudes, b, fit []float32
}

func newGaps(modes mat.Matrix) *gaps {
	rows, kept := modes.Dims()
	return &gaps{
		modes: linalg.From(modes), solver: linalg.NewConjugateGradients(rows),
		amplitudes: linalg.Vector(kept), b: linalg.Vector(rows), fit: linalg.Vector(rows),
	}
}

func (g *gaps) fill(slopes []float32, f *frame) {
	const steps, tolerance = 8, 1e-3
	g.usable, g.kappa = f.usable, 1-max(0.01, float32(f.lost)/float32(3*len(f.usable)))
	g.erase(slopes, false)
	g.project(g.b, slopes)
	g.solver.Solve(g, g.fit, g.b, steps, tolerance)
	linalg.Combine(slopes, 1, slopes, 1, g.fit)
}

func (g *gaps) erase(slopes []float32, usable bool) {
	for i := range g.usable {
		if g.usable[i] == usable {
			slopes[2*i], slopes[2*i+1] = 0, 0
		}
	}
}

// project writes the lost rows of κ·Π·x.
func (g *gaps) project(dst, x []float32) {
	g.modes.MulTransVec(g.amplitudes, x)
	linalg.Combine(g.amplitudes, g.kappa, g.amplitudes, 0, g.amplitudes)
	g.modes.MulVec(dst, g.amplitudes)
	g.erase(dst, true)
}

// Apply implements [linalg.System].
func (g *gaps) Apply(dst, x []float32) {
	g.project(dst, x)
	linalg.Combine(dst, 1, x, -1, dst)
}

// Precondition implements [linalg.System].
func (*gaps) Precondition(dst, x []float32) { copy(dst, x) }
