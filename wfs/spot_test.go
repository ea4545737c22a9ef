package wfs

import (
	"math"
	"testing"
)

func TestSpotsAreFoundWhereTheyAreWithTheStatedError(t *testing.T) {
	for _, c := range []struct {
		window         int
		sigmaX, sigmaY float64
	}{{32, 1.7, 1.7}, {21, 1, 1.4}, {30, 3.5, 2.5}} {
		r := newRig(c.window, false, star(c.sigmaX, c.sigmaY))
		s := r.sensor(t, "spot")
		var sums score
		for range 80 {
			for i := range r.shifts {
				r.shifts[i] = float64(c.window) / 5 * (2*r.rng.Float64() - 1)
			}
			r.step(s, nil)
			sums.add(r)
		}
		sums.require(t, 0.01)
		if flux := rigLevel * 2 * math.Pi * c.sigmaX * c.sigmaY; math.Abs(float64(r.result.Intensity[0])/flux-1) > 0.1 {
			t.Errorf("the flux is %g, want %g", r.result.Intensity[0], flux)
		}
	}
}

func TestACentredSpotReadsZeroInOddAndEvenWindows(t *testing.T) {
	for window := 15; window <= 18; window++ {
		r := newRig(window, false, star(1.5, 1.5))
		r.noise = 0
		r.step(r.sensor(t, "spot"), nil)
		for i, slope := range r.result.Slopes {
			if abs(slope) > 0.003 || r.result.Quality[i/2] == 0 {
				t.Errorf("window %d: slope %d is %g, with quality %g", window, i, slope, r.result.Quality[i/2])
			}
		}
	}
}

func TestSpotsSurviveBadPixelsCosmicRaysAndSaturation(t *testing.T) {
	r := newRig(24, false, star(1.7, 1.7))
	dead := r.pixel(0, 13, 12)
	r.detector.A[dead], r.detector.Q[dead], r.light[2] = 0, 0, 3
	s := r.sensor(t, "spot")
	for sub, name := range []string{"dead pixel", "cosmic ray", "saturation"} {
		sums := r.run(s, 50, func(counts []uint16) { counts[r.pixel(1, 17, 12)] += 1800 }, sub)
		if rms := math.Sqrt(sums.squares / sums.count); sums.lost > 0 || rms > 0.06 || sums.normalised/sums.count > 2 {
			t.Errorf("%s: %g lost, error %.3f px rms, %.1f times the covariance", name, sums.lost, rms, sums.normalised/sums.count)
		}
	}
}

func TestAMissingSpotIsLostNotZero(t *testing.T) {
	r := newRig(24, false, star(1.7, 1.7))
	s := r.sensor(t, "spot")
	r.step(s, nil)
	r.light[4] = 0
	if sums := r.run(s, 50, nil, 4); sums.lost != 50 || r.result.Covariance[12] != LostVariance || r.result.Trusted() != rigSubs-1 {
		t.Errorf("it was lost in %g of 50 frames, and %d others are trusted", sums.lost, r.result.Trusted())
	}
}
