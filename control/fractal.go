package control

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/frim"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
	"github.com/aokit/aokit/internal/snapshot"
)

// fractal solves the law of [wavefrontWeights] by FRiM, in a fixed number of iterations that start from
// the last wavefront. Each costs O(N).
type fractal struct {
	wavefrontWeights
	unit       float32
	muScale    float64       // the solver's μ over ours
	solver     *frim.Solver  `state:"scratch"`
	projector  *projector    `state:"scratch"`
	correction linalg.Sparse // G - S·M

	last           []float32 // u = K⁻¹·w
	next           []float32 `state:"scratch"`
	slopes, offset []float32 // S·w_prev and (G - S·M)·a_prev
	phase, miss    []float32 `state:"scratch"`
}

func newFractal(settings instrument.Controller, d *design) (*fractal, error) {
	model, err := optics.Fit(d.Instrument, d.Imat, d.Influence)
	if err != nil {
		return nil, err
	}
	d.fried = newFried(model.Sensor)
	rows, free := d.free.Dims()
	solver, shapes := frim.NewSolver(model.Sensor), sparseShapes(model, d.wiring)
	l := &fractal{
		wavefrontWeights: wavefrontWeights{
			mu: newSetting(settings.Mu), rho: newSetting(settings.Rho), prior: "kolmogorov", columnPower: d.columnPower(),
		},
		unit: float32(d.unit), solver: solver,
		last: linalg.Vector(solver.Len()), next: linalg.Vector(solver.Len()), phase: linalg.Vector(solver.Len()),
		slopes: linalg.Vector(rows), offset: linalg.Vector(rows), miss: linalg.Vector(rows),
	}
	if l.projector, err = newProjector(solver, shapes, len(model.Sensor.Pupil)); err != nil {
		return nil, err
	}
	l.muScale = l.commandVariance(free)
	l.unitPower = d.fried.variance / l.muScale

	// With this added to y, a steady loop nulls the measured slopes whatever the error of the model.
	phase, modelled, measured := make([]float64, len(model.Sensor.Pupil)), make([]float64, rows), make([]float64, rows)
	for k, shape := range shapes {
		clear(phase)
		for _, term := range shape {
			phase[term.Point] = term.Weight
		}
		model.Sensor.Measure(modelled, phase)
		for i, value := range mat.Col(measured, k, d.free) {
			if math.Abs(value-modelled[i]) > 1e-3*d.unit {
				l.correction.Append(i, value-modelled[i])
			}
		}
		l.correction.EndRow()
	}
	return l, nil
}

// commandVariance returns the mean variance of the commands under the solver's prior, from random screens.
func (l *fractal) commandVariance(free int) (variance float64) {
	const screens = 128
	commands, rng := linalg.Vector(free), rand.NewPCG(1, 2)
	for range screens {
		for i := range l.solver.Len() {
			l.next[i] = float32(rng.Uint64()>>63)*2 - 1
		}
		l.solver.Synthesise(l.phase, l.miss, l.next)
		l.projector.project(commands, l.phase)
		variance += linalg.Dot(commands, commands) / float64(free*screens)
	}
	return variance
}

func (l *fractal) command(dst []float32, f *frame) {
	const iterations = 10
	continuity := float32(l.continuity())
	for i, usable := range f.usable {
		var x, y, hxx, hxy, hyy float32
		if usable {
			xx, xy, yy := l.noise(f, i)
			scale := 1 / (float64(xx)*float64(yy) - float64(xy)*float64(xy))
			hxx, hxy, hyy = float32(scale*float64(yy)), float32(-scale*float64(xy)), float32(scale*float64(xx))
			x = bounded(f.open[2*i], l.unit) + l.offset[2*i] - l.slopes[2*i]
			y = bounded(f.open[2*i+1], l.unit) + l.offset[2*i+1] - l.slopes[2*i+1]
		}
		l.miss[2*i], l.miss[2*i+1] = hxx*x+hxy*y, hxy*x+hyy*y
		l.solver.Weights[3*i], l.solver.Weights[3*i+1], l.solver.Weights[3*i+2] = hxx+continuity, hxy, hyy+continuity
	}
	copy(l.next, l.last)
	l.solver.Improve(l.next, l.miss, iterations, 1e-4)
	l.solver.Synthesise(l.phase, l.miss, l.next)
	l.projector.project(dst, l.phase)
}

func (l *fractal) advance(f *frame, seen *conditions) {
	if size := linalg.Dot(l.next, l.next); f.measured {
		if copy(l.last, l.next); !(size > 1e-24 && size < 1e24) {
			clear(l.last)
		}
	}
	l.tune(seen)
	l.solver.Mu = float32(l.mu.value * l.muScale)
	l.solver.Tune(1/(seen.variance()+float64(l.floor)) + l.continuity())
	l.solver.Synthesise(l.phase, l.slopes, l.last)
	l.correction.MulTransVec(l.offset, f.previous)
}

func (l *fractal) resume(from law, f *frame, seen *conditions) {
	if old, ok := from.(*fractal); ok && len(old.last) == len(l.last) {
		copy(l.last, old.last)
	}
	l.advance(f, seen)
}

func (l *fractal) walk(s *snapshot.Codec, f *frame, seen *conditions) {
	if snapshot.Values(s, l.last); s.Loading() {
		l.advance(f, seen)
	}
}
