package devices

import (
	"context"
	"time"

	"github.com/aokit/aokit/instrument"
)

// readAhead reads a cube's coming frames in a goroutine, so that the frame path never calls the disk.
// A disk that is too slow shows as dropped frames.
type readAhead struct {
	clock    schedule
	ready    chan instrument.Frame // closed when reading fails or is stopped
	spare    chan []uint16
	held     []uint16 // the frame that the consumer has
	failure  error    // set before ready is closed
	cancel   context.CancelFunc
	timer    *time.Timer
	patience time.Duration
	silent   error
}

func startReadAhead(c *cube, clock schedule, buffers int, s instrument.CameraSettings) *readAhead {
	ctx, cancel := context.WithCancel(context.Background())
	a := &readAhead{
		clock: clock, ready: make(chan instrument.Frame, buffers), spare: make(chan []uint16, buffers), cancel: cancel,
		timer: time.NewTimer(0), patience: patience(s), silent: timedOut(c.file.Path(), s),
	}
	for range buffers {
		a.spare <- make([]uint16, c.pixels)
	}
	go a.fill(ctx, c)
	return a
}

func (a *readAhead) fill(ctx context.Context, c *cube) {
	defer close(a.ready)
	for number := int64(0); ; number++ {
		select {
		case <-ctx.Done():
			return
		case pixels := <-a.spare:
			number = max(number, a.clock.exposing())
			if a.failure = c.read(pixels, number); a.failure != nil {
				return
			}
			a.ready <- instrument.Frame{Number: number, Pixels: pixels}
		}
	}
}

// take returns the first frame of at least the given number that is not out of date. Rather than starve on
// a slow disk, it accepts an old one that it had to wait for.
func (a *readAhead) take(ctx context.Context, least int64) (instrument.Frame, error) {
	a.timer.Reset(a.patience)
	defer a.timer.Stop()
	for {
		if a.held != nil {
			a.spare <- a.held
			a.held = nil
		}
		waited := len(a.ready) == 0
		select {
		case <-ctx.Done():
			return instrument.Frame{}, ctx.Err()
		case <-a.timer.C:
			return instrument.Frame{}, a.silent
		case frame, open := <-a.ready:
			if !open {
				return frame, a.failure
			}
			if a.held = frame.Pixels; frame.Number >= least && (waited || frame.Number >= a.clock.exposing()-1) {
				return frame, nil
			}
		}
	}
}

// stop returns once the goroutine has left the file alone.
func (a *readAhead) stop() {
	a.cancel()
	for range a.ready {
		continue
	}
}
