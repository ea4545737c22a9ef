package loop_test

import (
	"context"
	"flag"
	"os"
	"sync"
	"testing"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

var (
	long = flag.Bool("long", false, "run the simulated loops on themis, not on a small instrument")
	seed = flag.Int64("seed", 1, "seed of the simulator")
)

// testInstrument has themis's lenslets, but only six of them across, on a frame that is not square.
func testInstrument() *instrument.Instrument {
	in := instrument.Themis()
	if !*long {
		in.Pupil, in.Lenslets.Grid, in.Lenslets.Mask, in.Mirror.Mask = instrument.Pupil{Diameter: 0.54}, 6, nil, nil
		in.Camera.Width, in.Camera.Height, in.Calibration.ImatFrames = 244, 238, 400
	}
	in.Simulation.Seed, in.Controller.Name = *seed, "map"
	return in
}

var calibration = sync.OnceValues(func() (*calib.Set, error) {
	telescope, err := sim.New(testInstrument())
	if err != nil {
		return nil, err
	}
	set, _, err := calib.Acquisition(context.Background(), testInstrument(), telescope.Devices(), nil).Run(context.Background(), products, "test")
	return set, err
})

// products is the folder of the one calibration that all tests share.
var products string

func TestMain(m *testing.M) {
	var err error
	if products, err = os.MkdirTemp("", "aokit-loop-"); err != nil {
		panic(err)
	}
	status := m.Run()
	_ = os.RemoveAll(products)
	os.Exit(status)
}

// bench is a closed loop on the simulator, which also keeps the mirror's last shape.
type bench struct {
	*sim.Telescope
	in    *instrument.Instrument
	set   *calib.Set
	loop  *loop.Loop
	shape []float32
}

func (b *bench) Send(shape []float32) error {
	b.shape = append(b.shape[:0], shape...)
	return b.Telescope.Send(shape)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newBench(t testing.TB, adjust func(*instrument.Instrument)) *bench {
	t.Helper()
	b := &bench{in: testInstrument()}
	if adjust != nil {
		adjust(b.in)
	}
	var err error
	b.set, err = calibration()
	must(t, err)
	b.Telescope, err = sim.New(b.in)
	must(t, err)
	b.loop, err = loop.New(b.in, b.set, instrument.Devices{Camera: b, Mirror: b, Light: b})
	must(t, err)
	first, err := b.loop.Prepare(t.Context(), instrument.Sky)
	must(t, err)
	b.Lock(first.Slopes, first.Quality)
	b.loop.SetClosed(true)
	return b
}

// steps runs frames, and returns their mean truth.
func (b *bench) steps(t testing.TB, frames int, each func(*telemetry.Row)) (mean sim.Truth) {
	t.Helper()
	for range frames {
		row, err := b.loop.Step(t.Context())
		must(t, err)
		if each != nil {
			each(row)
		}
		truth := b.Truth()
		mean.Residual += truth.Residual / float64(frames)
		mean.OpenLoop += truth.OpenLoop / float64(frames)
		mean.Strehl += truth.Strehl / float64(frames)
	}
	return mean
}

func trusted(row *telemetry.Row) (count int) {
	for _, quality := range row.Quality {
		if quality > 0 {
			count++
		}
	}
	return count
}
