package sim

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/aokit/aokit/instrument"
)

// stack returns the mean and variance in time of each pixel.
func stack(t *testing.T, telescope *Telescope, source instrument.Source, level float64, frames int) (mean, variance []float64) {
	t.Helper()
	must(t, telescope.Select(t.Context(), source, level))
	mean, variance = make([]float64, len(telescope.raw)), make([]float64, len(telescope.raw))
	for n := range frames {
		for i, count := range acquire(t, telescope, 1).Pixels {
			step := float64(count) - mean[i]
			mean[i] += step / float64(n+1)
			variance[i] += step * (float64(count) - mean[i]) / float64(frames-1)
		}
	}
	return mean, variance
}

// inWindow keeps the values in the window of the fully lit sub-image.
func inWindow(telescope *Telescope, values []float64) (kept []float64) {
	const side = 23
	_, left, low := window(telescope, instrument.Frame{Pixels: telescope.raw}, fullyLit, side)
	for y := range side {
		kept = append(kept, values[(low+y)*telescope.camera.Width+left:][:side]...)
	}
	return kept
}

func TestPhotonTransfer(t *testing.T) {
	in := small()
	s := &in.Simulation
	s.Gain, s.ReadNoise, s.BadPixels, s.LampWobble = 4.5, 12, 0, 0
	telescope := build(t, in)
	bias, darkVariance := stack(t, telescope, instrument.Dark, 0, 300)
	agrees(t, "bias", stat.Mean(bias, nil), 0.025*4095, 0.002)
	agrees(t, "its spread", stat.StdDev(bias, nil)/stat.Mean(bias, nil), 0.03, 0.03)
	floor := stat.Mean(darkVariance, nil)
	agrees(t, "read noise in electrons", 4.5*math.Sqrt(floor-1.0/12), 12, 0.005)
	for _, level := range []float64{0.1, 0.6, 1.3} {
		mean, variance := stack(t, telescope, instrument.Lamp, level, 300)
		for i := range mean {
			mean[i] -= bias[i]
		}
		signal, spread := stat.MeanStdDev(inWindow(telescope, mean), nil)
		agrees(t, fmt.Sprint("electrons at level ", level), 4.5*signal, 10000*level, 0.005)
		agrees(t, "gain", signal/(stat.Mean(inWindow(telescope, variance), nil)-floor), 4.5, 0.015)
		agrees(t, "spread of the flat", spread/signal, math.Hypot(0.02, 0.01), 0.1)
	}
}

func TestFaintLightIsPoisson(t *testing.T) {
	in := ideal(small())
	in.Simulation.Electrons, in.Simulation.Gain = 1.5, 1
	telescope := build(t, in)
	must(t, telescope.Select(t.Context(), instrument.Lamp, 1))
	shares := make([]float64, 30)
	for range 200 {
		values, _, _ := window(telescope, acquire(t, telescope, 1), fullyLit, 23)
		for _, count := range values {
			shares[int(count)] += 1 / float64(200*len(values))
		}
	}
	for k, share := range shares {
		near(t, fmt.Sprint("the share of ", k), share, math.Exp(-1.5)*math.Pow(1.5, float64(k))/math.Gamma(float64(k+1)), 0.005)
	}
}

func TestBadPixelsOfEachKind(t *testing.T) {
	in := small()
	in.Simulation.BadPixels = 0.09
	telescope := build(t, in)
	bias, variance := stack(t, telescope, instrument.Dark, 0, 100)
	flat, _ := stack(t, telescope, instrument.Lamp, 1, 2)
	var dead, lit, hot, noisy float64
	for i := range bias {
		switch {
		case bias[i] > 200:
			hot++
		case variance[i] > 50:
			noisy++
		}
		if telescope.light[i] > 0.5 {
			lit++
			if flat[i]-bias[i] < 100 {
				dead++
			}
		}
	}
	agrees(t, "share dead", dead/lit, 0.03, 0.2)
	agrees(t, "share hot", hot/float64(len(bias)), 0.03, 0.2)
	agrees(t, "share noisy", noisy/float64(len(bias)), 0.03, 0.2)
}

func TestLampAndCloud(t *testing.T) {
	in := instrument.Themis()
	telescope := build(t, in)
	brightest := func(source instrument.Source, level float64) int {
		must(t, telescope.Select(t.Context(), source, level))
		return int(slices.Max(acquire(t, telescope, 1).Pixels))
	}
	if max(brightest(instrument.Lamp, 1.3), brightest(instrument.Target, 0), brightest(instrument.Sky, 0)) >= in.Camera.FullScale {
		t.Error("a pixel saturates in ordinary light")
	}
	near(t, "the brightest pixel under a lamp at 100", float64(brightest(instrument.Lamp, 100)), 4095, 0)

	in = ideal(small())
	in.Simulation.LampWobble = 0.01
	telescope = build(t, in)
	flux := func(index int) float64 {
		values, _, _ := window(telescope, acquire(t, telescope, 1), index, in.Lenslets.Window)
		return stat.Mean(values, nil)
	}
	unclouded := flux(fullyLit)
	// Sub-aperture 6 spans x from -0.2 to -0.1 m and y from 0.05 to 0.15 m, in a pupil of radius 0.2 m.
	area := func(y float64) float64 { return (y*math.Sqrt(0.04-y*y)+0.04*math.Asin(y/0.2))/2 - 0.1*y }
	near(t, "a partly lit lenslet's share", flux(6)/unclouded, (area(0.15)-area(0.05))/0.01, 0.03)
	must(t, telescope.SetTransparency(0.25))
	near(t, "the cloud's share", flux(fullyLit)/unclouded, 0.25, 0.001)
	must(t, telescope.Select(t.Context(), instrument.Lamp, 1))
	var lamp []float64
	for range 500 {
		lamp = append(lamp, flux(fullyLit))
	}
	mean, rms := stat.MeanStdDev(lamp, nil)
	agrees(t, "the lamp over the clear sky", mean/unclouded, 1, 0.02)
	agrees(t, "its wobble", rms/mean, 0.01, 0.1)
}
