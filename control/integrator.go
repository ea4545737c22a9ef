package control

import (
	"math"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/snapshot"
)

// integrator is the law a ← (1 - leak)·a - gain·G‡·d, where G‡ is the pseudo-inverse of G less its
// weakest modes, and d is less the perturbation's share.
type integrator struct {
	gain            setting
	leak            float64
	safeGain        float64
	inverse         pseudoInverse
	gaps            *gaps     `state:"scratch"`
	slopes, answers []float32 `state:"scratch"`
}

func newIntegrator(settings instrument.Controller, d *design, decompose bool) (*integrator, error) {
	const defaultLeak = 0.002
	unstable := 2 * math.Sin(math.Pi/(4*d.Delay-2)) // the gain at which the loop rings for ever
	l := &integrator{
		gain: newSetting(settings.Gain), leak: defaultLeak, safeGain: min(0.45*unstable, 0.6),
		slopes: linalg.Vector(len(d.free)), answers: linalg.Vector(len(d.wiring.free)),
	}
	if settings.Leak != nil {
		l.leak = *settings.Leak
	}
	var err error
	if decompose {
		l.inverse, err = newTruncated(settings.DropModes, d)
	} else {
		l.inverse = newDamped(d)
	}
	l.gaps = newGaps(l.inverse, len(d.free))
	return l, err
}

func (l *integrator) command(dst []float32, f *frame) {
	linalg.Combine(l.slopes, 1, f.slopes, -1, f.perturbation)
	if f.lost > 0 {
		l.gaps.fill(l.slopes, f)
	}
	l.inverse.solve(l.answers, l.slopes)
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
	s.Gain, s.Leak = new(l.gain.value), new(l.leak)
	if inverse, ok := l.inverse.(*truncated); ok {
		s.DropModes = new(inverse.dropped)
	}
}

// gaps gives lost slopes no weight in a fixed least-squares matrix, by putting in their place the values
// x that the other slopes imply: x = κ·Π·(d + x) on the lost rows, where Π projects on the driven modes.
// κ is under 1, the more so the more is lost, to bound the noise of modes that only the lost slopes saw.
type gaps struct {
	inverse pseudoInverse
	solver  *linalg.ConjugateGradients
	usable  []bool
	kappa   float32
	b, fit  []float32
}

func newGaps(inverse pseudoInverse, rows int) *gaps {
	return &gaps{inverse: inverse, solver: linalg.NewConjugateGradients(rows), b: linalg.Vector(rows), fit: linalg.Vector(rows)}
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
	g.inverse.project(dst, x)
	linalg.Combine(dst, g.kappa, dst, 0, dst)
	g.erase(dst, true)
}

// Apply implements [linalg.System].
func (g *gaps) Apply(dst, x []float32) {
	g.project(dst, x)
	linalg.Combine(dst, 1, x, -1, dst)
}

// Precondition implements [linalg.System].
func (*gaps) Precondition(dst, x []float32) { copy(dst, x) }
