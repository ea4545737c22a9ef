package stage

import (
	"errors"
	"io"

	"github.com/aokit/aokit/instrument"
)

// ErrLimited is the complaint of a calibration whose shape the mirror may not take.
var ErrLimited = errors.New("the shape is beyond safety.step or safety.neighbour; lower calibration.epsilon, or raise the limit")

// Exact sends shapes through a driver for a calibration, which must know what the mirror has.
type Exact struct {
	Driver    Driver
	Reference []float32
	Frame     int64 // to which the next shape belongs

	commands, perturbation []float32
}

// Send implements [instrument.Mirror]. A shape that the limits change is [ErrLimited].
func (e *Exact) Send(shape []float32) error {
	if len(shape) != len(e.Reference) {
		return errors.New("the mirror has another number of actuators; give the server's --config")
	}
	if e.commands == nil {
		e.commands, e.perturbation = make([]float32, len(shape)), make([]float32, len(shape))
	}
	for j, value := range shape {
		e.commands[j] = value - e.Reference[j]
	}
	clear(e.perturbation)
	if _, err := e.Driver.Apply(e.Frame, e.commands, e.perturbation); err != nil {
		return err
	}
	for j, value := range shape {
		if miss := e.Reference[j] + e.commands[j] - value; max(miss, -miss) > 10*margin {
			return ErrLimited
		}
	}
	return nil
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
	return &checked{Exact: Exact{Driver: mirror, Reference: zero}, device: device, mirror: mirror}, nil
}

func (c *checked) Close() error {
	if closer, ok := c.device.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}
