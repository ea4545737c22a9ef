package calib

import (
	"context"
	"errors"
	"flag"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/sim"
)

var nights = flag.Int("nights", 3, "how many healthy nights to judge")

// nightBench is a small simulated telescope, with faults that the simulator does not have.
type nightBench struct {
	instrument.Devices
	in     *instrument.Instrument
	source instrument.Source
	leak   float64                           // of the lamp through the closed shutter
	spoil  func(x, y int, v float64) float64 // applied to every pixel
	fail   instrument.Source                 // which cannot be selected
	asked  []instrument.Source
}

func newNightBench(t *testing.T, seed int64, change func(*nightBench)) *nightBench {
	t.Helper()
	in, err := instrument.Parse("test", []byte(`pupil = {diameter = 0.36, obstruction = 0}
camera = {width = 110, height = 101}
lenslets = {grid = 4, window = 18}
calibration = {frames = 16, imat_frames = 120, lamp_levels = [0.4, 1.3]}`))
	if err != nil {
		t.Fatal(err)
	}
	b := &nightBench{in: in}
	if in.Simulation.Seed = seed; change != nil {
		change(b)
	}
	telescope, err := sim.New(in)
	if err != nil {
		t.Fatal(err)
	}
	b.Devices = telescope.Devices()
	return b
}

var errJammed = errors.New("jammed")

func (b *nightBench) Select(ctx context.Context, source instrument.Source, level float64) error {
	if b.source, b.asked = source, append(b.asked, source); source == b.fail {
		return errJammed
	}
	if source == instrument.Dark && b.leak > 0 {
		source, level = instrument.Lamp, b.leak
	}
	return b.Light.Select(ctx, source, level)
}

func (b *nightBench) Discard() error { return b.Camera.Discard() }

func (b *nightBench) Acquire(ctx context.Context) (instrument.Frame, error) {
	frame, err := b.Camera.Acquire(ctx)
	for i := 0; b.spoil != nil && i < len(frame.Pixels); i++ {
		frame.Pixels[i] = uint16(b.spoil(i%b.in.Camera.Width, i/b.in.Camera.Width, float64(frame.Pixels[i])))
	}
	return frame, err
}

func (b *nightBench) sequence() Sequence {
	return Acquisition(context.Background(), b.in, instrument.Devices{Camera: b, Mirror: b.Mirror, Light: b}, nil)
}

// calibrate returns the night as it reads back from its folder.
func (b *nightBench) calibrate(t *testing.T) (*Night, string) {
	t.Helper()
	folder := t.TempDir()
	if _, _, err := b.sequence().Run(t.Context(), folder, "test"); err != nil {
		t.Fatal(err)
	}
	return readTestNight(t, folder), folder
}

func readTestNight(t *testing.T, folder string) *Night {
	t.Helper()
	night, err := ReadNight(t.Context(), folder)
	if err != nil {
		t.Fatal(err)
	}
	return night
}

func (b *nightBench) criteria(previous *Night) Criteria {
	return Criteria{Limits: b.in.Limits, Instrument: b.in, Previous: previous, Now: time.Now()}
}

func expectFailures(t *testing.T, findings []Finding, want ...string) {
	t.Helper()
	var failed []string
	for _, f := range findings {
		if !f.Passed {
			failed = append(failed, f.Check)
		}
	}
	if !slices.Equal(failed, want) {
		t.Errorf("%v failed, want %v:\n%+v", failed, want, findings)
	}
}

func TestHealthyNightsRaiseNothing(t *testing.T) {
	var previous *Night
	worst := make(map[string]float64)
	for seed := range int64(*nights) {
		b := newNightBench(t, seed+2, nil)
		night, _ := b.calibrate(t)
		findings := night.Check(b.criteria(previous))
		if expectFailures(t, findings); previous != nil && len(findings) != 20 {
			t.Errorf("only %d checks ran: %+v", len(findings), findings)
		}
		for _, f := range findings {
			worst[f.Check] = max(worst[f.Check], f.Value)
		}
		previous = night
	}
	for check, value := range worst {
		t.Logf("%s reaches %.3g", check, value)
	}
}

func TestEachFaultIsNamed(t *testing.T) {
	previous, _ := newNightBench(t, 1, nil).calibrate(t)
	for name, c := range map[string]struct {
		fault func(*nightBench)
		want  []string
	}{
		"leaking shutter":  {func(b *nightBench) { b.leak = 0.002 }, []string{"dark_light"}},
		"stray light":      {func(b *nightBench) { b.spoil = func(_, _ int, v float64) float64 { return v + 15 } }, []string{"bias_change"}},
		"bright lamp":      {func(b *nightBench) { b.in.Calibration.LampLevels[1] = 1.9 }, []string{"flat_clipped"}},
		"faint lamp":       {func(b *nightBench) { b.in.Calibration.LampLevels = []float64{0.03} }, []string{"flat_signal", "flat_fading"}},
		"noisy camera":     {func(b *nightBench) { b.in.Simulation.ReadNoise = 16 }, []string{"detector_change"}},
		"new bad pixels":   {func(b *nightBench) { b.in.Simulation.BadPixels = 0.008 }, []string{"new_bad_pixels"}},
		"many bad pixels":  {func(b *nightBench) { b.in.Simulation.BadPixels = 0.05 }, []string{"bad_pixels", "new_bad_pixels"}},
		"moved sub-images": {func(b *nightBench) { b.in.Simulation.GridOffset = []float64{1.3, 0.7} }, []string{"image_shift"}},
		"moved mirror":     {func(b *nightBench) { b.in.Simulation.MirrorShift = []float64{0.04, 0.14} }, []string{"mirror_shift"}},
		"vignetted pupil": {func(b *nightBench) {
			b.spoil = func(x, _ int, v float64) float64 {
				if x < 30 && b.source != instrument.Dark {
					return 102 + 0.4*(v-102)
				}
				return v
			}
		}, []string{"pupil_shift"}},
		"dead actuator": {func(b *nightBench) { b.in.Simulation.DeadActuators = []int{0} }, []string{"dead_actuators", "new_dead_actuators"}},
		"known dead actuator": {func(b *nightBench) {
			b.in.Simulation.DeadActuators, b.in.Controller.Actuators = []int{0}, &instrument.BoundActuators{Dead: []int{0}}
		}, nil},
		"weak patterns": {func(b *nightBench) { b.in.Calibration.Epsilon = 0.0001 }, []string{"imat_noise"}},
		"weak mirror":   {func(b *nightBench) { b.in.Simulation.Stroke /= 2 }, []string{"imat_change"}},
		"late mirror":   {func(b *nightBench) { b.in.Simulation.DelayError = 1 }, []string{"delay_change"}},
		"little stroke": {func(b *nightBench) { b.in.Mirror.Limit = 0.015 }, []string{"shape_stroke"}},
	} {
		t.Run(name, func(t *testing.T) {
			b := newNightBench(t, 1, c.fault)
			night, _ := b.calibrate(t)
			expectFailures(t, night.Check(b.criteria(previous)), c.want...)
		})
	}
}

func TestStaleMixedAndMissingProducts(t *testing.T) {
	b := newNightBench(t, 1, func(b *nightBench) { b.in.Simulation.DeadActuators = []int{7} })
	night, folder := b.calibrate(t)
	expectFailures(t, night.Check(Criteria{Limits: b.in.Limits}), "dead_actuators") // without a model of the mirror
	b.in.Limits.DeadActuators = 1
	criteria := b.criteria(nil)
	criteria.Now = criteria.Now.Add(25 * time.Hour)
	expectFailures(t, night.Check(criteria), "age")
	expectFailures(t, night.Check(Criteria{Limits: b.in.Limits, Instrument: instrument.Themis()}), "matched")

	_, other := newNightBench(t, 2, nil).calibrate(t)
	for _, file := range []string{DarkFile, FlatFile(1), DetectorFile, GeometryFile, ImatFile, ReferenceFile} {
		own, aside := filepath.Join(folder, file), filepath.Join(folder, "aside")
		if err := errors.Join(os.Rename(own, aside), os.Rename(filepath.Join(other, file), own)); err != nil {
			t.Fatal(err)
		}
		expectFailures(t, readTestNight(t, folder).Check(b.criteria(nil)), "matched")
		if err := os.Rename(aside, own); err != nil {
			t.Fatal(err)
		}
	}
	partial := *night
	partial.Imat = nil
	expectFailures(t, partial.Check(b.criteria(nil)), "complete")
	expectFailures(t, partial.Check(Criteria{Limits: b.in.Limits, Partial: true}))
	expectFailures(t, partial.Check(Criteria{Limits: b.in.Limits, Partial: true, Previous: night}), "complete")
}

func TestAGradientInTheBiasIsNoLight(t *testing.T) {
	b := newNightBench(t, 1, func(b *nightBench) {
		b.spoil = func(x, y int, v float64) float64 { return v + 60 - math.Hypot(float64(x-55), float64(y-50))/2 }
	})
	night, _ := b.calibrate(t)
	expectFailures(t, night.Check(b.criteria(nil)))
}

func TestDraftResumes(t *testing.T) {
	for name, c := range map[string]struct {
		key     string
		maxAge  time.Duration
		damaged string
		resumed int
	}{
		"the same run":       {"a", time.Hour, "", 5},
		"a damaged step":     {"a", time.Hour, FlatFile(1), 2},
		"another instrument": {"b", time.Hour, "", 0},
		"another night":      {"a", time.Nanosecond, "", 0},
	} {
		t.Run(name, func(t *testing.T) {
			folder := t.TempDir()
			open := func(key string, maxAge time.Duration) *Draft {
				draft, err := OpenDraft(folder, key, maxAge)
				if err != nil {
					t.Fatal(err)
				}
				return draft
			}
			draft, b := open("a", time.Hour), newNightBench(t, 1, func(b *nightBench) { b.fail = instrument.Target })
			if err := b.sequence().Fill(t.Context(), draft, folder, "test"); !errors.Is(err, errJammed) {
				t.Fatal(err)
			}
			if _, err := OpenDraft(folder, "a", time.Hour); err == nil {
				t.Error("two drafts share a folder")
			}
			if draft.Close(); c.damaged != "" {
				if err := os.Truncate(filepath.Join(folder, draftFolder, c.damaged), 9000); err != nil {
					t.Fatal(err)
				}
			}
			draft, b = open(c.key, c.maxAge), newNightBench(t, 1, nil)
			defer draft.Close()
			if err := errors.Join(b.sequence().Fill(t.Context(), draft, folder, "test"), draft.Publish(folder)); err != nil {
				t.Fatal(err)
			}
			if lit := slices.Contains(b.asked, instrument.Lamp); draft.Resumed != c.resumed || lit == (c.resumed == 5) {
				t.Errorf("resumed %d steps and selected %v, want %d", draft.Resumed, b.asked, c.resumed)
			}
			expectFailures(t, readTestNight(t, folder).Check(b.criteria(nil)))
		})
	}
}
