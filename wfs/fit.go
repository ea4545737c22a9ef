package wfs

import "github.com/aokit/aokit/internal/pixels"

// fit is the weighted least-squares solution for one sub-image:
//
//	value ≈ β + α·(M + δx·∂M/∂x + δy·∂M/∂y + δb·∂M/∂b + Σ aₖ·∂M/∂aₖ)
type fit struct {
	coefficients pixels.Coefficients // β, α, α·δx, ...
	level        float32             // weighted mean of the values
	freedom      float32             // degrees of freedom
	variation    float32             // χ² of a constant alone
	chi2         float32

	growth float32 // of the precisions since the equations were formed

	// What interpret derives from those.
	shift   vector  // δx, δy
	blur    float32 // δb
	noise   float32 // turns the inverse normal matrix into the covariance of δx to aₖ, if the residuals are white
	misfit  float32 // χ² per degree of freedom, but at least 1
	quality float32 // the share of the variation above the noise that the fit explains
	matches bool
}

// A fit counts as a match if it explains this share of the variation above the noise, and by this many
// variances of the noise. Noise alone reaches the latter in about one fit of 10⁷.
const (
	leastQuality      = 0.5
	leastSignificance = 50
)

func (f *fit) scale() float32 { return f.coefficients[imageColumn] }

// hasDetail reports whether the window holds more than noise.
func (f *fit) hasDetail() bool {
	return f.freedom > 0 && f.variation > f.freedom+5*sqrt(2*f.freedom)+leastSignificance
}

// interpret derives the rest of a fit from its coefficients.
func (sub *subImage) interpret() {
	f, e := &sub.fit, &sub.equations
	variation, chi2 := f.growth*f.variation, f.growth*larger(f.chi2, 0)
	unscale, explained, misfit := 1/f.scale(), variation-chi2, max(chi2/f.freedom, 1)
	shift := vector{f.coefficients[shiftXColumn], f.coefficients[shiftYColumn]}.times(unscale)
	// Beyond first order, a shift δ looks like a blur of δ²/2 and fades the gradients like one of δ²/4. Over the
	// longest steps, δ²/3 keeps the response nearer to unity.
	square := shift.dot(shift)
	f.blur = f.coefficients[blurColumn]*unscale - square/2
	f.shift = shift.times(1 / clamp(1-e.fading*(f.blur+square/3), 0.7, 1.4))
	f.variation, f.chi2, f.misfit, f.noise = variation, chi2, misfit, sub.misfit*unscale*unscale/f.growth
	f.quality = explained / max(variation-f.freedom, explained)
	spread := sub.spread()
	f.matches = unscale > 0 && f.freedom > 0 && explained > leastSignificance*misfit && f.quality > leastQuality &&
		square+spread.xx+spread.yy < LostVariance
}

// spread returns the covariance of the shift, if the residuals were white.
func (sub *subImage) spread() covariance {
	const x, y = shiftXColumn, shiftYColumn
	e := &sub.equations
	return covariance{e.Inverse(x, x), e.Inverse(x, y), e.Inverse(y, y)}.times(sub.fit.noise)
}

// takeOddModes notes the amplitudes aₖ, and returns the mean of their expected squares.
func (sub *subImage) takeOddModes() (square float32) {
	unscale := 1 / sub.fit.scale()
	for mode := range sub.odd {
		i := firstOddColumn + mode
		amplitude := sub.fit.coefficients[i] * unscale
		sub.odd[mode], square = amplitude, square+amplitude*amplitude+sub.fit.noise*sub.equations.Inverse(i, i)
	}
	return square / oddModes
}

// withoutOddModes returns the coefficients that the fit would have had without them. It sets one aₖ after the
// other to zero, and moves each coefficient by its covariance with that.
func (sub *subImage) withoutOddModes() pixels.Coefficients {
	c := sub.fit.coefficients
	var covariances [oddModes][terms]float32
	for mode := range covariances {
		for i := range firstOddColumn + mode + 1 {
			covariances[mode][i] = sub.equations.Inverse(firstOddColumn+mode, i)
		}
	}
	for k := terms - 1; k >= firstOddColumn; k-- {
		with := &covariances[k-firstOddColumn]
		inverse := 1 / with[k]
		for i := range k {
			share := with[i] * inverse
			c[i] -= share * c[k]
			for j := max(i, firstOddColumn); j < k; j++ {
				covariances[j-firstOddColumn][i] -= share * with[j]
			}
		}
		c[k] = 0
	}
	return c
}
