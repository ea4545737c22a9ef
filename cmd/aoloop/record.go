package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/histogram"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

// recording says what to record.
type recording struct {
	path    string
	source  instrument.Source
	frames  int                  // 0 is without end
	observe func(*telemetry.Row) // may be nil
}

// record prepares the loop and runs it into a telemetry file.
func record(ctx context.Context, call *command.Call, l *loop.Loop, devices instrument.Devices, what recording) (runReport, error) {
	first, err := l.Prepare(ctx, what.source)
	if err != nil {
		return runReport{}, err
	}
	header := l.Header()
	if trusted := first.Trusted(); 2*trusted < header.Subs {
		call.Warn(fmt.Sprintf("the sensor trusts only %d of %d sub-apertures so far", trusted, header.Subs))
	}
	telescope, simulated := devices.Camera.(*sim.Telescope)
	if simulated && call.Instrument.Sensor.Kind == "scene" {
		telescope.Lock(first.Slopes, first.Quality)
	}
	header.Simulated, header.Provenance.Command = simulated, call.Line
	recorder, err := telemetry.NewRecorder(what.path, header, telemetry.RecorderOptions{Wait: simulated})
	if err != nil {
		return runReport{}, err
	}
	var sums runSums
	var done atomic.Int64
	endWatch := watch(call, what.frames, &done, recorder)
	err = l.Run(ctx, what.frames, func(row *telemetry.Row) {
		if simulated {
			truth := telescope.Truth()
			row.Truth = telemetry.Truth{Residual: float32(truth.Residual), OpenLoop: float32(truth.OpenLoop), Strehl: float32(truth.Strehl)}
		}
		recorder.Record(row)
		sums.add(row)
		done.Add(1)
		if what.observe != nil {
			what.observe(row)
		}
	})
	endWatch()
	err = errors.Join(err, recorder.Close())
	report := sums.report(what.path, l.Controller().Settings().Name, simulated)
	_, report.Lost = recorder.Counts()
	return report, err
}

// watch draws the progress bar and tells of a failing disk from a goroutine of its own, so that a blocked
// terminal cannot hold up the loop. It returns the function that ends it.
func watch(call *command.Call, total int, done *atomic.Int64, recorder *telemetry.Recorder) (end func()) {
	if total == 0 {
		total = -1
	}
	show, ended := call.Progress("loop", total), make(chan struct{})
	var watcher sync.WaitGroup
	watcher.Go(func() {
		for ticks, warned := time.Tick(100*time.Millisecond), false; ; {
			select {
			case <-ended:
				return
			case <-ticks:
				show(int(done.Load()))
			}
			if err := recorder.Err(); err != nil && !warned {
				call.Warn(fmt.Sprintf("%v; the loop runs on unrecorded", err))
				warned = true
			}
		}
	})
	return func() {
		close(ended)
		watcher.Wait()
	}
}

// settlingFrames are left out of a run's true residual, if it is longer than that.
const settlingFrames = 50

// runSums sum up a run in constant memory.
type runSums struct {
	frames, dropped, last             int64
	measured, trusted, squares        float64
	truths, residual, unaided, strehl float64
	latency                           histogram.Histogram
}

func (s *runSums) add(row *telemetry.Row) {
	if s.frames > 0 {
		s.dropped += row.Frame - s.last - 1
	}
	if s.frames == settlingFrames {
		s.truths, s.residual, s.unaided, s.strehl = 0, 0, 0, 0
	}
	s.frames, s.last, s.measured = s.frames+1, row.Frame, s.measured+float64(len(row.Quality))
	s.truths, s.strehl = s.truths+1, s.strehl+float64(row.Truth.Strehl)
	s.residual, s.unaided = s.residual+float64(row.Truth.Residual), s.unaided+float64(row.Truth.OpenLoop)
	for i, quality := range row.Quality {
		if x, y := row.Slopes[2*i], row.Slopes[2*i+1]; quality > 0 {
			s.trusted, s.squares = s.trusted+1, s.squares+float64(x*x+y*y)
		}
	}
	s.latency.Add(float64(row.Latency))
}

func (s *runSums) report(file, controller string, simulated bool) runReport {
	r := runReport{
		File: file, Controller: controller, Frames: s.frames, Dropped: s.dropped,
		Trusted: s.trusted / max(s.measured, 1), Slopes: math.Sqrt(s.squares / max(2*s.trusted, 1)),
		P50: s.latency.Quantile(0.5), P99: s.latency.Quantile(0.99),
	}
	if simulated && s.truths > 0 {
		r.Truth = &truthReport{s.residual / s.truths, s.unaided / s.truths, s.strehl / s.truths}
	}
	return r
}

type runReport struct {
	File       string       `json:"file"`
	Controller string       `json:"controller"`
	Frames     int64        `json:"frames"`
	Dropped    int64        `json:"dropped_frames"`
	Lost       int64        `json:"lost_rows"`
	Trusted    float64      `json:"share_trusted"`
	Slopes     float64      `json:"slopes_rms_px"`
	P50        float64      `json:"p50_us"`
	P99        float64      `json:"p99_us"`
	Truth      *truthReport `json:"simulated,omitempty"`
}

type truthReport struct {
	Residual float64 `json:"residual_rad2"`
	OpenLoop float64 `json:"open_loop_rad2"`
	Strehl   float64 `json:"strehl"`
}

func (r runReport) String() string {
	text := fmt.Sprintf("%s: %d frames with %s (%d dropped, %d not recorded); slopes %.3f px rms, %.1f %% trusted; latency %.0f µs, p99 %.0f µs",
		r.File, r.Frames, r.Controller, r.Dropped, r.Lost, r.Slopes, 100*r.Trusted, r.P50, r.P99)
	if t := r.Truth; t != nil {
		text += fmt.Sprintf("\nsimulated truth: phase variance %.3g rad², against %.3g in open loop; Strehl ratio %.3f", t.Residual, t.OpenLoop, t.Strehl)
	}
	return text
}
