package sim

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
)

// maternProcess is a stationary process with the spectrum (f² + ℓ²)⁻²: white noise through two equal
// first-order filters. It can be stepped exactly over any distance.
type maternProcess struct {
	wave         int     // whose amplitude it adds to
	rate, rms    float64 // 2πℓ, and the rms of value
	inner, value float64 // the outputs of the first and second filters
	unitStep     maternStep
}

// maternStep holds the transition over one distance, and the Cholesky factor of the noise that it adds.
type maternStep struct {
	decay, feed                   float64
	innerNoise, shared, onlyValue float64
}

// appendMatern appends processes whose sum has the spectrum level·(f² + corner²)^(-11/6), up to half a cycle
// per unit. It applies the trapezoidal rule in ln u to
//
//	q^(-11/6) = ∫ u^(-5/6)·(q + u)⁻² du / B(1/6, 11/6).
func appendMatern(processes []maternProcess, wave int, corner, level float64) []maternProcess {
	const ratio = 20.0 // between nodes in u
	scale := level * math.Log(ratio) / mathext.Beta(1.0/6, 11.0/6)
	add := func(u, weight float64) {
		l := math.Sqrt(corner*corner + u)
		p := maternProcess{wave: wave, rate: 2 * math.Pi * l, rms: math.Sqrt(scale * weight * math.Pi / (2 * l * l * l))}
		p.unitStep = p.stepOver(1)
		processes = append(processes, p)
	}
	// The nodes far below corner² are a geometric series of nearly equal processes, so one stands for all.
	u := corner * corner / 8
	weights, moments := 1/(1-math.Pow(ratio, -1.0/6)), 1/(1-math.Pow(ratio, -7.0/6))
	add(u*moments/weights, math.Pow(u, 1.0/6)*weights)
	for u *= ratio; u < 1; u *= ratio {
		add(u, math.Pow(u, 1.0/6))
	}
	return processes
}

// stepOver returns the step over a distance. An infinite one draws from the stationary distribution.
func (p *maternProcess) stepOver(distance float64) maternStep {
	x := min(p.rate*distance, 100)
	// The noise's covariance is rms²·[2P₁ P₂; P₂ P₃], with Pₙ the regularised incomplete gamma function at 2x.
	inner := math.Sqrt(2 * mathext.GammaIncReg(1, 2*x))
	shared := mathext.GammaIncReg(2, 2*x) / inner
	own := math.Sqrt(mathext.GammaIncReg(3, 2*x) - shared*shared)
	return maternStep{math.Exp(-x), x, p.rms * inner, p.rms * shared, p.rms * own}
}

func (p *maternProcess) advance(s *maternStep, random *rand.Rand) {
	first, second := random.NormFloat64(), random.NormFloat64()
	p.value = s.decay*(p.value+s.feed*p.inner) + s.shared*first + s.onlyValue*second
	p.inner = s.decay*p.inner + s.innerNoise*first
}
