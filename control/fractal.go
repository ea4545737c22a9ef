package control

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/frim"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
	"github.com/aokit/aokit/internal/snapshot"
)

const (
	iterations  = 6   // of FRiM in each frame
	projections = 2   // iterations of the projection in each frame
	momentum    = 0.5 // the share of the wavefront's last step by which the next start lies ahead
)

// fractal solves the law of [wavefrontWeights] by FRiM, in a fixed number of iterations that start near
// the last wavefront. Each costs O(N).
type fractal struct {
	wavefrontWeights
	unit       float32
	muScale    float64      // the solver's μ over ours
	solver     *frim.Solver `state:"scratch"`
	projector  *projector
	correction *linalg.Sparse // G - S·M

	age     int       // frames since the start
	typical float64   // the weight for which the solver is tuned
	last    []float32 // u = K⁻¹·w_prev
	start   []float32 // the u from which the iterations start
	slopes  []float32 // S·w_prev
	started []float32 // the slopes of the start
	offset  []float32 // (G - S·M)·a_prev

	next, commands []float32 `state:"scratch"`
}

func newFractal(settings instrument.Controller, d *design) (*fractal, error) {
	model, shapes, err := d.localModel()
	if err != nil {
		return nil, err
	}
	rows, free := len(d.free), len(shapes)
	solver, interpolation := frim.NewSolver(model.Sensor)
	l := &fractal{
		wavefrontWeights: wavefrontWeights{
			mu: newSetting(settings.Mu), rho: newSetting(settings.Rho), prior: "kolmogorov", columnPower: d.columnPower(),
		},
		unit: float32(d.unit), solver: solver, correction: d.correction(model.Sensor, shapes),
		last: linalg.Vector(solver.Len()), start: linalg.Vector(solver.Len()), next: linalg.Vector(solver.Len()),
		slopes: linalg.Vector(rows), started: linalg.Vector(rows), offset: linalg.Vector(rows), commands: linalg.Vector(free),
	}
	if l.projector, err = newProjector(shapes, interpolation); err != nil {
		return nil, err
	}
	l.muScale = l.commandVariance(free)
	l.unitPower = d.fried.variance / l.muScale
	return l, nil
}

// correction returns G - S·M. With its product added to y, a steady loop nulls the measured slopes whatever
// the error of the model.
func (d *design) correction(sensor *optics.Sensor, shapes linalg.Rows) *linalg.Sparse {
	rows := sensor.Rows().Mul(shapes.T(len(sensor.Pupil)))
	for i := range rows {
		for k := range rows[i] {
			rows[i][k].Value *= -1
		}
		for _, e := range d.free[i] {
			rows.Add(i, int(e.Column), float64(e.Value))
		}
		rows[i] = slices.DeleteFunc(rows[i], func(e linalg.Entry) bool { return math.Abs(float64(e.Value)) <= 1e-3*d.unit })
	}
	return linalg.NewSparse(rows)
}

// commandVariance returns the mean variance of the commands under the solver's prior, from random screens.
func (l *fractal) commandVariance(free int) (variance float64) {
	const screens, fromCold = 128, 20
	rng := rand.NewPCG(1, 2)
	for range screens {
		frim.Randomise(l.next, rng)
		l.projector.project(l.commands, l.solver.Wavefront(l.next), fromCold)
		variance += linalg.Dot(l.commands, l.commands) / float64(free*screens)
	}
	return variance
}

func (l *fractal) command(dst []float32, f *frame) {
	continuity := float32(l.continuity())
	for i, usable := range f.usable {
		var x, y, hxx, hxy, hyy float32
		if usable {
			hxx, hxy, hyy = invert(l.noise(f, i))
			x = bounded(f.open[2*i], l.unit) + l.offset[2*i] - l.started[2*i]
			y = bounded(f.open[2*i+1], l.unit) + l.offset[2*i+1] - l.started[2*i+1]
		}
		l.solver.Weigh(i, hxx+continuity, hxy, hyy+continuity,
			hxx*x+hxy*y+continuity*(l.slopes[2*i]-l.started[2*i]), hxy*x+hyy*y+continuity*(l.slopes[2*i+1]-l.started[2*i+1]))
	}
	copy(l.next, l.start)
	l.solver.Improve(l.next, iterations, 1e-4)
	l.projector.project(l.commands, l.solver.Wavefront(l.next), projections)
	copy(dst, l.commands)
}

func (l *fractal) advance(f *frame, seen *conditions) {
	if f.measured {
		if size := linalg.Dot(l.next, l.next) + linalg.Dot(l.commands, l.commands); !(size > 1e-24 && size < 1e24) {
			clear(l.next)
			clear(l.commands)
		}
		linalg.Combine(l.start, 1+momentum, l.next, -momentum, l.last)
		copy(l.last, l.next)
		copy(l.started, l.slopes)
		l.solver.Synthesise(l.last)
		for i := range f.usable {
			l.slopes[2*i], l.slopes[2*i+1] = l.solver.Slopes(i)
		}
		linalg.Combine(l.started, 1+momentum, l.slopes, -momentum, l.started)
		l.projector.startFrom(l.commands)
	}
	if l.age++; tuningDue(l.age) {
		l.retune(seen)
	}
	l.damp(seen)
	l.correction.MulVec(l.offset, f.previous)
}

func (l *fractal) retune(seen *conditions) {
	l.tune(seen)
	l.typical = 1/(seen.variance()+float64(l.floor)) + l.continuity()
	l.solver.Tune(l.mu.value*l.muScale, l.typical)
}

func (l *fractal) resume(from law, f *frame, seen *conditions) {
	if old, ok := from.(*fractal); ok && len(old.last) == len(l.last) {
		l.age = old.age
		copy(l.last, old.last)
		copy(l.start, old.start)
		copy(l.slopes, old.slopes)
		copy(l.started, old.started)
	}
	l.projector.startFrom(f.previous)
	l.retune(seen)
	l.correction.MulVec(l.offset, f.previous)
}

func (l *fractal) walk(s *snapshot.Codec, f *frame, _ *conditions) {
	l.wavefrontWeights.walk(s)
	s.Count(&l.age)
	snapshot.Numbers(s, &l.typical)
	for _, vector := range [][]float32{l.last, l.start, l.slopes, l.started, l.projector.start} {
		snapshot.Values(s, vector)
	}
	if s.Loading() {
		l.projector.startFrom(l.projector.start)
		l.solver.Tune(l.mu.value*l.muScale, l.typical)
		l.correction.MulVec(l.offset, f.previous)
	}
}
