package loop_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/telemetry"
)

// calibrateLive runs the loop for as long as a live calibration takes.
func (b *bench) calibrateLive(t *testing.T, options loop.LiveOptions) loop.LiveResult {
	t.Helper()
	ctx, stop := context.WithCancel(t.Context())
	var result loop.LiveResult
	var failure error
	go func() {
		defer stop()
		result, failure = b.loop.Calibrate(ctx, options)
	}()
	for ctx.Err() == nil {
		if row, err := b.loop.Step(t.Context()); err != nil || row.State != telemetry.Closed {
			t.Fatalf("the loop opened: %v", err)
		}
	}
	must(t, failure)
	return result
}

func (b *bench) matrixError(m *calib.Imat) float64 {
	var miss mat.Dense
	miss.Sub(m.Matrix, b.InteractionMatrix())
	return mat.Norm(&miss, 2) / mat.Norm(b.InteractionMatrix(), 2)
}

// The twin loop, whose mirror stays put, sees the same turbulence at the same frames.
func TestLiveCalibrationRestoresAShiftedMirror(t *testing.T) {
	t.Parallel()
	options := loop.LiveOptions{Frames: 4000}
	if *long {
		options.Frames = 0
	}
	b, twin := newBench(t, nil), newBench(t, nil)
	var frame, twinFrame int64
	compare := func() float64 {
		b.steps(t, 300, func(row *telemetry.Row) { frame = row.Frame })
		twin.steps(t, 1, func(row *telemetry.Row) { twinFrame = row.Frame })
		twin.steps(t, int(frame-twinFrame), nil)
		return b.steps(t, 600, func(row *telemetry.Row) { frame = row.Frame }).Strehl / twin.steps(t, 600, nil).Strehl
	}
	b.steps(t, 100, nil)
	must(t, b.ShiftMirror(0.2*math.Cos(0.5), 0.2*math.Sin(0.5)))
	shifted := compare()
	result := b.calibrateLive(t, options)
	restored := compare()
	t.Logf("Strehl ratio %.3f of the twin's when shifted, %.3f after; matrix error %.3f, then %.3f; advantage %.0f",
		shifted, restored, b.matrixError(b.set.Imat), b.matrixError(result.Imat), result.Advantage)
	if !result.Adopted || restored < 0.95 || shifted > restored-0.03 {
		t.Error("the live calibration did not restore the correction")
	}
}

func TestAWorseLiveMatrixIsNotAdopted(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	b.steps(t, 50, nil)
	result := b.calibrateLive(t, loop.LiveOptions{Frames: 800, Pattern: "hadamard"})
	if b.matrixError(result.Imat) < b.matrixError(b.set.Imat) || result.Adopted || b.loop.Header().Plant.Imat != b.set.Imat.Matrix {
		t.Errorf("error %.3f against %.3f, advantage %.1f, adopted: %t", b.matrixError(result.Imat), b.matrixError(b.set.Imat), result.Advantage, result.Adopted)
	}
	b.steps(t, 2, func(row *telemetry.Row) {
		if row.Perturbation[0] != 0 {
			t.Error("the perturbations go on")
		}
	})
}
