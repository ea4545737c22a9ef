package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aokit/aokit/cmd/internal/command"
	cameras "github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/histogram"
	"github.com/aokit/aokit/internal/realtime"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

// recording says what to record.
type recording struct {
	path    string
	source  instrument.Source
	frames  int                        // 0 is without end
	observe func(*telemetry.Row)       // may be nil
	options *telemetry.RecorderOptions // nil is one plain file of a loop that neither changes nor runs in real time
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
	options, camera := *cmp.Or(what.options, &telemetry.RecorderOptions{Lean: true}), call.Instrument.Camera
	options.Wait = simulated || camera.Device == "cube" && camera.Cube.LockStep
	recorder, err := telemetry.NewRecorder(what.path, header, options)
	if err != nil {
		return runReport{}, err
	}
	l.OnChange(recorder.Change)
	var sums runSums
	var done atomic.Int64
	events := make(chan event, 16)
	endWatch := watch(call, what.frames, &done, recorder, events)
	if what.options != nil {
		claimThread(call)
	}
	state, thread := telemetry.Open, new(realtime.Yielder)
	each := func(row *telemetry.Row) {
		if row.Alarm || row.State != state && (l.Reason() != "" || sums.reason != "") {
			select {
			case events <- event{row.Frame, row.Event}:
			default:
			}
		}
		state, sums.reason = row.State, l.Reason()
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
		thread.Idle()
	}
	for {
		if err = l.Run(ctx, max(what.frames-int(sums.frames), 0), each); err != nil {
			recorder.Alarm()
		}
		if !errors.Is(err, cameras.ErrTimeout) || call.Instrument.Safety.RecloseFrames == 0 {
			break
		}
	}
	err = errors.Join(err, recorder.Close())
	endWatch()
	report := sums.report(what.path, l.Controller().Settings().Name, simulated)
	status := recorder.Status()
	report.Lost, report.Files, report.Incident = status.Lost, status.Files, status.Incident
	if status.PixelsLost > 0 {
		call.Warn(fmt.Sprintf("the disk was too slow for %d pixel frames; record fewer, with a larger --pixels", status.PixelsLost))
	}
	if status.IncidentProblem != "" {
		call.Warn(status.IncidentProblem)
	}
	return report, err
}

// event is something that safety made the loop do.
type event struct {
	frame int64
	text  string
}

// watch draws the progress bar and tells of events and a failing disk from a goroutine of its own, so that a blocked
// terminal cannot hold up the loop. It returns the function that ends it.
func watch(call *command.Call, total int, done *atomic.Int64, recorder *telemetry.Recorder, events chan event) (end func()) {
	if total == 0 {
		total = -1
	}
	show := call.Progress("loop", total)
	var watcher sync.WaitGroup
	watcher.Go(func() {
		for ticks, warned := time.Tick(100*time.Millisecond), false; ; {
			select {
			case e, more := <-events:
				if !more {
					return
				}
				call.Warn(fmt.Sprintf("frame %d: %s", e.frame, e.text))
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
		close(events)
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
	reason                            string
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
		File: file, Controller: controller, Frames: s.frames, Dropped: s.dropped, Reason: s.reason,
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
	Files      int          `json:"files"`
	Incident   string       `json:"last_incident,omitempty"`
	Reason     string       `json:"not_closed_because,omitempty"`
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
	if r.Files > 1 {
		text += fmt.Sprintf("\nthe recording has %d files: %s is the second", r.Files, telemetry.Sequel(r.File))
	}
	if r.Incident != "" {
		text += fmt.Sprintf("\n%s: the seconds around the last safety event", r.Incident)
	}
	if t := r.Truth; t != nil {
		text += fmt.Sprintf("\nsimulated truth: phase variance %.3g rad², against %.3g in open loop; Strehl ratio %.3f", t.Residual, t.OpenLoop, t.Strehl)
	}
	return text
}
