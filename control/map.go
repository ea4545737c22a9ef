package control

import (
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/snapshot"
)

// mapLaw is the THEMIS law, (GᵀC⁻¹G + μW + ρI)·a = ρ·a_prev - GᵀC⁻¹y, with each frame's own C.
//
// It solves for the step a - a_prev, whose right-hand side is -μW·a_prev - GᵀC⁻¹(y + G·a_prev), so that
// rounding errors are a share of the step and not of the command.
type mapLaw struct {
	mu, rho, aliasing setting
	prior             string
	unitPower         float64 // the slopes' power at which μ is 1
	columnPower       float64 // mean diagonal of GᵀG
	lowOrders         float64 // GᵀG of the smoothest modes, over what it is on a mirror of 100 actuators; at most 1
	misfit            average // of y + G·a, one frame apart

	solver           mapSolver
	echo             []float32 // G·a_prev
	lastMisfit       []sample
	blocks, residual []float32 `state:"scratch"` // C⁻¹, and the slopes that it weighs
}

func newMAP(settings instrument.Controller, d *design, direct bool) (*mapLaw, error) {
	rows := len(d.free)
	l := &mapLaw{
		mu: newSetting(settings.Mu), rho: newSetting(settings.Rho), aliasing: newSetting(settings.Aliasing),
		blocks: make([]float32, 3*rows/2), echo: linalg.Vector(rows), residual: linalg.Vector(rows), lastMisfit: make([]sample, rows/2),
	}
	l.aliasing.given = l.aliasing.given || l.mu.given && l.rho.given
	var p prior
	var err error
	if direct {
		l.solver, p, err = newDirectMAP(settings.Prior, d)
	} else {
		l.solver, p, err = newIterativeMAP(settings, d)
	}
	l.prior, l.unitPower, l.columnPower = p.name, p.unitPower, d.columnPower()
	l.lowOrders = min(100/float64(len(d.wiring.free)), 1)
	return l, err
}

func (l *mapLaw) command(dst []float32, f *frame) {
	aliasing := float32(l.aliasing.value)
	plain := !f.stated && l.mu.given && l.rho.given // given weights mean nothing beside a covariance that the user cannot know
	for i, usable := range f.usable {
		c, h := (*[3]float32)(f.covariance[3*i:]), (*[3]float32)(l.blocks[3*i:])
		switch {
		case !usable:
			*h = [3]float32{}
		case plain:
			h[0], h[1], h[2] = invert(1+aliasing, 0, 1+aliasing)
		default:
			h[0], h[1], h[2] = invert(c[0]+aliasing, c[1], c[2]+aliasing)
		}
	}
	linalg.Combine(l.residual, -1, f.open, -1, l.echo)
	l.solver.solve(dst, l.blocks, l.residual)
	linalg.Combine(dst, 1, dst, 1, f.previous)
}

func (l *mapLaw) advance(f *frame, seen *conditions) {
	l.solver.respond(l.echo, f.previous)
	l.measureMisfit(f, seen)
	l.retune(f, seen)
}

func (l *mapLaw) retune(f *frame, seen *conditions) {
	l.tune(seen)
	l.solver.prepare(float32(l.mu.value), float32(l.rho.value), f.previous)
}

// measureMisfit follows what the commands leave of the slopes and is not noise: the turbulence that is too
// fine for the mirror.
func (l *mapLaw) measureMisfit(f *frame, seen *conditions) {
	var weights, product float64
	for i, last := range l.lastMisfit {
		if seen.subs[i].run == 0 {
			continue
		}
		now := sample{float64(f.open[2*i] + l.echo[2*i]), float64(f.open[2*i+1] + l.echo[2*i+1]), f.variance(i)}
		if l.lastMisfit[i] = now; seen.subs[i].run > 1 {
			w := seen.weight((now.variance + last.variance) / 2)
			weights, product = weights+w, product+w*(now.x*last.x+now.y*last.y)/2
		}
	}
	if weights > 0 {
		l.misfit.add(min(product/weights, seen.power()), seen.power())
	}
}

func (l *mapLaw) tune(seen *conditions) {
	const (
		absorbed     = 2    // the fit takes up about half of the aliased slopes, which the misfit then lacks
		mostAliasing = 0.15 // of the power; a larger misfit comes from saturation or an open loop
		smoothing    = 0.4  // low orders count for most in the wavefront, and have less than the mean of GᵀG
	)
	noise := seen.variance()
	l.aliasing.tune(min(absorbed*max(l.misfit.value, 0), mostAliasing*seen.power()))
	l.mu.tune(l.unitPower / seen.power())
	l.rho.tune(l.columnPower / (noise + l.aliasing.value) * max(l.lowOrders*smoothing*noise/seen.uncertainty(), seen.ringing.damping-(1-l.lowOrders)*leastDamping))
}

func (l *mapLaw) resume(from law, f *frame, seen *conditions) {
	if old, ok := from.(*mapLaw); ok {
		l.misfit = old.misfit
		copy(l.lastMisfit, old.lastMisfit)
	}
	l.solver.respond(l.echo, f.previous)
	l.retune(f, seen)
}

func (l *mapLaw) describe(s *instrument.Controller) {
	s.Mu, s.Rho, s.Aliasing, s.Prior = new(l.mu.value), new(l.rho.value), new(l.aliasing.value), l.prior
}

func (l *mapLaw) walk(s *snapshot.Codec, f *frame, seen *conditions) {
	l.misfit.walk(s)
	for i := range l.lastMisfit {
		l.lastMisfit[i].walk(s)
	}
	if s.Loading() {
		l.resume(nil, f, seen)
	}
}
