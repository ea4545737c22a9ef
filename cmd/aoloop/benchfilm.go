package main

import (
	"context"
	"slices"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/interaction"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

// film is a camera that plays frames forwards and backwards, so that the turbulence never jumps, and a
// mirror that does nothing.
type film struct {
	frames [][]uint16
	shifts [][]float64 // the truth
	number int64
	shown  int

	// With a readout, the rows of each frame arrive evenly over that time.
	readout time.Duration
	height  int
	began   time.Time
}

func (f *film) Acquire(context.Context) (instrument.Frame, error) {
	f.number++
	last := len(f.frames) - 1
	f.shown = int(f.number % int64(2*last))
	f.shown, f.began = min(f.shown, 2*last-f.shown), time.Now()
	frame := instrument.Frame{Number: f.number, Time: f.began, Pixels: f.frames[f.shown]}
	if f.readout > 0 {
		frame.Arriving = f
	}
	return frame, nil
}

func (f *film) Rows(count int) bool {
	for due := f.readout * time.Duration(min(count, f.height)) / time.Duration(f.height); time.Since(f.began) < due; { //nolint:revive // spins, as a driver would
	}
	return true
}

func (*film) Discard() error       { return nil }
func (*film) Send([]float32) error { return nil }

// filming is a camera that keeps its frames from a given one on.
type filming struct {
	*sim.Telescope
	first int64
	film  *film
}

func (f filming) Acquire(ctx context.Context) (instrument.Frame, error) {
	frame, err := f.Telescope.Acquire(ctx)
	if err == nil && frame.Number >= f.first {
		f.film.frames, f.film.shifts = append(f.film.frames, slices.Clone(frame.Pixels)), append(f.film.shifts, slices.Clone(f.Truth().Shifts))
	}
	return frame, err
}

// shoot closes the loop on diffractive images, and keeps the frames that follow those of its settling.
func shoot(call *command.Call, set *calib.Set, settling, kept int) (*film, error) {
	in := *call.Instrument
	in.Simulation.Renderer, in.Sensor.Threads = "diffractive", 1
	telescope, err := sim.New(&in)
	if err != nil {
		return nil, err
	}
	camera := filming{telescope, int64(settling), &film{height: in.Camera.Height}}
	l, err := loop.New(&in, set, instrument.Devices{Camera: camera, Mirror: telescope, Light: telescope})
	if err != nil {
		return nil, err
	}
	l.SetClosed(true)
	show, done := call.Progress("simulating", settling+kept), 0
	if err := l.Run(call.Context.Context, settling+kept, func(*telemetry.Row) { done++; show(done) }); err != nil {
		return nil, err
	}
	return camera.film, call.Err()
}

// resize gives the instrument another number of the same lenslets across a pupil that grows with them.
func resize(in *instrument.Instrument, across int) error {
	grid := in.Lenslets.Grid
	in.Pupil.Diameter *= float64(across) / float64(grid)
	in.Camera.Width, in.Camera.Height = in.Camera.Width*across/grid, in.Camera.Height*across/grid
	in.Lenslets.Grid, in.Lenslets.Mask = across, nil
	in.Mirror.Grid, in.Mirror.Mask, in.Mirror.Positions = 0, nil, nil
	in.Simulation.GridRotation *= float64(grid) / float64(across) // so that the grid's corners stay on the camera
	in.Simulation.MirrorRotation *= float64(grid) / float64(across)
	return in.Validate()
}

// calibrateBriefly is for sizes whose interaction matrix would take hours to simulate. The detector is
// measured, but the matrix and the geometry are the simulator's own.
func calibrateBriefly(call *command.Call) (*calib.Set, error) {
	in := *call.Instrument
	in.Calibration.Frames = 24
	telescope, err := sim.New(&in)
	if err != nil {
		return nil, err
	}
	dark, flats, err := calib.AcquireStacks(call.Context.Context, &in, telescope.Devices(), []float64{slices.Max(in.Calibration.LampLevels)}, call.Progress)
	if err != nil {
		return nil, err
	}
	set := &calib.Set{Geometry: new(calib.Geometry), Imat: new(calib.Imat)}
	if set.Detector, err = calib.FitDetector(dark, flats); err != nil {
		return nil, err
	}
	g := set.Geometry
	g.Width, g.Height, g.Window, g.Centres = in.Camera.Width, in.Camera.Height, in.Lenslets.Window, telescope.Centres()
	set.Imat.Matrix = interaction.Threshold(telescope.InteractionMatrix(), 0, 0.01, false)
	return set, nil
}
