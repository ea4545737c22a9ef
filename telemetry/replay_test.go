package telemetry

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"testing"
)

func flip(value *float32, bit int) { *value = math.Float32frombits(math.Float32bits(*value) ^ 1<<bit) }

func TestVerifyReproducesALoop(t *testing.T) {
	for _, law := range []string{"integrator", "map"} {
		for _, delay := range []float64{1, 2.4} {
			h := testHeader(law, delay)
			verdict, err := Verify(t.Context(), save(t, h, runLoop(t, h, 300, true)), 0, nil)
			if want := (Verdict{Verified: true, Files: 1, Closed: 261, Open: 23, Dropped: 16}); err != nil || verdict != want {
				t.Errorf("%s, delay %g: %+v, %v", law, delay, verdict, err)
			}
		}
	}
}

func TestVerifyNamesTheFirstDifference(t *testing.T) {
	for _, law := range []string{"integrator", "map"} {
		h := testHeader(law, 2)
		rows := runLoop(t, h, 300, true)
		flip(&rows[200].Commands[4], 0)
		path := save(t, h, rows)
		verdict, err := Verify(t.Context(), path, 0, nil)
		wantError(t, err, fmt.Sprintf("frame %d, actuator 4", rows[200].Frame))
		if verdict.Verified || verdict.First.Recorded != rows[200].Commands[4] {
			t.Errorf("%s: %+v", law, verdict)
		}
		if verdict, err = Verify(t.Context(), path, 1e-5, nil); err != nil || verdict.Largest == 0 {
			t.Errorf("%s, with a tolerance: %+v, %v", law, verdict, err)
		}

		// The lowest bits of a slope can vanish in rounding; TestDamageNeverVerifies covers those.
		flip(&rows[150].Slopes[6], 10)
		_, err = Verify(t.Context(), save(t, h, rows), 0, nil)
		wantError(t, err, fmt.Sprintf("frame %d, actuator", rows[150].Frame))
	}
}

func TestVerifySaysWhenItCannot(t *testing.T) {
	h := testHeader("map", 2)
	rows := runLoop(t, h, 30, true)
	rows[20].Lost = 2
	bare := h
	bare.Controller.Name = ""
	for want, path := range map[string]string{
		"it has no rows": save(t, h, nil), "open in all its 5 rows": save(t, h, rows[:5]),
		"from frame 520 on: the recorder lost 2 rows": save(t, h, slices.Delete(slices.Clone(rows), 18, 20)),
		"does not hold the controller's settings":     save(t, bare, rows),
	} {
		_, err := Verify(t.Context(), path, 0, nil)
		wantError(t, err, want)
	}
}

func replayAs(t *testing.T, h Header, paths ...string) ([]*Row, ReplayResult) {
	t.Helper()
	output := scratch(t)
	result, err := Replay(t.Context(), open(t, paths...), output, ReplayOptions{Controller: h.Controller, Plant: h.Plant})
	check(t, err)
	_, err = Verify(t.Context(), output, 0, nil)
	check(t, err)
	return load(t, output), result
}

func distance(a, b []float32) (largest float64) {
	for i := range a {
		largest = max(largest, math.Abs(float64(a[i]-b[i])))
	}
	return largest
}

func TestReplayIsWhatTheOtherLoopDid(t *testing.T) {
	for _, delay := range []float64{1, 1.7, 3} {
		recorded, other := testHeader("map", delay), testHeader("integrator", delay)
		got, result := replayAs(t, other, save(t, recorded, runLoop(t, recorded, 400, true)))
		squares, count := 0.0, 0
		for k, want := range runLoop(t, other, 400, false) {
			if got[k].Frame != want.Frame || distance(got[k].Commands, want.Commands) > 1e-5 || distance(got[k].Slopes, want.Slopes) > 1e-4 {
				t.Fatalf("delay %g: got %+v\nwant %+v", delay, got[k], want)
			}
			for _, value := range want.Slopes {
				if value != 0 {
					squares, count = squares+float64(value*value), count+1
				}
			}
		}
		// Seven sines of amplitude 0.2, through coefficients of about 5.
		if rms := math.Sqrt(squares / float64(count)); math.Abs(result.Replayed/rms-1) > 1e-4 || math.Abs(result.OpenLoop/1.87-1) > 0.15 {
			t.Errorf("delay %g: %+v, but the other loop left %g", delay, result, rms)
		}
	}
}

func TestReplayOfTheSameLawChangesNoBit(t *testing.T) {
	h := testHeader("map", 1.3)
	rows := runLoop(t, h, 200, false)
	got, result := replayAs(t, h, save(t, h, rows))
	for k, want := range rows {
		if !slices.Equal(got[k].Commands, want.Commands) || !slices.Equal(got[k].Slopes, want.Slopes) || result.Recorded != result.Replayed {
			t.Fatalf("row %d differs", k)
		}
	}
}

func TestReplayAcrossLostRows(t *testing.T) {
	h := testHeader("integrator", 1.5)
	rows := runLoop(t, h, 200, false)
	rows[55].Lost = 5
	got, result := replayAs(t, h, save(t, h, slices.Delete(slices.Clone(rows), 50, 55)))
	if got[50].Frame != rows[57].Frame || result.Skipped != 2 || distance(got[len(got)-1].Commands, rows[len(rows)-1].Commands) > 1e-4 {
		t.Errorf("resumed at frame %d: %+v", got[50].Frame, result)
	}
}

func TestInterruptedReplayWritesNothing(t *testing.T) {
	h, output := testHeader("integrator", 2), scratch(t)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	_, err := Replay(ctx, open(t, save(t, h, runLoop(t, h, 600, false))), output,
		ReplayOptions{Controller: h.Controller, Plant: h.Plant, Progress: func(int) { interrupt() }})
	if _, missing := os.Stat(output); !errors.Is(err, context.Canceled) || missing == nil {
		t.Errorf("got %v and %v", err, missing)
	}
}
