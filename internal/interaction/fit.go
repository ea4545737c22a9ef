package interaction

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// noiseLags is how many lags of the residuals' correlation enter the error bars.
const noiseLags = 16

// fit is one estimator's sums, and a survey of its residuals r = y - G·x for the error bars.
//
// The error of row i of G is Σ r·zᵀ·A⁻¹. Residuals are far from white (differenced noise, or turbulence), so
// their effective variance is γ(0) + 2·Σ γ(τ)·ρ(τ), with γ their autocovariance and ρ the autocorrelation of z.
type fit struct {
	*sums
	windows int
	latest  *solution // a recent one, against which residuals are taken
	basis   int       // how many equations it rests on

	gamma, pairs *mat.Dense // [lag][2 × subs]: Σ r(t)·r(t - lag), and the number of terms
	rho          []float64  // Σ z(t)·z(t - lag), with z centred
	predictor    multiplier // workspace
}

func newFit(subs, actuators int, differenced bool) *fit {
	return &fit{
		sums: newSums(subs, actuators, differenced), rho: make([]float64, noiseLags),
		gamma: mat.NewDense(noiseLags, 2*subs, nil), pairs: mat.NewDense(noiseLags, 2*subs, nil),
	}
}

func (f *fit) clone() *fit {
	c := *f
	c.sums, c.gamma, c.pairs, c.rho = f.sums.clone(), mat.DenseCopyOf(f.gamma), mat.DenseCopyOf(f.pairs), slices.Clone(f.rho)
	return &c
}

// add folds a window in. The first windows are surveyed whole, and later ones by their first block.
func (f *fit) add(w *window, delay float64) {
	f.fold(w, delay, w.past, w.end)
	f.windows++
	fresh := f.latest == nil || !f.latest.regular || bits.OnesCount(uint(f.windows)) == 1
	if fresh {
		f.latest, f.basis = f.solve(), f.count
	}
	end := w.end
	if f.windows > 2 && f.latest.regular {
		end = min(end, w.past+blockRows)
	}
	weight := float64(w.end-w.past) / float64(end-w.past)
	w.equations(f.block, f.differenced, delay, w.past, end, func(b *block) { f.survey(b, weight, fresh) })
}

// survey overwrites the block. Fitted says whether its equations are among those behind f.latest.
func (f *fit) survey(b *block, weight float64, fitted bool) {
	residual := f.predictor.times(rowsOf(b.x, 0, b.rows), mat.DenseCopyOf(f.latest.gain.T()))
	residual.Sub(rowsOf(b.y, 0, b.rows), residual)
	present := b.y // from here on, 1 where there is a residual
	complete := true
	for sub := range f.subs {
		// A fit absorbs some of the noise in its own equations, and adds its own error to others.
		absorbed := float64(f.width) / float64(max(min(f.count-f.lost[sub], f.basis), 1))
		if !fitted {
			absorbed = -absorbed
		}
		for row := range b.rows {
			scale, count := 0.0, 0.0
			if b.usable[row*f.subs+sub] && absorbed < 1 {
				scale, count = 1/math.Sqrt(1-absorbed), 1
			}
			complete = complete && count == 1
			for i := 2 * sub; i < 2*sub+2; i++ {
				residual.Set(row, i, scale*residual.At(row, i))
				present.Set(row, i, count)
			}
		}
	}
	for lag := 0; complete && lag < min(noiseLags, b.rows); lag++ {
		floats.AddConst(weight*float64(b.rows-lag), f.pairs.RawRowView(lag))
	}
	for row := range b.rows {
		z := b.z.RawRowView(row)[:f.actuators]
		if !f.differenced {
			addScaled(z, -1/float64(f.count), f.xz.RawRowView(f.actuators)[:f.actuators])
		}
		for lag := range min(noiseLags, row+1) {
			addProducts(f.gamma.RawRowView(lag), weight, residual.RawRowView(row), residual.RawRowView(row-lag))
			if !complete {
				addProducts(f.pairs.RawRowView(lag), weight, present.RawRowView(row), present.RawRowView(row-lag))
			}
			f.rho[lag] += weight * floats.Dot(z, b.z.RawRowView(row - lag)[:f.actuators])
		}
	}
}

func addProducts(dst []float64, weight float64, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	for i := range dst {
		dst[i] += weight * a[i] * b[i]
	}
}

// ample reports whether there are enough equations for the residuals to describe the noise well.
func (f *fit) ample() bool { return f.count >= 4*f.actuators }

// errors returns the standard error of each coefficient: +Inf if unmeasured, and 0 if there are no residuals.
func (f *fit) errors(s *solution) *mat.Dense {
	out := mat.NewDense(2*f.subs, f.actuators, nil)
	for i := range 2 * f.subs {
		covariance := func(lag int) float64 { return f.gamma.At(lag, i) / max(f.pairs.At(lag, i), 1) }
		variance := covariance(0)
		// With few equations, the fit itself shapes the correlation of the residuals.
		for lag := 1; lag < noiseLags && f.rho[0] > 0 && (f.ample() || f.differenced); lag++ {
			variance += 2 * covariance(lag) * f.rho[lag] / f.rho[0]
		}
		variance = max(variance, covariance(0)/100)
		for j, spread := range s.spread.RawRowView(i / 2) {
			if !math.IsInf(spread, 1) {
				spread = math.Sqrt(variance * spread)
			}
			out.Set(i, j, spread)
		}
	}
	return out
}

func (f *fit) typicalError() float64 { return median(f.errors(f.latest).RawMatrix().Data) }
