package wfs

import (
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/pixels"
)

var sensorPatterns = map[string]pattern{"scene": ripples(1, 0.03), "spot": star(1.7, 1.7)}

func TestPreprocessingMatchesTheWorkedExample(t *testing.T) {
	filled := func(v float32) []float32 { return slices.Repeat([]float32{v}, 20) }
	d := &Detector{Width: 5, Height: 4, A: filled(0.002), B: filled(104), Q: filled(1000), R: filled(0.044)}
	g := &Geometry{Width: 5, Height: 4, Window: 4, Centres: []instrument.Point{{X: 1.5, Y: 1.5}}}
	counts := slices.Repeat([]uint16{604}, 20)
	counts[2], counts[3], counts[7], counts[8] = 100, 100, 100, 100
	for bin, gain := range map[int]float32{1: 1, 2: 4} { // a mean of four has four times the precision
		ws, value, weight := newWindows(d, g, bin), pixels.NewPlane(4, 4), pixels.NewPlane(4, 4)
		ws.load(value, weight, 0, rawFrame{counts: counts}, ws.newOverhang())
		got := []float32{value.Data[0], weight.Data[0] / gain, value.Data[2/bin], weight.Data[2/bin] / gain}
		for i, want := range []float32{1, 957.854, -0.008, 22727.27} {
			if abs(got[i]/want-1) > [2]float32{1e-4, 4e-3}[i%2] { // q and r are kept in 16 bits
				t.Errorf("bin %d: got %v", bin, got)
			}
		}
	}
}

func TestNothingIsAllocatedPerFrame(t *testing.T) {
	for kind, p := range sensorPatterns {
		r := newRig(32, true, p)
		s := r.sensor(t, kind)
		var film [][]uint16
		for range 40 { // the start, searches, cycles of learning and a dark spell
			r.jitter(4)
			film = append(film, slices.Clone(r.expose()))
		}
		clear(film[20])
		allocations := testing.AllocsPerRun(1, func() {
			if scene, ok := s.(*Scene); ok {
				scene.Reset()
			}
			for _, frame := range film {
				s.Measure(r.result, frame)
				s.Update()
			}
		})
		if allocations > 0 || r.result.Trusted() < rigSubs/2 {
			t.Errorf("%s: %g allocations, %d trusted", kind, allocations, r.result.Trusted())
		}
	}
}

func TestRealValuesGiveTheSlopesOfCounts(t *testing.T) {
	for kind, p := range sensorPatterns {
		r := newRig(25, false, p)
		r.jitter(1)
		r.step(r.sensor(t, kind), nil)
		values, result := make([]float32, len(r.counts)), NewMeasurement(rigSubs)
		for i, count := range r.counts {
			values[i] = float32(count)
		}
		values[r.pixel(3, 4, 4)] = float32(math.NaN())
		r.sensor(t, kind).MeasureValues(result, values)
		for i, slope := range result.Slopes {
			if abs(slope-r.result.Slopes[i]) > 0.01 || result.Quality[i/2] == 0 {
				t.Errorf("%s: slope %d is %g from values and %g from counts", kind, i, slope, r.result.Slopes[i])
			}
		}
	}
}

// Whatever the frames and wherever the windows, results are finite, and good frames are measured again.
func TestNoFrameGivesANaNOrAPanic(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		kind := rapid.SampledFrom([]string{"scene", "spot"}).Draw(rt, "kind")
		r := newRig(rapid.IntRange(4, 34).Draw(rt, "window"), false, sensorPatterns[kind])
		g := r.geometry
		g.Centres[0] = instrument.Point{X: rapid.Float64Range(-0.5, 4).Draw(rt, "x"), Y: 0}
		g.Centres[11] = instrument.Point{X: float64(g.Width - 1), Y: float64(g.Height) - rapid.Float64Range(0.5, 20).Draw(rt, "y")}
		s, values := r.sensor(t, kind), make([]float32, len(r.counts))
		odd := []float32{0, 4094, -1e14, 1e14, 3e38, 1e-40, float32(math.NaN()), float32(math.Inf(1))}
		frame := func(share float64, value float32) {
			for i, count := range r.expose() {
				if values[i] = float32(count); r.rng.Float64() < share {
					values[i] = value * r.rng.Float32()
				}
			}
			s.MeasureValues(r.result, values)
			s.Update()
			for _, v := range slices.Concat(r.result.Slopes, r.result.Covariance, r.result.Intensity, r.result.Quality) {
				if v-v != 0 {
					rt.Fatalf("a result is %g: %+v", v, r.result)
				}
			}
		}
		for range 5 {
			frame(rapid.SampledFrom([]float64{0, 0, 0.002, 0.3, 1}).Draw(rt, "share"), rapid.SampledFrom(odd).Draw(rt, "value"))
		}
		if g.Window < 20 {
			return
		}
		for i := 0; r.result.Trusted() < rigSubs-3 || i == 0; i++ {
			if frame(0, 0); i > 2*patience {
				rt.Fatalf("only %d are trusted on good frames", r.result.Trusted())
			}
		}
	})
}

func TestNewRefusesWhatItCannotUse(t *testing.T) {
	for want, spoil := range map[string]func(*rig){
		"must be finite":     func(r *rig) { r.detector.R[7] = 0 },
		"same camera region": func(r *rig) { r.geometry.Width++ },
		"outside the":        func(r *rig) { r.geometry.Centres[2].Y = math.NaN() },
		"no sub-apertures":   func(r *rig) { r.geometry.Centres = nil },
		"scene or spot":      func(r *rig) { r.in.Sensor.Kind = "pyramid" },
	} {
		r := newRig(16, false, nil)
		spoil(r)
		if _, err := New(r.in.Sensor, r.detector, r.geometry, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
