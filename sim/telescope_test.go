package sim

import (
	"context"
	"errors"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/aokit/aokit/instrument"
)

func TestSameSeedSameFrames(t *testing.T) {
	for _, renderer := range renderers {
		run := func(seed int64, cores int, watched bool) []uint16 {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
			in := small()
			s := &in.Simulation
			s.Seed, s.Renderer, s.Conditions, s.Lifetime = seed, renderer, "harsh", 0.1
			telescope := build(t, in)
			acquire(t, telescope, 5)
			if watched {
				imager := telescope.NewImager()
				imager.Add()
				imager.Scene()
				telescope.Truth()
				telescope.InteractionMatrix()
			}
			return acquire(t, telescope, 5).Pixels
		}
		first := run(7, 1, false)
		if !slices.Equal(first, run(7, 4, true)) {
			t.Errorf("%s: one seed gave two different frames", renderer)
		}
		if slices.Equal(first, run(8, 1, false)) {
			t.Errorf("%s: two seeds gave the same frame", renderer)
		}
	}
}

func TestFramesAllocateNothing(t *testing.T) {
	for _, renderer := range renderers {
		in := small()
		in.Simulation.Renderer, in.Simulation.Conditions, in.Simulation.Lifetime = renderer, "harsh", 0.02
		telescope, shape, ctx := build(t, in), make([]float32, len(in.Actuators())), t.Context()
		shape[3] = 0.1
		near(t, renderer+": allocations", testing.AllocsPerRun(5, func() {
			telescope.DropFrames(50)
			for range 3 {
				_, err := telescope.Acquire(ctx)
				must(t, errors.Join(err, telescope.Send(shape)))
				telescope.Truth()
			}
		}), 0, 0)
	}
}

func TestAnyInstrumentRunsOrIsRefused(t *testing.T) {
	built := 0
	rapid.Check(t, func(r *rapid.T) {
		pick := func(name string, values ...float64) float64 { return rapid.SampledFrom(values).Draw(r, name) }
		in := instrument.Themis()
		in.Pupil = instrument.Pupil{Diameter: pick("diameter", 1e-4, 0.01, 0.5, 8, 200), Obstruction: pick("obstruction", 0, 0.3, 0.6)}
		in.Lenslets = instrument.Lenslets{Grid: rapid.IntRange(1, 6).Draw(r, "grid"), Window: rapid.IntRange(4, 9).Draw(r, "window")}
		in.Mirror.Mask, in.Mirror.Grid = nil, rapid.IntRange(2, 6).Draw(r, "actuators")
		in.Camera.Width = in.Lenslets.Grid*in.Lenslets.Window + int(pick("spare columns", 40, 9, 0))
		in.Camera.Height = in.Lenslets.Grid*in.Lenslets.Window + int(pick("spare rows", 31, 8, 0))
		in.Camera.PixelScale, in.Camera.FrameRate = pick("pixel scale", 1e-4, 0.3, 2, 1e4), pick("rate", 1e-3, 500, 1e5)
		s := &in.Simulation
		s.Renderer, s.Scene = rapid.SampledFrom(renderers).Draw(r, "renderer"), rapid.SampledFrom([]string{"granulation", "star"}).Draw(r, "scene")
		s.Conditions, s.Samples, s.Lifetime = "harsh", int(pick("samples", 4, 6)), 1e5
		s.R0, s.OuterScale = pick("r0", 1e-4, 0.1, 1e3), pick("outer scale", 1e-3, 25, 1e4)
		s.GridRotation, s.MirrorShift = pick("rotation", 0, 0.3, -30), []float64{pick("shift", 0, 10), 0}
		s.Layers = []instrument.Layer{{Share: 1, Speed: pick("speed", 0, 10, 200), Direction: rapid.Float64Range(-360, 360).Draw(r, "direction")}}
		telescope, err := New(in)
		if err != nil {
			if !strings.Contains(err.Error(), "; ") {
				r.Fatalf("no remedy in %q", err)
			}
			return
		}
		built++
		must(t, telescope.Send(slices.Repeat([]float32{1}, len(in.Actuators()))))
		acquire(t, telescope, 3)
		truth := telescope.Truth()
		sum := truth.Residual + truth.OpenLoop + truth.Strehl + truth.SceneMotion.X
		for _, light := range telescope.light {
			sum += float64(light)
		}
		if math.IsNaN(sum) || math.IsInf(sum, 0) {
			r.Fatalf("the light or the truth %+v is not finite", truth)
		}
	})
	if built == 0 {
		t.Error("every instrument was refused")
	}
}

func TestSubImagesLieOnTheStatedGrid(t *testing.T) {
	in := small()
	s := &in.Simulation
	s.Spacing, s.GridRotation, s.GridOffset = 26.4, 5, []float64{2, -1}
	sin, cos := math.Sincos(5 * math.Pi / 180)
	first := build(t, in).Centres()[0] // half a spacing left of the middle, and one below
	near(t, "x", first.X, 65+2+26.4*(-0.5*cos+sin), 1e-9)
	near(t, "y", first.Y, 50-1+26.4*(-0.5*sin-cos), 1e-9)

	// Windows may fill the camera exactly.
	in = ideal(small())
	in.Camera.Width, in.Camera.Height, in.Simulation.GridRotation, in.Simulation.GridOffset = 92, 69, 0, []float64{0, 0}
	first = build(t, in).Centres()[0]
	near(t, "x in a full frame", first.X, 34, 1e-6)
	near(t, "y in a full frame", first.Y, 11, 1e-6)
}

func TestBadSettingsAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"[camera]\nheight = 300":                   "the camera has 400x300",
		"[simulation]\nspacing = 30":               "overlap",
		"[simulation]\nspacing = 45":               "the sub-images need",
		"[simulation]\ndelay_error = -1.5":         "at least 1 frame",
		"[simulation]\ndead_actuators = [92]":      "from 0 to 91",
		"[simulation]\ndead_actuators = [-1]":      "numbered from 0",
		"[simulation]\ndrift = [1]":                "[x, y]",
		"[simulation]\nmirror_shift = [1, 2, 3]":   "[x, y]",
		"[simulation]\nsamples = 7":                "even",
		"[simulation]\nblur = nan":                 "simulation.blur",
		"[simulation]\nrenderer = 'slow'":          "fast or diffractive",
		"[[simulation.layers]]\nspeed = 3":         "layers.share",
		"[[simulation.layers]]\nshare=1\nsped = 3": "simulation.layers.speed",
	} {
		in, err := instrument.Parse("bad.toml", []byte(text))
		if err == nil {
			_, err = New(in)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestSettingsSurviveTOML(t *testing.T) {
	in, err := instrument.Parse("in.toml", []byte("[simulation]\nblur = 0\ndrift = [1, -2]\ndead_actuators = [4]\n"+
		"layers = [{share = 2, speed = 5, direction = 90}, {share = 1}]"))
	must(t, err)
	text, err := in.TOML()
	must(t, err)
	again, err := instrument.Parse("again.toml", text)
	must(t, err)
	if len(in.Simulation.Layers) != 2 || !reflect.DeepEqual(in.Simulation, again.Simulation) {
		t.Errorf("%+v came back as %+v", in.Simulation, again.Simulation)
	}
}

func TestBadCallsAreRefused(t *testing.T) {
	in := small()
	telescope := build(t, in)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, late := telescope.Acquire(ended)
	for name, err := range map[string]error{
		"Acquire after the end": late,
		"Select after the end":  telescope.Select(ended, instrument.Dark, 0),
		"an unknown source":     telescope.Select(t.Context(), "moon", 1),
		"a negative lamp":       telescope.Select(t.Context(), instrument.Lamp, -1),
		"a NaN transparency":    telescope.SetTransparency(math.NaN()),
		"a NaN mirror shift":    telescope.ShiftMirror(0, math.NaN()),
		"too few shifts":        telescope.SetExtraShifts([]float64{1, 2}),
		"NaN shifts":            telescope.SetExtraShifts(slices.Repeat([]float64{math.NaN()}, 2*len(in.SubApertures()))),
	} {
		if err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
	if !slices.Equal(acquire(t, telescope, 1).Pixels, acquire(t, build(t, in), 1).Pixels) {
		t.Error("a refused call changed the telescope")
	}
}
