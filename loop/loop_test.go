package loop_test

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/telemetry"
)

func TestTheLoopClosesFromItsOwnCalibration(t *testing.T) {
	for name, adjust := range map[string]func(*instrument.Instrument){
		"map":        nil,
		"integrator": func(in *instrument.Instrument) { in.Controller.Name = "integrator" },
		"harsh":      func(in *instrument.Instrument) { in.Simulation.Conditions = "harsh" },
		"star":       func(in *instrument.Instrument) { in.Simulation.Scene, in.Sensor.Kind = "star", "spot" },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBench(t, adjust)
			b.steps(t, 50, nil)
			truth := b.steps(t, 400, nil)
			t.Logf("%.2f rad² against %.1f; Strehl ratio %.3f", truth.Residual, truth.OpenLoop, truth.Strehl)
			if truth.Residual > truth.OpenLoop/10 || truth.Strehl < 0.15 {
				t.Error("the loop corrects too little")
			}
		})
	}
}

func TestAStepAllocatesNothing(t *testing.T) {
	b := newBench(t, nil)
	recorder, err := telemetry.NewRecorder(filepath.Join(t.TempDir(), "t.fits"), b.loop.Header(), telemetry.RecorderOptions{})
	must(t, err)
	allocations := testing.AllocsPerRun(100, func() {
		row, err := b.loop.Step(t.Context())
		must(t, err)
		recorder.Record(row)
	})
	must(t, recorder.Close())
	if allocations > 0 {
		t.Errorf("%g allocations per frame", allocations)
	}
}

func TestARecordingVerifiesAcrossDroppedFramesAndOpenStretches(t *testing.T) {
	b, path := newBench(t, nil), filepath.Join(t.TempDir(), "t.fits")
	recorder, err := telemetry.NewRecorder(path, b.loop.Header(), telemetry.RecorderOptions{Wait: true})
	must(t, err)
	b.steps(t, 40, recorder.Record)
	b.DropFrames(3)
	b.steps(t, 40, recorder.Record)
	b.loop.SetClosed(false)
	if b.steps(t, 10, recorder.Record); !slices.Equal(b.shape, b.set.Reference.Shape) {
		t.Error("an open loop does not hold the reference shape")
	}
	b.loop.SetClosed(true)
	b.steps(t, 40, recorder.Record)
	must(t, recorder.Close())
	verdict, err := telemetry.Verify(t.Context(), path, 0, nil)
	if err != nil || verdict.Closed != 120 || verdict.Open != 10 || verdict.Dropped != 3 {
		t.Errorf("%+v, %v", verdict, err)
	}
}

func TestNothingBeyondTheLimitIsSent(t *testing.T) {
	const limit = 0.08
	b := newBench(t, func(in *instrument.Instrument) { in.Mirror.Limit, in.Simulation.R0 = limit, 0.04 })
	reached := float32(0)
	b.steps(t, 150, func(row *telemetry.Row) {
		for j, sent := range b.shape {
			reached = max(reached, sent, -sent)
			if miss := sent - b.set.Reference.Shape[j] - row.Commands[j]; max(miss, -miss) > 1e-7 {
				t.Fatalf("actuator %d is recorded %g away from what was sent", j, miss)
			}
		}
	})
	if reached != limit {
		t.Errorf("the largest shape sent was %g", reached)
	}
}

// failing is a camera that spoils one frame.
type failing struct {
	instrument.Camera
	left  int
	spoil func(*instrument.Frame) error
}

func (f *failing) Acquire(ctx context.Context) (instrument.Frame, error) {
	frame, err := f.Camera.Acquire(ctx)
	if f.left--; f.left == 0 {
		err = f.spoil(&frame)
	}
	return frame, err
}

func TestEveryEndLeavesTheReferenceShape(t *testing.T) {
	for want, spoil := range map[string]func(*instrument.Frame, func()) error{
		"":                    func(_ *instrument.Frame, stop func()) error { stop(); return context.Canceled },
		"cable":               func(*instrument.Frame, func()) error { return errors.New("cable") },
		"camera sends":        func(f *instrument.Frame, _ func()) error { f.Pixels = f.Pixels[1:]; return nil },
		"frame number went":   func(f *instrument.Frame, _ func()) error { f.Number = 3; return nil },
		"panic: driver fault": func(*instrument.Frame, func()) error { panic("driver fault") },
	} {
		b := newBench(t, nil)
		ctx, stop := context.WithCancel(t.Context())
		camera := &failing{b, 30, func(f *instrument.Frame) error { return spoil(f, stop) }}
		l, err := loop.New(b.in, b.set, instrument.Devices{Camera: camera, Mirror: b, Light: b})
		must(t, err)
		l.SetClosed(true)
		got, moved := "", false
		func() {
			defer func() {
				if reason, ok := recover().(string); ok {
					got = "panic: " + reason
				}
			}()
			if err := l.Run(ctx, 100, func(*telemetry.Row) { moved = !slices.Equal(b.shape, b.set.Reference.Shape) }); err != nil {
				got = err.Error()
			}
		}()
		stop()
		if !strings.Contains(got, want) || (want == "") != (got == "") || !moved || !slices.Equal(b.shape, b.set.Reference.Shape) {
			t.Errorf("got %q, want %q; the mirror moved: %t, and ends at %v", got, want, moved, b.shape[:3])
		}
	}
}

func TestCalibrationsOfAnotherInstrumentAreRefused(t *testing.T) {
	set, err := calibration()
	must(t, err)
	for want, adjust := range map[string]func(*instrument.Instrument){
		"but the camera's are": func(in *instrument.Instrument) { in.Camera.Width++ },
		"exposures of":         func(in *instrument.Instrument) { in.Camera.FrameRate = 500 },
		"sub-apertures but":    func(in *instrument.Instrument) { in.Lenslets.Mask = []string{"######"} },
		"actuators but":        func(in *instrument.Instrument) { in.Mirror.Mask = []string{"#######"} },
		"beyond mirror.limit":  func(in *instrument.Instrument) { in.Mirror.Limit = 0.001 },
	} {
		in := testInstrument()
		adjust(in)
		if _, err := loop.New(in, set, instrument.Devices{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
