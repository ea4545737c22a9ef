package loop_test

import (
	"context"
	"runtime"
	"runtime/debug"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/wfs"
)

// faultCounter notes the page faults of its thread from a frame's arrival to the next send.
type faultCounter struct {
	*sim.Telescope
	arrived, faults int64
}

func pageFaults() int64 {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_THREAD, &usage)
	return usage.Minflt + usage.Majflt
}

func (c *faultCounter) Acquire(ctx context.Context) (instrument.Frame, error) {
	frame, err := c.Telescope.Acquire(ctx)
	c.arrived = pageFaults()
	return frame, err
}

func (c *faultCounter) Send(shape []float32) error {
	c.faults = pageFaults() - c.arrived
	return c.Telescope.Send(shape)
}

func TestTheFirstClosedFrameFindsThePathWarm(t *testing.T) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	set, err := calibration()
	must(t, err)
	for _, controller := range []string{"integrator", "map", "predictive"} {
		in := testInstrument()
		in.Controller.Name = controller
		telescope, err := sim.New(in)
		must(t, err)
		counter := &faultCounter{Telescope: telescope}
		debug.FreeOSMemory() // so that the loop gets pages that are not mapped yet
		l, err := loop.New(in, set, instrument.Devices{Camera: counter, Mirror: counter, Light: telescope})
		must(t, err)
		scene := l.Sensor().(*wfs.Scene)
		cold := !scene.Started()
		if _, err = l.Prepare(t.Context(), instrument.Sky); err != nil || !cold || !scene.Started() {
			t.Fatalf("the search for a reference, a frame's longest work, was not done in preparing: %v", err)
		}
		l.SetClosed(true)
		_, err = l.Step(t.Context())
		must(t, err)
		const few = 8 // small vectors, and code that runs for the first time
		if counter.faults > few {
			t.Errorf("%s: the first frame has %d page faults", controller, counter.faults)
		}
	}
}
