package main

import (
	"cmp"
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/internal/histogram"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/stage"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/telemetry"
)

func microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

// timedSensor notes when the loop's sensor is at work. As the film cannot answer the commands, it corrects the slopes for
// what the mirror would have done. The controller then sees a closed loop, and predicts as it would on the sky.
type timedSensor struct {
	*stage.Sensor
	film                                 *film
	mirror                               *response
	correction                           []float32
	arrived, measured, updating, updated time.Time
}

func (s *timedSensor) Read(ctx context.Context) (stage.Reading, error) {
	linalg.Combine(s.correction, 1, s.mirror.share, -1, s.film.mirror[s.film.place(s.film.number+1)])
	reading, err := s.Sensor.Read(ctx)
	if err == nil {
		for i, correction := range s.correction[:len(reading.Slopes)] {
			reading.Slopes[i] += correction
		}
	}
	s.arrived, s.measured = reading.Arrived, time.Now()
	return reading, err
}

func (s *timedSensor) Update() {
	s.updating = time.Now()
	s.Sensor.Update()
	s.updated = time.Now()
}

// timings sums up the timed frames, in µs. The camera's readout is not counted.
type timings struct {
	latency, whole, sense, command histogram.Histogram
	learning, updating, recording  float64
	busy                           float64
}

func (t *timings) add(s *timedSensor, row *telemetry.Row, readout time.Duration) {
	sent, end := float64(row.Latency), time.Now()
	sensed, whole := microseconds(s.measured.Sub(s.arrived)), microseconds(end.Sub(s.arrived)-readout)
	t.latency.Add(sent - microseconds(readout))
	t.sense.Add(sensed - microseconds(readout))
	t.command.Add(sent - sensed)
	t.whole.Add(whole)
	t.busy += whole
	t.learning += microseconds(s.updating.Sub(s.arrived)) - sent
	t.updating += microseconds(s.updated.Sub(s.updating))
	t.recording += microseconds(end.Sub(s.updated))
}

// processorTime returns that of all threads so far, the recorder's included.
func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func liveHeap() (bytes, allocations uint64) {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools keep their items through one collection
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc, stats.Mallocs
}

// newTimedLoop builds the loop of aoloop run, around the film.
func newTimedLoop(call *command.Call, set *calib.Set, f *film, answer *response) (*loop.Loop, *timedSensor, error) {
	header, err := loop.Describe(call.Instrument, set)
	if err != nil {
		return nil, nil, err
	}
	sensor, sensorErr := stage.NewSensor(call.Instrument, set, f)
	mirror, mirrorErr := stage.NewMirror(call.Instrument, set.Shape(header.Actuators), f)
	if err := cmp.Or(sensorErr, mirrorErr); err != nil {
		return nil, nil, err
	}
	timed := &timedSensor{Sensor: sensor, film: f, mirror: answer, correction: linalg.Vector(2 * header.Subs)}
	l, err := loop.Join(header, timed, mirror)
	return l, timed, err
}

func timeFrames(call *command.Call, set *calib.Set, f *film, frames int) (report benchReport, err error) {
	mirror, err := newResponse(call.Instrument, set)
	if err != nil {
		return report, err
	}
	heap, _ := liveHeap()
	began := time.Now()
	l, sensor, err := newTimedLoop(call, set, f, mirror)
	if err != nil {
		return report, err
	}
	report.Setup = time.Since(began).Seconds()
	withLoop, _ := liveHeap()
	runtime.KeepAlive(set) // it was counted in heap, so it must be in withLoop too
	folder, err := os.MkdirTemp("", "aokit-")
	if err != nil {
		return report, err
	}
	defer func() { _ = os.RemoveAll(folder) }()
	header := l.Header()
	header.Provenance.Inputs = nil
	recorder, err := telemetry.NewRecorder(filepath.Join(folder, "bench.fits"), header, telemetry.RecorderOptions{Lean: true})
	if err != nil {
		return report, err
	}
	defer func() { err = errors.Join(err, recorder.Close()) }()
	l.SetClosed(true)
	ctx, t, errs, closed, predicted := call.Context.Context, new(timings), newSlopeErrors(header.Subs), 0, 0
	err = l.Run(ctx, frames/5+len(f.frames), func(row *telemetry.Row) { // for the sensor to settle and a predictor to learn
		recorder.Record(row)
		mirror.follow(row.Commands)
	})
	if err != nil {
		return report, err
	}
	_, before := liveHeap()
	spent := processorTime()
	err = l.Run(ctx, frames, func(row *telemetry.Row) {
		recorder.Record(row)
		t.add(sensor, row, f.readout)
		mirror.follow(row.Commands)
		if control.StatusOf(l.Controller()).Predicting {
			predicted++
		}
		if errs.add(row, f.shifts[f.shown], sensor.correction); row.State == telemetry.Closed {
			closed++
		}
	})
	spent = processorTime() - spent
	_, after := liveHeap()
	if err = cmp.Or(err, ctx.Err()); err == nil && closed < frames {
		err = errors.New("the loop did not stay closed, so its timing means nothing: " + l.Reason())
	}
	n := float64(frames)
	report.Controller, report.Subs, report.Actuators = l.Controller().Settings().Name, header.Subs, header.Actuators
	report.P50, report.P99, report.Frame, report.FrameP99 = t.latency.Quantile(0.5), t.latency.Quantile(0.99), t.busy/n, t.whole.Quantile(0.99)
	report.Stages = benchStages{t.sense.Quantile(0.5), t.command.Quantile(0.5), t.learning / n, t.updating / n, t.recording / n}
	report.CPU, report.Allocations, report.Memory = microseconds(spent)/n, (after-before)/uint64(frames), int64(withLoop)-int64(heap)
	report.SlopeError, report.Trusted, report.Predicted = errs.rms(), errs.trusted/n/float64(header.Subs), float64(predicted)/n
	return report, err
}

// slopeErrors sums the errors of all slopes, lost ones included.
type slopeErrors struct {
	sums, squares  []float64
	count, trusted float64
}

func newSlopeErrors(subs int) *slopeErrors {
	return &slopeErrors{sums: make([]float64, 2*subs), squares: make([]float64, 2*subs)}
}

func (e *slopeErrors) add(row *telemetry.Row, truth []float64, correction []float32) {
	e.count++
	for i, slope := range row.Slopes {
		miss := float64(slope-correction[i]) - truth[i]
		e.sums[i], e.squares[i] = e.sums[i]+miss, e.squares[i]+miss*miss
		if row.Quality[i/2] > 0 {
			e.trusted += 0.5
		}
	}
}

// rms leaves out each slope's constant offset, which the reference slopes and the scene's origin set.
func (e *slopeErrors) rms() float64 {
	variance := 0.0
	for i, sum := range e.sums {
		variance += max(e.squares[i]-sum*sum/e.count, 0) / e.count
	}
	return math.Sqrt(variance / float64(len(e.sums)))
}
