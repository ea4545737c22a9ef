package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/internal/simd"
)

var benchCommand = command.Command{
	Name:    "bench",
	Summary: "time the frame path",
	Details: "Calibrates the simulator, keeps diffractive frames of its closed loop, and plays them to and fro through the\n" +
		"loop of aoloop run, recording as it goes. The slopes are corrected for the commands, so that the controller sees a\n" +
		"closed loop. Latency is from the raw frame's last row to the sent commands.\n\n" +
		"aoloop bench --controller map --kernels avx2 --json",
	Flags: slices.Concat(simulationFlags(), command.ControllerFlags(), []cli.Flag{
		&cli.IntFlag{Name: "frames", Value: 10000, Usage: "time `N` frames"},
		&cli.StringFlag{Name: "kernels", Usage: "use the kernels `NAME`: avx512, avx2 or go", DefaultText: "the fastest here"},
		&cli.IntFlag{Name: "size", Usage: "scale the instrument to `N` lenslets across, with the simulator's own matrix", DefaultText: "the instrument's"},
		&cli.IntFlag{Name: "threads", Usage: "split the sensor's work among `N` threads", DefaultText: "the instrument's"},
		&cli.IntFlag{Name: "readout", Usage: "deliver each frame row by row over `MICROSECONDS`", DefaultText: "whole frames"},
	}),
	Run: runBench,
}

func applyBenchFlags(call *command.Call) (err error) {
	if call.IsSet("threads") {
		call.Instrument.Sensor.Threads = call.Int("threads")
	}
	if call.IsSet("kernels") {
		err = simd.Use(simd.Set(call.String("kernels")))
	}
	if err == nil && call.IsSet("size") {
		err = resize(call.Instrument, call.Int("size"))
	}
	if readout := call.Int("readout"); readout < 0 || readout > 1e6 {
		err = errors.New("--readout must be from 0 to 1000000 µs")
	}
	if err != nil {
		return command.Usage(err)
	}
	return applySimulation(call)
}

func runBench(call *command.Call) error {
	if err := applyBenchFlags(call); err != nil {
		return err
	}
	calibrate, settling, kept := calibrateInPassing, 100, 32
	if call.IsSet("size") {
		calibrate, settling, kept = calibrateBriefly, 12, 16
	}
	set, err := calibrate(call)
	if err != nil {
		return err
	}
	film, err := shoot(call, set, settling, kept)
	if err != nil {
		return err
	}
	film.readout = time.Duration(call.Int("readout")) * time.Microsecond
	report, err := timeFrames(call, set, film, call.Int("frames"))
	if err != nil {
		return err
	}
	in := call.Instrument
	report.Kernels, report.Sensor, report.Threads = string(simd.Active()), in.Sensor.Kind, in.Sensor.Threads
	report.Width, report.Height, report.Frames, report.Different = in.Camera.Width, in.Camera.Height, call.Int("frames"), len(film.frames)
	return call.Report(report)
}

type benchReport struct {
	Kernels     string      `json:"kernels"`
	Sensor      string      `json:"sensor"`
	Controller  string      `json:"controller"`
	Threads     int         `json:"threads"`
	Width       int         `json:"width"`
	Height      int         `json:"height"`
	Subs        int         `json:"sub_apertures"`
	Actuators   int         `json:"actuators"`
	Frames      int         `json:"frames"`
	Different   int         `json:"different_frames"`
	P50         float64     `json:"p50_us"`
	P99         float64     `json:"p99_us"`
	Frame       float64     `json:"frame_us"` // the mean, with the deferred work
	FrameP99    float64     `json:"frame_p99_us"`
	CPU         float64     `json:"cpu_us"` // per frame, of all threads
	Stages      benchStages `json:"stages"`
	Allocations uint64      `json:"allocations_per_frame"`
	Memory      int64       `json:"memory_bytes"` // of the sensor and the controller
	Setup       float64     `json:"setup_s"`
	SlopeError  float64     `json:"slope_error_px"`
	Trusted     float64     `json:"share_trusted"`
	Predicted   float64     `json:"share_predicted"` // of the frames
}

// benchStages has the medians of the two stages of the latency, and the means of the deferred ones.
type benchStages struct {
	Sense     float64 `json:"sense_us"`
	Command   float64 `json:"command_us"`
	Learning  float64 `json:"controller_update_us"`
	Updating  float64 `json:"sensor_update_us"`
	Recording float64 `json:"record_us"`
}

func (r benchReport) String() string {
	s := r.Stages
	return fmt.Sprintf("%dx%d pixels, %d sub-apertures, %d actuators; %s sensor, %s, %s kernels\n"+
		"raw frame to commands: median %.1f µs (sense %.1f, command %.1f), p99 %.1f µs\n"+
		"whole frame: mean %.1f µs (deferred: controller %.1f, sensor %.1f, recording %.1f), p99 %.1f µs\n"+
		"%d allocations per frame, %.1f MB, set up in %.1f s; simulated slope error %.3f px rms, %.1f %% trusted, %.0f %% of frames predicted",
		r.Width, r.Height, r.Subs, r.Actuators, r.Sensor, r.Controller, r.Kernels,
		r.P50, s.Sense, s.Command, r.P99, r.Frame, s.Learning, s.Updating, s.Recording, r.FrameP99,
		r.Allocations, float64(r.Memory)/1e6, r.Setup, r.SlopeError, 100*r.Trusted, 100*r.Predicted)
}
