package main

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/interaction"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

// film is a camera that plays frames forwards and backwards, so that the turbulence never jumps, and a
// mirror that does nothing.
type film struct {
	frames [][]uint16
	shifts [][]float64 // the truth
	mirror [][]float32 // the filmed mirror's share of the slopes
	number int64
	shown  int

	// With a readout, the rows of each frame arrive evenly over that time.
	readout time.Duration
	height  int
	began   time.Time
}

// place returns which of the frames has a number.
func (f *film) place(number int64) int {
	last := len(f.frames) - 1
	at := int(number % int64(2*last))
	return min(at, 2*last-at)
}

func (f *film) Acquire(context.Context) (instrument.Frame, error) {
	f.number++
	f.shown, f.began = f.place(f.number), time.Now()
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

// response follows a mirror's share of the next frame's slopes, by the interaction matrix.
type response struct {
	imat        *linalg.Sparse
	rows        *delay.Line
	held, share []float32
}

func newResponse(in *instrument.Instrument, set *calib.Set) (*response, error) {
	header, err := loop.Describe(in, set)
	if err != nil {
		return nil, err
	}
	r := &response{
		imat: linalg.NewSparse(linalg.RowsOf(set.Imat.Matrix, math.SmallestNonzeroFloat32)),
		held: linalg.Vector(header.Actuators), share: linalg.Vector(2 * header.Subs),
	}
	r.rows, err = delay.New(header.Actuators, header.Plant.Delay)
	return r, err
}

func (r *response) follow(commands []float32) {
	r.rows.Push(commands)
	r.rows.Next(r.held)
	r.imat.MulVec(r.share, r.held)
}

// filming is a camera that keeps its frames from a given one on.
type filming struct {
	*sim.Telescope
	first    int64
	response *response
	film     *film
}

func (f filming) Acquire(ctx context.Context) (instrument.Frame, error) {
	frame, err := f.Telescope.Acquire(ctx)
	if err == nil && frame.Number >= f.first {
		f.film.frames, f.film.shifts = append(f.film.frames, slices.Clone(frame.Pixels)), append(f.film.shifts, slices.Clone(f.Truth().Shifts))
		f.film.mirror = append(f.film.mirror, slices.Clone(f.response.share))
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
	mirror, err := newResponse(&in, set)
	if err != nil {
		return nil, err
	}
	camera := filming{telescope, int64(settling), mirror, &film{height: in.Camera.Height}}
	l, err := loop.New(&in, set, instrument.Devices{Camera: camera, Mirror: telescope, Light: telescope})
	if err != nil {
		return nil, err
	}
	l.SetClosed(true)
	show, done := call.Progress("simulating", settling+kept), 0
	err = l.Run(call.Context.Context, settling+kept, func(row *telemetry.Row) {
		mirror.follow(row.Commands)
		done++
		show(done)
	})
	return camera.film, cmp.Or(err, call.Err())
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
