package control

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
	"github.com/aokit/aokit/internal/snapshot"
)

// wavefrontWeights are the terms of the estimate on a fine grid, whichever way it is solved:
//
//	w = argmin |y - S·w|² weighted by C⁻¹ + μ·|w|² weighted by Kolmogorov's precision + (ρ/g)·|S·(w - w_prev)|²
//
// and a = -M†·w. With g the mean diagonal of GᵀG, μ and ρ have the units that they have in [mapLaw].
type wavefrontWeights struct {
	mu, rho                setting
	prior                  string
	unitPower, columnPower float64
	damping                float64 // a share of P in the floor, beyond what the conditions ask for
	floor                  float32 // added to every variance
}

func (w *wavefrontWeights) tune(seen *conditions) {
	w.mu.tune(w.unitPower / seen.power())
	w.rho.tune(w.columnPower / seen.uncertainty())
	w.damp(seen)
}

// tuningDue spaces the tunings out, once the conditions are roughly known.
func tuningDue(age int) bool {
	const first, period = 16, 32 // frames
	return age <= first || age%period == 0
}

func (w *wavefrontWeights) damp(seen *conditions) {
	if !w.mu.given || !w.rho.given {
		w.floor = float32((w.damping + seen.ringing.damping) * seen.uncertainty())
	}
}

// continuity returns ρ/g.
func (w *wavefrontWeights) continuity() float64 { return w.rho.value / w.columnPower }

// noise returns the covariance of a usable sub-aperture.
func (w *wavefrontWeights) noise(f *frame, i int) (xx, xy, yy float32) {
	if !f.stated && w.mu.given && w.rho.given {
		return 1, 0, 1
	}
	return f.covariance[3*i] + w.floor, f.covariance[3*i+1], f.covariance[3*i+2] + w.floor
}

func (w *wavefrontWeights) describe(s *instrument.Controller) {
	s.Mu, s.Rho, s.Prior = new(w.mu.value), new(w.rho.value), w.prior
}

func (w *wavefrontWeights) walk(s *snapshot.Codec) {
	snapshot.Numbers(s, &w.mu.value, &w.rho.value)
	snapshot.Numbers(s, &w.floor)
}

// wavefront solves the law of [wavefrontWeights] without ever forming w.
//
// The data bear only on the noiseless slopes s = S·w, whose prior covariance is Σ/μ, and the rest of w
// follows from them. So with P = (μΣ⁻¹ + (ρ/g)·I)⁻¹ and the expected slopes s̄ = (ρ/g)·P·s_prev,
//
//	s = s̄ + P·(P + C)⁻¹·(y - s̄)  and  a = R·s,  where R = Cov(a, s)·Σ⁻¹.
type wavefront struct {
	wavefrontWeights
	unit          float32
	modes         *linalg.Matrix // the eigenvectors of Σ
	variances     []float64      // and its eigenvalues
	reconstructor *linalg.Matrix // R

	age        int              // frames since the start
	covariance *linalg.Matrix   // P
	spreads    []float32        // the eigenvalues of P, as the blocks of pairs
	panel      *linalg.Matrix   `state:"scratch"`
	share      float32          // the prior covariance is this share of P,
	inherited  []float32        // plus this on its diagonal
	system     *linalg.Cholesky `state:"scratch"`
	prepared   bool             // whether system holds that

	expected, estimate []float32 // s̄ and s
	work, noises       []float32 `state:"scratch"`
}

func newWavefront(settings instrument.Controller, d *design) (*wavefront, error) {
	prior, err := d.prior(settings.Prior)
	if err != nil {
		return nil, err
	}
	if prior.Statistics == nil {
		prior.Statistics = optics.White(d.dense())
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(prior.Slopes, true) {
		return nil, errors.New("the slopes' covariance has no eigenvectors; check the interaction matrix")
	}
	rows := prior.Slopes.SymmetricDim()
	mean := prior.Slopes.Trace() / float64(rows)
	ridge, beyond := 1e-4*mean, 1e-4*mean // for R; and the variance of slopes that the prior rules out
	if prior.name == "identity" {
		ridge, beyond = 2e-3*d.columnPower(), mean/10 // a white prior knows nothing of piston or aliasing
	}
	var modes, projected, reconstructor mat.Dense
	eigen.VectorsTo(&modes)
	variances := eigen.Values(nil)
	projected.Mul(prior.Cross, &modes)
	projected.Apply(func(_, k int, value float64) float64 { return value / (max(variances[k], 0) + ridge) }, &projected)
	reconstructor.Mul(&projected, modes.T())
	for k := range variances {
		variances[k] = max(variances[k], 0) + beyond
	}
	return &wavefront{
		wavefrontWeights: wavefrontWeights{
			mu: newSetting(settings.Mu), rho: newSetting(settings.Rho),
			prior: prior.name, unitPower: prior.unitPower, columnPower: d.columnPower(),
		},
		unit: float32(d.unit), modes: linalg.From(&modes), variances: variances, reconstructor: linalg.From(&reconstructor),
		panel: linalg.NewMatrix(1, rows), covariance: linalg.NewMatrix(rows, rows), system: linalg.NewCholesky(rows),
		spreads: make([]float32, 3*rows/2),
		share:   1, inherited: linalg.Vector(rows),
		expected: linalg.Vector(rows), estimate: linalg.Vector(rows), work: linalg.Vector(rows), noises: make([]float32, 3*rows/2),
	}, nil
}

func (l *wavefront) command(dst []float32, f *frame) {
	l.update(f)
	l.reconstructor.MulVec(dst, l.estimate)
}

// update finds s, as y - C·(P + C)⁻¹·(y - s̄). A lost slope is its expected value with a vast variance.
func (l *wavefront) update(f *frame) {
	l.prepare()
	l.prepared = false
	vast := 1e8 * l.covariance.At(0, 0)
	for i, usable := range f.usable {
		x, y := l.expected[2*i], l.expected[2*i+1]
		xx, xy, yy := vast, float32(0), vast
		if usable {
			x, y = bounded(f.open[2*i], l.unit), bounded(f.open[2*i+1], l.unit)
			xx, xy, yy = l.noise(f, i)
		}
		l.estimate[2*i], l.estimate[2*i+1] = x, y
		l.noises[3*i], l.noises[3*i+1], l.noises[3*i+2] = xx, xy, yy
	}
	l.system.AddBlocks(l.noises)
	linalg.Combine(l.work, 1, l.estimate, -1, l.expected)
	l.system.FactorAndSolve(l.work)
	for i := range f.usable {
		x, y, c := l.work[2*i], l.work[2*i+1], l.noises[3*i:3*i+3]
		l.estimate[2*i] -= c[0]*x + c[1]*y
		l.estimate[2*i+1] -= c[1]*x + c[2]*y
	}
}

func (l *wavefront) prepare() {
	if !l.prepared {
		l.system.ScaleLower(l.share, l.covariance)
		for i, variance := range l.inherited[:l.system.Rows] {
			l.system.Add(i, i, variance)
		}
		l.prepared = true
	}
}

func (l *wavefront) advance(f *frame, seen *conditions) {
	l.filter(f, seen)
	l.prepare()
}

// filter ends a frame, and works out s̄ for the next.
func (l *wavefront) filter(f *frame, seen *conditions) {
	if !f.measured {
		copy(l.estimate, l.expected)
	}
	for i, value := range l.estimate {
		l.estimate[i] = bounded(value, l.unit)
	}
	if l.age++; tuningDue(l.age) {
		l.retune(seen)
	}
	l.damp(seen)
	l.expect()
}

func (l *wavefront) retune(seen *conditions) {
	l.tune(seen)
	l.rebuild()
}

// rebuild works out P from μ and ρ.
func (l *wavefront) rebuild() {
	for k, variance := range l.variances {
		l.spreads[k/2*3+k%2*2] = float32(1 / (l.mu.value/variance + l.continuity()))
	}
	clear(l.covariance.Data())
	l.covariance.AddWeightedGram(l.modes, l.spreads, l.panel)
	l.prepared = false
}

func (l *wavefront) expect() {
	l.covariance.SymmetricMulVec(l.expected, l.estimate)
	linalg.Combine(l.expected, float32(l.continuity()), l.expected, 0, l.expected)
}

func (l *wavefront) resume(from law, _ *frame, seen *conditions) {
	if old, ok := from.(*predictive); ok {
		from = old.wavefront
	}
	if old, ok := from.(*wavefront); ok {
		l.age = old.age
		copy(l.estimate, old.estimate)
	}
	l.retune(seen)
	l.expect()
	l.prepare()
}

func (l *wavefront) walk(s *snapshot.Codec, _ *frame, _ *conditions) {
	l.wavefrontWeights.walk(s)
	s.Count(&l.age)
	snapshot.Values(s, l.estimate)
	snapshot.Values(s, l.expected)
	snapshot.Values(s, l.inherited)
	snapshot.Numbers(s, &l.share)
	if s.Loading() {
		l.rebuild()
		l.prepare()
	}
}

// bounded keeps a slope within ten times what the mirror can null, and clear of NaN and subnormal numbers.
func bounded(slope, unit float32) float32 {
	switch {
	case slope > 10*unit:
		return 10 * unit
	case slope < -10*unit:
		return -10 * unit
	case math.Abs(float64(slope)) > 1e-12*float64(unit):
		return slope
	}
	return 0
}
