package loop_test

import (
	"context"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/stage"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/telemetry"
)

// record returns what takes each row, and what then verifies the recording.
func (b *bench) record(t *testing.T) (each func(*telemetry.Row), verify func() telemetry.Verdict) {
	t.Helper()
	recorder, err := telemetry.NewRecorder(filepath.Join(t.TempDir(), "t.fits"), b.loop.Header(), telemetry.RecorderOptions{Wait: true})
	must(t, err)
	b.loop.OnChange(recorder.Change)
	return recorder.Record, func() telemetry.Verdict {
		must(t, recorder.Close())
		verdict, err := telemetry.ReaderOptions{}.Verify(t.Context(), recorder.Files(), 0, nil)
		must(t, err)
		return verdict
	}
}

func TestARecordingVerifiesAcrossChangesAndALiveCalibration(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	each, verify := b.record(t)
	ctx, stop := context.WithCancel(t.Context())
	var failure error
	go func() {
		defer stop()
		if _, failure = b.loop.SetController(ctx, instrument.Controller{Name: "integrator", Gain: new(0.3)}); failure != nil {
			return
		}
		var result loop.LiveResult
		if result, failure = b.loop.Calibrate(ctx, loop.LiveOptions{Frames: 800, Keep: true}); failure == nil {
			_, failure = b.loop.SetImat(ctx, result.Imat)
		}
	}()
	frames := 20
	for ; ctx.Err() == nil; frames++ {
		b.steps(t, 1, each)
	}
	must(t, failure)
	b.steps(t, 20, each)
	if verdict := verify(); verdict.Files < 2 || verdict.Closed != frames {
		t.Errorf("%+v of %d frames", verdict, frames)
	}
}

func TestStepsAndNeighboursAreLimitedAndStillVerify(t *testing.T) {
	t.Parallel()
	const step, neighbour = 0.01, 0.08
	b := newBench(t, func(in *instrument.Instrument) {
		in.Safety.Step, in.Safety.Neighbour, in.Simulation.R0 = step, neighbour, 0.05
	})
	each, verify := b.record(t)
	last, actuators := slices.Clone(b.shape), b.in.Actuators()
	var steepest, widest float64
	truth := b.steps(t, 300, func(row *telemetry.Row) {
		each(row)
		for i, a := range actuators {
			steepest = max(steepest, math.Abs(float64(b.shape[i]-last[i])))
			for j, other := range actuators {
				if math.Hypot(a.X-other.X, a.Y-other.Y) < 1.01*b.in.ActuatorPitch() {
					widest = max(widest, float64(b.shape[i]-b.shape[j]))
				}
			}
		}
		copy(last, b.shape)
	})
	if steepest > step || steepest < 0.99*step || widest > neighbour || widest < 0.99*neighbour || truth.Residual > truth.OpenLoop/2 {
		t.Errorf("steps reached %g and differences %g, leaving %.1f of %.1f rad²", steepest, widest, truth.Residual, truth.OpenLoop)
	}
	if verdict := verify(); verdict.Closed != 300 {
		t.Errorf("%+v", verdict)
	}
}

func TestAFaultHoldsThenRelaxesAndSaysWhy(t *testing.T) {
	for reason, cause := range map[string]func(*bench) error{
		stage.LostLight:  func(b *bench) error { return b.SetTransparency(0) },
		stage.Saturation: func(*bench) error { return nil },
		stage.LostFrames: func(b *bench) error { b.DropFrames(1100); return nil },
	} {
		t.Run(reason, func(t *testing.T) {
			t.Parallel()
			b := newBench(t, func(in *instrument.Instrument) {
				in.Safety.HoldFrames, in.Safety.RelaxFrames, in.Safety.RecloseFrames = 12, 8, 30
				if reason == stage.Saturation {
					in.Mirror.Limit, in.Simulation.R0, in.Safety.SaturatedShare, in.Safety.SaturatedFrames = 0.08, 0.04, 0.1, 25
				}
			})
			each, verify := b.record(t)
			b.steps(t, 20, each)
			must(t, cause(b))
			count, alarms, last := map[telemetry.State]int{}, []string{}, slices.Clone(b.shape)
			for count[telemetry.Open] == 0 && count[telemetry.Closed] < 200 {
				b.steps(t, 1, func(row *telemetry.Row) {
					if each(row); row.Alarm {
						alarms = append(alarms, row.Event)
					}
					if count[row.State]++; row.State == telemetry.Holding && !slices.Equal(last, b.shape) {
						t.Error("the mirror moved while it was held")
					}
					copy(last, b.shape)
				})
			}
			held := count[telemetry.Holding] == 12 || reason == stage.LostFrames
			if !held || count[telemetry.Relaxing] < 7 || !slices.Equal(alarms, []string{reason}) || b.loop.Reason() != reason || !slices.Equal(b.shape, b.set.Reference.Shape) {
				t.Errorf("states %v, alarms %q, reason %q", count, alarms, b.loop.Reason())
			}
			must(t, b.SetTransparency(1))
			if b.steps(t, 45, each); b.loop.Reason() != "" {
				t.Error("the loop did not close again")
			}
			verify()
		})
	}
}

// A reference shape at the very limit is no saturation of a loop that has sent no command.
func TestAnOpenLoopRaisesNoAlarm(t *testing.T) {
	b := newBench(t, func(in *instrument.Instrument) {
		set, err := calibration()
		must(t, err)
		in.Mirror.Limit = float64(max(slices.Max(set.Reference.Shape), -slices.Min(set.Reference.Shape)))
		in.Safety.SaturatedShare, in.Safety.SaturatedFrames = 0.001, 3
	})
	b.loop.SetClosed(false)
	b.steps(t, 10, nil)
	b.loop.SetClosed(true)
	b.steps(t, 2, func(row *telemetry.Row) {
		if row.Alarm {
			t.Error(row.Event)
		}
	})
}
