package wfs

// fit is the weighted least-squares solution for one sub-image:
//
//	value ≈ β + α·(M + δx·∂M/∂x + δy·∂M/∂y + δb·∂M/∂b + Σ aₖ·∂M/∂aₖ)
type fit struct {
	coefficients [terms]float32 // β, α, α·δx, ...
	level        float32        // weighted mean of the values
	freedom      float32        // degrees of freedom
	variation    float32        // χ² of a constant alone
	chi2         float32

	shift      vector     // δx, δy
	blur       float32    // δb
	spread     covariance // of the shift, if the residuals were white
	aberration float32    // expected aₖ², averaged over the modes
}

// A fit counts as a match if it explains this share of the variation above the noise, and by this many
// variances of the noise. Noise alone reaches the latter in about one fit of 10⁷.
const (
	leastQuality      = 0.5
	leastSignificance = 50
)

func (f *fit) scale() float32 { return f.coefficients[imageColumn] }

// misfit returns χ² per degree of freedom, but at least 1.
func (f *fit) misfit() float32 { return larger(f.chi2/f.freedom, 1) }

// quality returns the share of the variation above the noise that the fit explains.
func (f *fit) quality() float32 {
	explained := f.variation - f.chi2
	return explained / larger(f.variation-f.freedom, explained)
}

func (f *fit) matches() bool {
	return f.scale() > 0 && f.freedom > 0 && f.variation-f.chi2 > leastSignificance*f.misfit() &&
		f.quality() > leastQuality && f.shift.reach()+f.spread.xx+f.spread.yy < LostVariance
}

// hasDetail reports whether the window holds more than noise.
func (f *fit) hasDetail() bool {
	return f.freedom > 0 && f.variation > f.freedom+5*sqrt(2*f.freedom)+leastSignificance
}

// interpret derives the rest of a fit from its coefficients. The precisions have grown by a factor since its
// equations were formed.
func (sub *subImage) interpret(growth float32) {
	f, e := &sub.fit, &sub.equations
	f.variation, f.chi2 = growth*f.variation, growth*larger(f.chi2, 0)
	unscale := 1 / f.scale()
	noise := sub.misfit * unscale * unscale / growth
	f.shift = vector{f.coefficients[shiftXColumn], f.coefficients[shiftYColumn]}.times(unscale)
	// Beyond first order, a shift δ looks like a blur of δ²/2 and fades the gradients like one of δ²/4.
	square := f.shift.dot(f.shift)
	f.blur = f.coefficients[blurColumn]*unscale - square/2
	f.shift = f.shift.times(1 / clamp(1-e.fading*(f.blur+square/4), 0.7, 1.4))
	f.spread = covariance{e.inverse[shiftXColumn][shiftXColumn], e.inverse[shiftXColumn][shiftYColumn], e.inverse[shiftYColumn][shiftYColumn]}.times(noise)
	f.aberration = 0
	for i := firstOddColumn; i < valueColumn; i++ {
		amplitude := f.coefficients[i] * unscale
		f.aberration += (amplitude*amplitude + noise*e.inverse[i][i]) / oddModes
	}
}
