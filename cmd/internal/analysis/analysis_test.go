package analysis

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestNollVarianceMatchesHisTable(t *testing.T) {
	// Noll's residuals after 1, 3, 6 and 10 terms are 1.0299, 0.134, 0.0648 and 0.0401.
	for j, want := range map[int]float64{2: (1.0299 - 0.134) / 2, 5: (0.134 - 0.0648) / 3, 9: (0.0648 - 0.0401) / 4} {
		if got := NollVariance(j); math.Abs(got/want-1) > 0.015 {
			t.Errorf("term %d has the variance %g, want %g", j, got, want)
		}
	}
}

// spectrumOf returns the spectrum of red noise in three sub-apertures, plus a wave along x.
func spectrumOf(seed uint64, frames int, frequency, rms float64) *Spectrum {
	random, state := rand.New(rand.NewPCG(seed, 1)), make([]float64, 6)
	all := make([]Frame, frames)
	for t := range all {
		for i := range state {
			state[i] = 0.95*state[i] + 0.1*random.NormFloat64()
			wave := float64(1-i%2) * rms * math.Sqrt2 * math.Sin(2*math.Pi*frequency*float64(t))
			all[t].Open = append(all[t].Open, float32(state[i]+wave))
		}
	}
	spectra := NewSpectra(len(state), nil)
	spectra.Add(newBlock(all, len(state)))
	return &spectra.Open
}

func TestNoLineInRedNoise(t *testing.T) {
	for seed := range uint64(200) {
		if lines := spectrumOf(seed, 300+20*int(seed), 0, 0).Lines(); lines != nil {
			t.Errorf("seed %d: %+v", seed, lines)
		}
	}
}

func TestLineHasItsFrequencyAndVariance(t *testing.T) {
	for k, frequency := range []float64{0.0307, 0.125, 0.2504, 0.4811} {
		lines := spectrumOf(uint64(k), 4000, frequency, 0.3).Lines()
		if len(lines) != 1 || lines[0].Channel != TiltX || math.Abs(lines[0].Frequency-frequency) > 1e-4 || math.Abs(lines[0].Variance/0.09-1) > 0.15 {
			t.Errorf("%g cycles per frame gave %+v", frequency, lines)
		}
	}
}

func TestNoiseIsFoundUnderSlowTurbulence(t *testing.T) {
	random, frames := rand.New(rand.NewPCG(1, 1)), make([]Frame, 5000)
	for t := range frames {
		slow := 5 * math.Sin(0.3*float64(t))
		frames[t].Open = []float32{float32(slow + 0.02*random.NormFloat64()), float32(slow + 0.05*random.NormFloat64())}
	}
	if noise := newBlock(frames, 2).Noise; math.Abs(noise[0]/4e-4-1) > 0.1 || math.Abs(noise[1]/25e-4-1) > 0.1 {
		t.Errorf("the variances are %v", noise)
	}
}
