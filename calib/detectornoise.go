package calib

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/aokit/aokit/internal/robust"
)

const (
	noisyInDark      = 25 // times the typical variance
	noisyInFlat      = 4  // times the model's variance
	hotDeviations    = 10 // above the neighbours' bias
	falseAlarm       = 1e-7
	roundingVariance = 1.0 / 12
)

// chanceExcess returns the factor by which a sample variance exceeds the true one only by a false alarm.
func chanceExcess(freedom int) float64 {
	return distuv.ChiSquared{K: float64(freedom)}.Quantile(1-falseAlarm) / float64(freedom)
}

// typicalVariance returns the mean of the variances that are not wild.
func typicalVariance(variances []float32, freedom int) float64 {
	const share = 0.9 // not the median, which is zero for a pair of frames from a quiet camera
	rough := robust.Quantile(variances, share) * float64(freedom) / distuv.ChiSquared{K: float64(freedom)}.Quantile(share)
	limit := rough * max(noisyInDark, chanceExcess(freedom))
	var sum, count float64
	for _, v := range variances {
		if float64(v) <= limit {
			sum, count = sum+float64(v), count+1
		}
	}
	return sum / count
}

// readNoise marks the pixels that are blank, hot, stuck or noisy in the dark, and pools the variance of the rest.
func (f *detectorFit) readNoise() error {
	dark, least := f.dark, f.leastVariance()
	typical := typicalVariance(dark.Variance, dark.freedom)
	noisy := max(typical, least) * max(noisyInDark, 2*chanceExcess(dark.freedom))
	excess := robust.LocalMedian(dark.Mean, f.Width)
	for i := range excess {
		excess[i] = dark.Mean[i] - excess[i]
	}
	hot := hotDeviations * max(robust.Deviation(excess), math.Sqrt(max(typical, least)))
	// A sound pixel repeats its value with a chance of about 0.4/σ a frame.
	mustVary := float64(dark.freedom)*math.Log(0.4/math.Sqrt(typical)) < math.Log(falseAlarm)

	var good, sum, squares float64
	for i, v := range dark.Variance {
		f.bad[i] = isBlank(v+dark.Mean[i]) || f.clipped(dark, i) || float64(v) > noisy || float64(excess[i]) > hot || v == 0 && mustVary
		if !f.bad[i] {
			good, sum, squares = good+1, sum+float64(v), squares+float64(v)*float64(v)
		}
	}
	if 2*good < float64(len(f.bad)) {
		return fmt.Errorf("%s has mostly clipped, blank or stuck pixels; take it again with the shutter closed", dark.Name)
	}
	mean := sum / good
	if mean < least {
		f.warnf("%s shows almost no noise, so that of rounding is assumed; raise the camera's black level or gain", dark.Name)
	}
	// A sample variance v of a true σ² has E[v²] = σ⁴·(1 + 2/ν), which tells the pixels' true spread.
	scatter := squares/good - mean*mean
	trust := 0.0
	if scatter > 0 {
		trust = max(squares/good/(1+2/float64(dark.freedom))-mean*mean, 0) / scatter
	}
	f.floor = make([]float64, len(f.bad))
	for i, v := range dark.Variance {
		f.floor[i] = max(mean+trust*(float64(v)-mean), least)
	}
	f.ReadNoise = math.Sqrt(max(mean, least))
	return nil
}

// leastVariance is that of rounding, if the frames hold whole counts.
func (f *detectorFit) leastVariance() float64 {
	if top := f.dark.brightest(); top == math.Trunc(top) {
		return roundingVariance
	}
	return 1e-20
}

// shotNoise is one pixel's estimate of 1/g from the slope of its variance against its signal.
type shotNoise struct {
	slope, precision float64
	excess           float64 // the largest ratio of a variance to the limit for a noisy pixel
}

// shotNoiseAt weights each flat by the precision of its variance, ν/(2·V²), where V is the variance that the
// common slope predicts. The pixel's own variance would favour those that came out low.
func (f *detectorFit) shotNoiseAt(i int, common float64, limits []float64) shotNoise {
	var fit shotNoise
	var along, weights float64
	for k, flat := range f.flats {
		signal := float64(flat.signal[i])
		if flat.Variance == nil || !(signal > 0) || isBlank(flat.Variance[i]) {
			continue
		}
		variance, model := float64(flat.Variance[i]), f.floor[i]+common*signal
		weight := float64(flat.freedom) / (2 * model * model) * signal
		along, weights = along+weight*(variance-f.floor[i]), weights+weight
		fit.precision, fit.excess = fit.precision+weight*signal, max(fit.excess, variance/(model*limits[k]))
	}
	if fit.precision > 0 {
		fit.slope = along / fit.precision
		doubt := weights / fit.precision * f.floor[i] // what an error in the read noise does to the slope
		fit.precision = 1 / (1/fit.precision + doubt*doubt*2/float64(f.dark.freedom))
	}
	return fit
}

// roughSlope returns a first 1/g, from the flat that has most light and a variance.
func (f *detectorFit) roughSlope() (float64, error) {
	var best usableFlat
	for _, flat := range f.flats {
		if flat.Variance != nil && flat.level > best.level {
			best = flat
		}
	}
	if best.Stack == nil {
		return 0, fmt.Errorf("%s is a single frame, which cannot show the gain; take two or more", f.flats[0].Name)
	}
	var ratios []float32
	var floors float64
	for i, signal := range best.signal {
		if !f.bad[i] && float64(signal) > best.level/2 {
			ratios, floors = append(ratios, best.Variance[i]/signal), floors+f.floor[i]/float64(signal)
		}
	}
	floors /= float64(len(ratios))
	slope := typicalVariance(ratios, best.freedom) - floors
	if !(slope > 0.05*floors) {
		return 0, fmt.Errorf("%s is no noisier than %s, so it cannot show the gain; check that its frames are not saturated or repeated, or use more light",
			best.Name, f.dark.Name)
	}
	return slope, nil
}

// inverseGain returns each pixel's 1/g, and marks those that are noisy in the light. The pixel's own slope counts
// by τ²/(τ² + its sampling variance), where τ² is the scatter between pixels that sampling does not explain.
func (f *detectorFit) inverseGain() ([]float64, error) {
	common, err := f.roughSlope()
	if err != nil {
		return nil, err
	}
	limits := make([]float64, len(f.flats))
	for k, flat := range f.flats {
		limits[k] = max(noisyInFlat, 2*chanceExcess(max(flat.freedom, 1)))
	}
	fits := make([]shotNoise, len(f.bad))
	for range 3 {
		var sum, weights float64
		for i := range fits {
			if fits[i] = (shotNoise{}); !f.bad[i] && f.lit[i] {
				fits[i] = f.shotNoiseAt(i, common, limits)
			}
			if fits[i].excess <= 1 {
				sum, weights = sum+fits[i].precision*fits[i].slope, weights+fits[i].precision
			}
		}
		common = sum / weights
	}
	if !(common > 0) {
		return nil, fmt.Errorf("%s has too little light to show the gain; use more", f.flats[0].Name)
	}
	var unexplained, weights float64
	for i, fit := range fits {
		if fit.excess > 1 {
			f.bad[i] = true
		} else if p := fit.precision; p > 0 {
			unexplained, weights = unexplained+p*p*(fit.slope-common)*(fit.slope-common)-p, weights+p*p
		}
	}
	spread := max(unexplained/weights, 0)
	slopes := make([]float64, len(fits))
	for i, fit := range fits {
		trust := spread * fit.precision / (spread*fit.precision + 1)
		slopes[i] = max(common+trust*(fit.slope-common), common/10)
	}
	f.Gain = 1 / common
	return slopes, nil
}
