package wfs

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/aokit/aokit/internal/simd"
)

// forEachScene runs a test on a settled scene sensor: binned with known optics, and in even, odd and small windows without.
func forEachScene(t *testing.T, test func(*testing.T, *rig, *Scene)) {
	for _, c := range []struct {
		window    int
		described bool
	}{{32, true}, {27, true}, {32, false}, {21, false}} {
		t.Run(fmt.Sprintf("window %d, optics %t", c.window, c.described), func(t *testing.T) {
			t.Parallel()
			r := newRig(c.window, c.described, ripples(1, 0.03))
			s := r.sensor(t, "scene").(*Scene)
			if (s.bin == 2) != c.described {
				t.Fatalf("cells are %g pixels wide", s.bin)
			}
			r.settle(s)
			test(t, r, s)
		})
	}
}

// photonLimit is the Cramér-Rao bound on a shift of ripples, in pixels: noise / (gradient·√pixels).
func (r *rig) photonLimit(contrast float64) float64 {
	const wavenumber = 2 * math.Pi * 0.093 // rms, per pixel
	noise := r.noise * math.Sqrt(rigLevel/rigGain+4) / rigLevel
	return noise / (contrast * wavenumber / math.Sqrt2 * float64(r.geometry.Window))
}

func (r *rig) run(s Sensor, frames int, spoil func([]uint16), subs ...int) *score {
	var sums score
	for range frames {
		r.jitter(0.7)
		r.step(s, spoil)
		sums.add(r, subs...)
	}
	return &sums
}

func TestSceneErrorsAreSmallAndAsStated(t *testing.T) {
	forEachScene(t, func(t *testing.T, r *rig, s *Scene) {
		r.run(s, 60, nil).require(t, 1.5*r.photonLimit(0.03))
		if got := r.result.Intensity[5]; math.Abs(float64(got)/rigLevel-1) > 0.02 {
			t.Errorf("the intensity is %g, want about %d", got, rigLevel)
		}
	})
}

func TestEverySetOfKernelsGivesTheSameSlopes(t *testing.T) {
	defer func(set simd.Set) { _ = simd.Use(set) }(simd.Active())
	var first []float32
	for _, set := range simd.Available() {
		if err := simd.Use(set); err != nil {
			t.Fatal(err)
		}
		r := newRig(32, true, ripples(2, 0.03))
		r.settle(r.sensor(t, "scene"))
		if first == nil {
			first = r.result.Slopes
		}
		for i, slope := range r.result.Slopes {
			if abs(slope-first[i]) > 0.01 || r.result.Quality[i/2] == 0 {
				t.Errorf("%s: slope %d is %g, but plain Go gives %g", set, i, slope, first[i])
			}
		}
	}
}

func TestResponseIsUnityOverTwoPixels(t *testing.T) {
	forEachScene(t, func(t *testing.T, r *rig, s *Scene) {
		for _, c := range [][2]float64{{0.3, 0.04}, {2, 0.02}} { // shifts that small never show the sensor beyond its window
			reach, tolerance := c[0], c[1]
			var known, measured []float64
			for range 80 {
				for i := range r.shifts {
					r.shifts[i] = reach * (2*r.rng.Float64() - 1) // unrelated to the last, so no prediction helps
				}
				r.step(s, nil)
				for i, slope := range r.result.Slopes {
					known, measured = append(known, r.shifts[i]), append(measured, float64(slope))
				}
			}
			_, gain := stat.LinearRegression(known, measured, nil, false)
			t.Logf("gain %.4f over ±%g px", gain, reach)
			if math.Abs(gain-1) > tolerance {
				t.Errorf("the response over ±%g px is %.4f", reach, gain)
			}
		}
	})
}

// Jumps make the fits ask for a sharper reference. Where pixels oversample the scene, nothing opposes that at
// the finest scales.
func TestTheReferenceGrowsNoFineDetailOfItsOwn(t *testing.T) {
	t.Parallel()
	r := newRig(21, false, ripples(1, 0.03))
	s := r.sensor(t, "scene")
	r.settle(s)
	for range 1000 {
		for i := range r.shifts {
			r.shifts[i] = 4*r.rng.Float64() - 2
		}
		r.step(s, nil)
	}
	r.run(s, 60, nil).require(t, 2*r.photonLimit(0.03))
}

func TestLargeJumpsAreCaughtInTheSameFrame(t *testing.T) {
	for _, described := range []bool{true, false} {
		r := newRig(32, described, ripples(3, 0.03))
		s := r.sensor(t, "scene")
		r.settle(s)
		var sums score
		for range 30 {
			for i := range r.shifts {
				r.shifts[i] = 10 * (2*r.rng.Float64() - 1)
			}
			r.step(s, nil)
			sums.add(r)
		}
		if rms := math.Sqrt(sums.squares / sums.count); sums.lost > 0 || rms > 0.1 {
			t.Errorf("optics %t: %g lost, and the error is %.3f px rms", described, sums.lost, rms)
		}
	}
}

func TestScintillationAndBlurAreAbsorbed(t *testing.T) {
	forEachScene(t, func(t *testing.T, r *rig, s *Scene) {
		var sharp, blurred score
		var sharpVariance, blurredVariance float32
		for frame := range 80 {
			for i := range r.light {
				r.light[i] = math.Exp(0.2 * r.rng.NormFloat64())
			}
			sigma := 1 + math.Sin(float64(frame)/5) // px
			r.blur[0], r.blur[7] = sigma*sigma, sigma*sigma
			r.jitter(0.7)
			r.step(s, nil)
			sharp.add(r, 1, 2, 3, 4, 5, 6)
			blurred.add(r, 0, 7)
			sharpVariance, blurredVariance = sharpVariance+r.result.Covariance[3], blurredVariance+r.result.Covariance[0]
		}
		sharp.require(t, 1.7*r.photonLimit(0.03))
		blurred.require(t, 3.5*r.photonLimit(0.03))
		if blurredVariance < 1.5*sharpVariance {
			t.Errorf("a blurred image has variance %g, and a sharp one %g", blurredVariance/80, sharpVariance/80)
		}
	})
}

func TestSaturatedAndBadPixelsHaveNoWeight(t *testing.T) {
	forEachScene(t, func(t *testing.T, r *rig, s *Scene) {
		r.run(s, 60, func(counts []uint16) {
			for sub := range 4 {
				for k := range 60 {
					counts[r.pixel(sub, 3+k%6, 5+k/6)] = 4095
				}
			}
		}, 0, 1, 2, 3).require(t, 1.7*r.photonLimit(0.03))
	})
	r := newRig(32, true, ripples(4, 0.03))
	bad := r.rng.Perm(len(r.counts))[:len(r.counts)/50]
	for _, i := range bad {
		r.detector.A[i], r.detector.B[i], r.detector.Q[i], r.detector.R[i] = 0, 0, 0, 1
	}
	s := r.sensor(t, "scene")
	r.settle(s)
	r.run(s, 60, func(counts []uint16) {
		for _, i := range bad {
			counts[i] = uint16(r.rng.IntN(4000))
		}
	}).require(t, 1.5*r.photonLimit(0.03))
}

func TestCosmicRaysAreDropped(t *testing.T) {
	forEachScene(t, func(t *testing.T, r *rig, s *Scene) {
		r.run(s, 60, func(counts []uint16) {
			x, y := r.rng.IntN(r.geometry.Window-4), r.rng.IntN(r.geometry.Window-4)
			for sub := range 3 {
				for k := range 1 + sub { // a short track, below saturation
					counts[r.pixel(sub, x+k, y+k)] += 1200
				}
			}
		}, 0, 1, 2).require(t, 1.7*r.photonLimit(0.03))
	})
}

func TestTheCovarianceFollowsNoiseThatTheDetectorMisstates(t *testing.T) {
	for _, noise := range []float64{0.5, 2.5} {
		r := newRig(32, true, ripples(5, 0.05))
		r.noise = noise
		s := r.sensor(t, "scene")
		r.settle(s)
		r.run(s, 60, nil).require(t, 1.7*r.photonLimit(0.05))
	}
}

func TestADarkSubApertureIsLostAndComesBackAtOnce(t *testing.T) {
	forEachScene(t, func(t *testing.T, r *rig, s *Scene) {
		r.light[6] = 0
		if sums := r.run(s, 20, nil, 6); sums.lost != 20 || r.result.Covariance[18] != LostVariance || r.result.Trusted() != rigSubs-1 {
			t.Errorf("it was lost in %g of 20 frames, with variance %g", sums.lost, r.result.Covariance[18])
		}
		r.light[6], r.shifts[12], r.shifts[13] = 1, 5, -4
		r.step(s, nil)
		if x, y := r.result.Slopes[12], r.result.Slopes[13]; r.result.Quality[6] == 0 || abs(x-5) > 0.2 || abs(y+4) > 0.2 {
			t.Errorf("it came back at (%g, %g) with quality %g", x, y, r.result.Quality[6])
		}
	})
}

func imageOf(s *Scene) *Image {
	if image := s.NewImage(); s.Reference(image) {
		return image
	}
	return nil
}

func TestASteadySceneDoesNotDriftOnceLearnt(t *testing.T) {
	r := newRig(32, true, ripples(6, 0.03))
	s := r.sensor(t, "scene")
	r.settle(s)
	r.run(s, 600, nil)
	r.run(s, 100, nil).require(t, 1.5*r.photonLimit(0.03))
}

func TestFreezeResetAndRestore(t *testing.T) {
	r := newRig(32, true, ripples(7, 0.03))
	s := r.sensor(t, "scene").(*Scene)
	if imageOf(s) != nil {
		t.Error("a new sensor has a reference")
	}
	r.settle(s)
	s.Freeze(true)
	saved := imageOf(s)
	r.run(s, 40, nil).require(t, 1.5*r.photonLimit(0.03))
	r.pattern = ripples(8, 0.03)
	if sums := r.run(s, 40, nil); sums.count > 0 || !slices.Equal(imageOf(s).Values, saved.Values) {
		t.Errorf("a frozen reference changed, or matched another scene %g times", sums.count/2)
	}
	s.Reset()
	if r.step(s, nil); r.result.Trusted() != rigSubs {
		t.Errorf("%d trusted after a reset", r.result.Trusted())
	}

	r.pattern = ripples(7, 0.03)
	restored := r.sensor(t, "scene").(*Scene)
	if err := restored.SetReference(saved); err != nil {
		t.Fatal(err)
	}
	for i := range r.shifts {
		r.shifts[i] = 3 // a new reference would call this zero
	}
	if first := r.run(restored, 5, nil); first.lost > 0 || first.squares/first.count > 0.15*0.15 { // the windows overhang what was saved
		t.Errorf("%g lost at first, and %.3f px rms", first.lost, math.Sqrt(first.squares/first.count))
	}
	r.run(restored, 60, nil).require(t, 1.5*r.photonLimit(0.03))
	saved.Side++
	if restored.SetReference(saved) == nil {
		t.Error("a reference of another size was accepted")
	}
}

func TestAnotherSceneStartsAnotherReference(t *testing.T) {
	r := newRig(32, true, ripples(9, 0.03))
	s := r.sensor(t, "scene")
	r.settle(s)
	r.pattern = ripples(10, 0.03)
	if r.run(s, patience+3, nil); r.result.Trusted() != rigSubs {
		t.Errorf("%d trusted", r.result.Trusted())
	}
}

func TestEvenLightStartsNoReference(t *testing.T) {
	r := newRig(32, true, ripples(1, 0))
	s := r.sensor(t, "scene").(*Scene)
	if sums := r.run(s, 20, nil); sums.count > 0 || imageOf(s) != nil {
		t.Errorf("%g slopes were trusted", sums.count)
	}
}
