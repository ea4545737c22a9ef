package control

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
	"github.com/aokit/aokit/internal/snapshot"
)

// mapLaw is the THEMIS law, (GᵀC⁻¹G + μW + ρI)·a = ρ·a_prev - GᵀC⁻¹y, with each frame's own C.
//
// It solves for the step a - a_prev, whose right-hand side is -μW·a_prev - GᵀC⁻¹(y + G·a_prev), so that
// rounding errors are a share of the step and not of the command. The solve is direct: its time is the
// same for every frame, and its error does not grow with the spread of the weights as an iteration's does.
type mapLaw struct {
	mu, rho, aliasing setting
	prior             string
	unitPower         float64 // the slopes' power at which μ is 1
	columnPower       float64 // mean diagonal of GᵀG
	misfit            average // of y + G·a, one frame apart

	transposed *linalg.Matrix   // Gᵀ
	whitened   *linalg.Matrix   `state:"scratch"` // GᵀUᵀ, where C⁻¹ = UᵀU
	precision  *linalg.Matrix   // W
	system     *linalg.Cholesky `state:"scratch"`
	prepared   bool             // whether system holds μW + ρI
	roots      []float32        `state:"scratch"` // U: (xx, xy, yy) for each sub-aperture
	pull, echo []float32        // -μW·a_prev and G·a_prev
	residual   []float32        `state:"scratch"`
	lastMisfit []sample
}

func newMAP(settings instrument.Controller, d *design) (*mapLaw, error) {
	rows, free := d.free.Dims()
	l := &mapLaw{
		mu: newSetting(settings.Mu), rho: newSetting(settings.Rho), aliasing: newSetting(settings.Aliasing),
		columnPower: d.columnPower(),
		transposed:  d.pack(d.free.T()), whitened: linalg.NewMatrix(free, rows), system: linalg.NewCholesky(free),
		roots: make([]float32, 3*rows/2), pull: linalg.Vector(free), echo: linalg.Vector(rows), residual: linalg.Vector(rows),
		lastMisfit: make([]sample, rows/2),
	}
	l.aliasing.given = l.aliasing.given || l.mu.given && l.rho.given
	prior, err := d.prior(settings.Prior)
	if err != nil {
		return nil, err
	}
	l.prior, l.unitPower = prior.name, prior.unitPower
	if prior.name == "identity" {
		l.precision = linalg.From(mat.NewDiagDense(free, slices.Repeat([]float64{1}, free)))
		return l, nil
	}
	precision, err := optics.Invert(prior.Commands, 1e-4)
	if err != nil {
		return nil, err
	}
	l.precision = linalg.From(precision)
	return l, nil
}

func (l *mapLaw) command(dst []float32, f *frame) {
	linalg.Combine(l.residual, -1, f.open, -1, l.echo)
	clear(l.roots)
	for i, usable := range f.usable {
		if !usable {
			continue
		}
		xx, xy, yy := float64(f.covariance[3*i]), float64(f.covariance[3*i+1]), float64(f.covariance[3*i+2])
		if !f.stated && l.mu.given && l.rho.given {
			xx, xy, yy = 1, 0, 1 // given weights mean nothing beside a covariance that the user cannot know
		}
		xx, yy = xx+l.aliasing.value, yy+l.aliasing.value
		uyy := 1 / math.Sqrt(yy)
		uxx := math.Sqrt(yy / (xx*yy - xy*xy))
		uxy := -uxx * xy * uyy * uyy
		l.roots[3*i], l.roots[3*i+1], l.roots[3*i+2] = float32(uxx), float32(uxy), float32(uyy)
	}
	for i := range f.usable {
		x, y, u := l.residual[2*i], l.residual[2*i+1], l.roots[3*i:3*i+3]
		l.residual[2*i], l.residual[2*i+1] = u[0]*x+u[1]*y, u[2]*y
	}
	l.prepare()
	l.prepared = false
	l.whitened.MixPairs(l.transposed, l.roots)
	copy(dst, l.pull)
	l.whitened.AddMulVec(dst, l.residual)
	l.system.AddGram(l.whitened)
	l.system.Factor()
	l.system.Solve(dst)
	linalg.Combine(dst, 1, dst, 1, f.previous)
}

func (l *mapLaw) prepare() {
	if l.prepared {
		return
	}
	linalg.Combine(l.system.Data(), float32(l.mu.value), l.precision.Data(), 0, l.precision.Data())
	for i := range l.system.Rows {
		l.system.Add(i, i, float32(l.rho.value))
	}
	l.prepared = true
}

func (l *mapLaw) advance(f *frame, seen *conditions) {
	l.transposed.MulTransVec(l.echo, f.previous)
	l.measureMisfit(f, seen)
	l.retune(f, seen)
}

func (l *mapLaw) retune(f *frame, seen *conditions) {
	l.tune(seen)
	l.precision.MulVec(l.pull, f.previous)
	linalg.Combine(l.pull, float32(-l.mu.value), l.pull, 0, l.pull)
	l.prepared = false
	l.prepare()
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
	l.rho.tune(l.columnPower / (noise + l.aliasing.value) * max(smoothing*noise/seen.uncertainty(), seen.ringing.damping))
}

func (l *mapLaw) resume(from law, f *frame, seen *conditions) {
	if old, ok := from.(*mapLaw); ok {
		l.misfit = old.misfit
		copy(l.lastMisfit, old.lastMisfit)
	}
	l.transposed.MulTransVec(l.echo, f.previous)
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
