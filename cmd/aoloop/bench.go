package main

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/histogram"
	"github.com/aokit/aokit/internal/simd"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

const (
	benchSettling = 100 // simulated frames before those that are kept
	benchFilm     = 32  // different frames
	benchWarming  = 1000
)

var benchCommand = command.Command{
	Name:    "bench",
	Summary: "time the frame path",
	Details: "Calibrates the simulator, keeps 32 diffractive frames of its closed loop, and plays them to and fro through\n" +
		"the loop of aoloop run, on one thread. Latency is from the raw frame to the sent commands.\n\n" +
		"aoloop bench --kernels avx2 --json",
	Flags: slices.Concat(simulationFlags(), command.ControllerFlags(), []cli.Flag{
		&cli.IntFlag{Name: "frames", Value: 10000, Usage: "time `N` frames"},
		&cli.StringFlag{Name: "kernels", Usage: "use the kernels `NAME`: avx512, avx2 or go", DefaultText: "the fastest here"},
	}),
	Run: runBench,
}

func runBench(call *command.Call) error {
	if call.IsSet("kernels") {
		if err := simd.Use(simd.Set(call.String("kernels"))); err != nil {
			return command.Usage(err)
		}
	}
	if err := applySimulation(call); err != nil {
		return err
	}
	set, err := calibrateInPassing(call)
	if err != nil {
		return err
	}
	film, err := shoot(call, set)
	if err != nil {
		return err
	}
	report, err := timeFrames(call, set, film)
	if err != nil {
		return err
	}
	return call.Report(report)
}

// film is a camera that plays frames forwards and backwards, so that the turbulence never jumps, and a
// mirror that does nothing.
type film struct {
	frames [][]uint16
	shifts [][]float64 // the truth
	number int64
	shown  int
}

func (f *film) Acquire(context.Context) (instrument.Frame, error) {
	f.number++
	last := len(f.frames) - 1
	f.shown = int(f.number % int64(2*last))
	f.shown = min(f.shown, 2*last-f.shown)
	return instrument.Frame{Number: f.number, Pixels: f.frames[f.shown]}, nil
}

func (*film) Discard() error       { return nil }
func (*film) Send([]float32) error { return nil }

// filming is a camera that keeps its latest frames.
type filming struct {
	*sim.Telescope
	film *film
}

func (f filming) Acquire(ctx context.Context) (instrument.Frame, error) {
	frame, err := f.Telescope.Acquire(ctx)
	if err == nil && frame.Number >= benchSettling && len(f.film.frames) < benchFilm {
		f.film.frames, f.film.shifts = append(f.film.frames, slices.Clone(frame.Pixels)), append(f.film.shifts, slices.Clone(f.Truth().Shifts))
	}
	return frame, err
}

func shoot(call *command.Call, set *calib.Set) (*film, error) {
	in := *call.Instrument
	in.Simulation.Renderer = "diffractive"
	telescope, err := sim.New(&in)
	if err != nil {
		return nil, err
	}
	camera := filming{telescope, new(film)}
	l, err := loop.New(&in, set, instrument.Devices{Camera: camera, Mirror: telescope, Light: telescope})
	if err != nil {
		return nil, err
	}
	l.SetClosed(true)
	show, done := call.Progress("simulating", benchSettling+benchFilm), 0
	if err := l.Run(call.Context.Context, benchSettling+benchFilm, func(*telemetry.Row) { done++; show(done) }); err != nil {
		return nil, err
	}
	return camera.film, call.Err()
}

func timeFrames(call *command.Call, set *calib.Set, f *film) (benchReport, error) {
	l, err := loop.New(call.Instrument, set, instrument.Devices{Camera: f, Mirror: f})
	if err != nil {
		return benchReport{}, err
	}
	l.SetClosed(true)
	ctx, frames := call.Context.Context, call.Int("frames")
	runtime.GC()
	if err := l.Run(ctx, benchWarming, func(*telemetry.Row) {}); err != nil {
		return benchReport{}, err
	}
	latency, whole, errs := new(histogram.Histogram), new(histogram.Histogram), newSlopeErrors(l.Header().Subs)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	var busy time.Duration
	began := time.Now()
	err = l.Run(ctx, frames, func(row *telemetry.Row) {
		took := time.Since(began)
		busy += took
		whole.Add(float64(took) / float64(time.Microsecond))
		latency.Add(float64(row.Latency))
		errs.add(row, f.shifts[f.shown])
		began = time.Now()
	})
	runtime.ReadMemStats(&after)
	if err == nil {
		err = ctx.Err()
	}
	in := call.Instrument
	return benchReport{
		Kernels: string(simd.Active()), Sensor: in.Sensor.Kind, Controller: l.Controller().Settings().Name,
		Width: in.Camera.Width, Height: in.Camera.Height, Subs: l.Header().Subs, Actuators: l.Header().Actuators,
		Frames: frames, Different: len(f.frames), P50: latency.Quantile(0.5), P99: latency.Quantile(0.99),
		Frame: float64(busy) / float64(time.Microsecond) / float64(frames), FrameP99: whole.Quantile(0.99),
		Allocations: (after.Mallocs - before.Mallocs) / uint64(frames), SlopeError: errs.rms(), Trusted: errs.trusted / errs.count / float64(l.Header().Subs),
	}, err
}

// slopeErrors sums the errors of all slopes, lost ones included.
type slopeErrors struct {
	sums, squares  []float64
	count, trusted float64
}

func newSlopeErrors(subs int) *slopeErrors {
	return &slopeErrors{sums: make([]float64, 2*subs), squares: make([]float64, 2*subs)}
}

func (e *slopeErrors) add(row *telemetry.Row, truth []float64) {
	e.count++
	for i, slope := range row.Slopes {
		miss := float64(slope) - truth[i]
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

type benchReport struct {
	Kernels     string  `json:"kernels"`
	Sensor      string  `json:"sensor"`
	Controller  string  `json:"controller"`
	Width       int     `json:"width"`
	Height      int     `json:"height"`
	Subs        int     `json:"sub_apertures"`
	Actuators   int     `json:"actuators"`
	Frames      int     `json:"frames"`
	Different   int     `json:"different_frames"`
	P50         float64 `json:"p50_us"`
	P99         float64 `json:"p99_us"`
	Frame       float64 `json:"frame_us"`
	FrameP99    float64 `json:"frame_p99_us"`
	Allocations uint64  `json:"allocations_per_frame"`
	SlopeError  float64 `json:"slope_error_px"`
	Trusted     float64 `json:"share_trusted"`
}

func (r benchReport) String() string {
	return fmt.Sprintf("%dx%d pixels, %d sub-apertures, %d actuators; %s sensor, %s, %s kernels\n"+
		"raw frame to commands: median %.1f µs, p99 %.1f µs; with the deferred work: mean %.1f µs, p99 %.1f µs\n"+
		"%d allocations per frame; simulated slope error %.3f px rms, %.1f %% trusted",
		r.Width, r.Height, r.Subs, r.Actuators, r.Sensor, r.Controller, r.Kernels,
		r.P50, r.P99, r.Frame, r.FrameP99, r.Allocations, r.SlopeError, 100*r.Trusted)
}
