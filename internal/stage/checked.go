package stage

import (
	"errors"
	"io"
	"math"
	"time"

	"github.com/aokit/aokit/instrument"
)

// ErrLimited is the complaint of a calibration whose shape the mirror may not take.
var ErrLimited = errors.New("the shape is beyond safety.neighbour or mirror.limit; lower calibration.epsilon, or raise the limit")

// Exact sends shapes through a driver for a calibration, which must know what the mirror has.
type Exact struct {
	Instrument *instrument.Instrument
	Driver     Driver
	Reference  []float32
	Frame      int64 // to which the next shape belongs

	commands, perturbation []float32
}

// Send implements [instrument.Mirror]. It goes to a far shape in steps. One that it cannot reach is [ErrLimited].
func (e *Exact) Send(shape []float32) error {
	if len(shape) != len(e.Reference) {
		return errors.New("the mirror has another number of actuators; give the server's --config")
	}
	if e.commands == nil {
		e.commands, e.perturbation = make([]float32, len(shape)), make([]float32, len(shape))
	}
	for before := float32(math.Inf(1)); ; time.Sleep(pause(e.Instrument)) {
		for j, value := range shape {
			e.commands[j] = value - e.Reference[j]
		}
		clear(e.perturbation)
		if _, err := e.Driver.Apply(e.Frame, e.commands, e.perturbation); err != nil {
			return err
		}
		var miss float32
		for j, value := range shape {
			miss = max(miss, e.Reference[j]+e.commands[j]-value, value-e.Reference[j]-e.commands[j])
		}
		if miss <= 3*margin {
			return nil
		} else if miss > before-margin {
			return ErrLimited
		}
		before = miss
	}
}

// checked is a mirror of one's own behind the limits.
type checked struct {
	Exact
	device  instrument.Mirror
	mirror  *Mirror
	started bool
}

// Send takes the first shape to be the one that the mirror has, as that is not known.
func (c *checked) Send(shape []float32) error {
	if !c.started {
		c.mirror.Resume(shape)
		c.started = true
	}
	return c.Exact.Send(shape)
}

// Checked returns a mirror that takes no shape beyond the instrument's limits, and closes the given one.
func Checked(in *instrument.Instrument, device instrument.Mirror) (instrument.Mirror, error) {
	zero := make([]float32, len(in.Actuators()))
	mirror, err := NewMirror(in, zero, device)
	if err != nil {
		return device, err
	}
	return &checked{Exact: Exact{Instrument: in, Driver: mirror, Reference: zero}, device: device, mirror: mirror}, nil
}

func (c *checked) Close() error {
	if closer, ok := c.device.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}
