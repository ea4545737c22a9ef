package relay

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/io/shm"
)

// AppliedShape is that of the mirror's history. Its three rows are the shape sent, the commands within it and
// their perturbation.
func (s Site) AppliedShape() shm.Shape {
	return ring(shm.Shape{Type: shm.Float32, Width: len(s.Instrument.Actuators()), Height: 3}, 2048, 8<<20)
}

// commandShape is that of the requests to the mirror server: a row of commands, and one of perturbation.
func (s Site) commandShape() shm.Shape {
	return shm.Shape{Type: shm.Float32, Width: len(s.Instrument.Actuators()), Height: 2, Depth: 8}
}

// Commands returns the mirror server's reader of requests.
func (s Site) Commands() *Inlet { return s.inlet(link.Command, s.commandShape()) }

// Applied returns a reader of the mirror's history.
func (s Site) Applied() *Inlet { return s.inlet(link.Applied, s.AppliedShape()) }

// Driver is the stage.Driver of a process that does not own the mirror. Only one can exist at a time.
type Driver struct {
	requests *shm.Writer
	history  *Inlet
	applied  []float32 // the three rows last seen
	incoming []float32
	frame    int64 // of the last request
}

// Driver takes the right to command the mirror server.
func (s Site) Driver() (*Driver, error) {
	requests, err := s.Create(link.Command, s.commandShape())
	size := s.AppliedShape().Len()
	d := &Driver{requests, s.Applied(), make([]float32, size), make([]float32, size), math.MaxInt64}
	if _, found := s.Last(link.Applied, shm.Bytes(d.applied)); !found {
		clear(d.applied)
	}
	return d, err
}

func (d *Driver) row(index int) []float32 {
	actuators := len(d.applied) / 3
	return d.applied[index*actuators:][:actuators]
}

func (d *Driver) look(timeout time.Duration) (shm.Frame, error) {
	frame, err := d.history.Newest(context.Background(), timeout, shm.Bytes(d.incoming))
	if err == nil {
		d.applied, d.incoming = d.incoming, d.applied
	}
	return frame, err
}

// Held implements stage.Driver.
func (d *Driver) Held() []float32 {
	_, _ = d.look(0) // the mirror server may have relaxed by itself
	return d.row(1)
}

// Apply implements stage.Driver. It waits for the mirror server to say what it applied.
func (d *Driver) Apply(frame int64, commands, perturbation []float32) (time.Time, error) {
	if frame <= d.frame {
		d.Held() // so that an earlier entry of this number is not taken for the answer
	}
	asked := time.Now()
	d.frame = frame
	if err := d.requests.Publish(frame, asked, shm.Bytes(commands), shm.Bytes(perturbation)); err != nil {
		return time.Time{}, err
	}
	for patience := d.history.site.Patience(); ; {
		answer, err := d.look(patience - time.Since(asked))
		if errors.Is(err, devices.ErrTimeout) {
			return time.Time{}, fmt.Errorf("the mirror server did not answer frame %d in %.3g s", frame, patience.Seconds())
		} else if err != nil {
			return time.Time{}, err
		}
		if answer.Number == frame {
			copy(commands, d.row(1))
			copy(perturbation, d.row(2))
			return answer.Time, nil
		}
	}
}

// Close gives the right up.
func (d *Driver) Close() error { return errors.Join(d.requests.Close(), d.history.Close()) }
