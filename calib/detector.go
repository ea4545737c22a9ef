package calib

import (
	"errors"
	"fmt"
	"math"

	"github.com/aokit/aokit/internal/robust"
	"github.com/aokit/aokit/wfs"
)

// Detector is a camera's preprocessing parameters, and the figures behind them.
type Detector struct {
	Origin
	wfs.Detector
	Gain      float64 // electrons per count, over the lit pixels
	ReadNoise float64 // counts rms, including the shot noise of the dark current
	Bias      float64 // counts
	Bad       int     // pixels with no weight
}

// detectorFit is the work of FitDetector. Its model is E[raw] = b + s and Var[raw] = σ² + s/g, for a signal s.
type detectorFit struct {
	*Detector
	dark     *Stack
	flats    []usableFlat
	bad      []bool
	floor    []float64 // σ², counts²
	response []float32 // where 1 is a typical fully lit pixel; NaN if unknown
	lit      []bool
}

// FitDetector finds each pixel's parameters from its bias b, read noise σ, gain g and response 1/A:
//
//	B = b,  Q = g/A,  R = A·g·σ²
//
// A is 1 for a typical fully lit pixel and for unlit ones. Gain and read noise are drawn towards their common
// value as far as their scatter is only that of sampling. A clipped flat is left out with a warning.
func FitDetector(dark *Stack, flats []*Stack) (*Detector, error) {
	if len(flats) == 0 {
		return nil, errors.New("the detector's parameters need at least one flat")
	}
	d := &Detector{Origin: Origin{Name: "the detector", Exposure: dark.Exposure}}
	d.Width, d.Height, d.FullScale = dark.Width, dark.Height, commonFullScale(append([]*Stack{dark}, flats...))
	d.madeFrom("dark", &dark.Origin)
	for _, flat := range flats {
		if err := flat.matches(dark); err != nil {
			return nil, err
		}
	}
	if dark.Variance == nil {
		return nil, fmt.Errorf("%s is a single frame, which cannot show the read noise; take two or more", dark.Name)
	}
	fit := &detectorFit{Detector: d, dark: dark, bad: make([]bool, len(dark.Mean))}
	if err := fit.readNoise(); err != nil {
		return nil, err
	}
	if err := fit.chooseFlats(flats); err != nil {
		return nil, err
	}
	fit.findResponse()
	inverseGain, err := fit.inverseGain()
	if err != nil {
		return nil, err
	}
	fit.fill(inverseGain)
	if err := d.Validate(); err != nil {
		return nil, fmt.Errorf("%s and %s give unusable parameters: %w; take them again", dark.Name, flats[0].Name, err)
	}
	return d, nil
}

func (f *detectorFit) fill(inverseGain []float64) {
	count := len(f.bad)
	f.A, f.B, f.Q, f.R = make([]float32, count), make([]float32, count), make([]float32, count), make([]float32, count)
	var bias, variance float64
	for i, bad := range f.bad {
		if bad {
			f.R[i] = 1
			f.Bad++
			continue
		}
		a, g := 1.0, 1/inverseGain[i]
		if f.lit[i] {
			a = 1 / float64(f.response[i])
		}
		f.A[i], f.B[i], f.Q[i], f.R[i] = float32(a), f.dark.Mean[i], float32(g/a), float32(a*g*f.floor[i])
		bias, variance = bias+float64(f.dark.Mean[i]), variance+f.floor[i]
	}
	good := float64(count - f.Bad)
	f.Bias, f.ReadNoise = bias/good, math.Sqrt(variance/good)
	if share := float64(f.Bad) / float64(count); share > 0.02 {
		f.warnf("%.0f %% of the pixels are bad; check the dark and the flats for stray light and clipping", 100*share)
	}
}

// clipped reports whether a pixel reached the full scale in a stack.
func (f *detectorFit) clipped(s *Stack, i int) bool {
	return f.FullScale > 0 && float64(s.peak[i]) >= f.FullScale
}

// usableFlat is a flat that has light and is not clipped.
type usableFlat struct {
	*Stack
	signal []float32 // counts above the dark; NaN where it is blank, bad or clipped
	level  float64   // the signal of a typical fully lit pixel
}

// chooseFlats keeps the flats that can be fitted. One without light is an error, since it is the wrong file.
func (f *detectorFit) chooseFlats(flats []*Stack) error {
	const mostClipped = 0.05 // of the brightest pixels; beyond this the variance of the rest is cut short too
	var refusal string
	for _, stack := range flats {
		flat := usableFlat{Stack: stack, signal: stack.above(f.dark)}
		for i, bad := range f.bad {
			if bad {
				flat.signal[i] = float32(math.NaN())
			}
		}
		flat.level = fullyLit(flat.signal, f.Width)
		if !(flat.level > 5*f.ReadNoise) {
			return fmt.Errorf("%s is hardly brighter than %s (by %.3g counts, with a read noise of %.3g); check that the lamp was on and that dark and flat are not swapped",
				stack.Name, f.dark.Name, flat.level, f.ReadNoise)
		}
		var bright, clipped float64
		for i, s := range flat.signal {
			if float64(s) > 0.8*flat.level {
				bright++
			}
			if !isBlank(s) && f.clipped(stack, i) {
				clipped, flat.signal[i] = clipped+1, float32(math.NaN())
			}
		}
		if clipped > mostClipped*bright {
			refusal = fmt.Sprintf("%s has %.0f %% of its lit pixels clipped at %g counts", stack.Name, 100*min(clipped/bright, 1), f.FullScale)
			f.warnf("%s, and is left out", refusal)
			continue
		}
		f.flats = append(f.flats, flat)
		f.madeFrom("flat", &stack.Origin)
		if f.Exposure == 0 {
			f.Exposure = stack.Exposure
		}
	}
	if len(f.flats) == 0 {
		return fmt.Errorf("%s, which leaves no flat to fit; take one with less light", refusal)
	}
	return nil
}

// fullyLit returns the typical value of the brightest plateau in an image, whatever share of it is dark.
func fullyLit(image []float32, width int) float64 {
	smooth := robust.LocalMedian(image, width)
	level := robust.Quantile(smooth, 0.999)
	for _, share := range []float64{0.5, 0.8} {
		var plateau []float32
		for _, v := range smooth {
			if float64(v) > share*level {
				plateau = append(plateau, v)
			}
		}
		if len(plateau) > 0 {
			level = robust.Median(plateau)
		}
	}
	return level
}
