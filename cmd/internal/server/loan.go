package server

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"math"
	"time"

	"github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/relay"
	"github.com/aokit/aokit/cmd/internal/worker"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/realtime"
	"github.com/aokit/aokit/internal/stage"
	"github.com/aokit/aokit/loop"
)

// borrow idles the sensor and the controller, so that the client can take their place for as long as its
// connection lasts. It returns the reference shape.
func (c *client) borrow(context.Context, None) ([]float32, error) {
	c.changing.Lock()
	defer c.changing.Unlock()
	if err := c.atRest(); err != nil {
		return nil, err
	}
	c.borrowed = true
	_, err := c.replan(func(p *worker.Plan) { p.Lent = true })
	actuators := len(c.site.Instrument.Actuators())
	if set := c.plan().Set; set != nil {
		return set.Shape(actuators), err
	}
	return make([]float32, actuators), err
}

func (c *client) lightBorrowed(ctx context.Context, light worker.Light) (None, error) {
	if !c.borrowed {
		return None{}, errors.New("the light is only for a client that has borrowed the devices")
	}
	return None{}, c.selectLight(ctx, light)
}

func (c *client) giveBack() error {
	if !c.borrowed {
		return nil
	}
	c.changing.Lock()
	defer c.changing.Unlock()
	c.borrowed = false
	_, err := c.replan(func(p *worker.Plan) { p.Lent = false })
	return err
}

// Instrument returns the instrument of the server at an address.
func Instrument(ctx context.Context, address link.Address) (*instrument.Instrument, error) {
	ctx, stop := context.WithTimeout(ctx, 5*time.Second)
	defer stop()
	text, err := link.Once[string](ctx, address, "instrument", None{})
	if err != nil {
		return nil, err
	}
	return instrument.Parse(address.Socket(), []byte(text))
}

// Calibrate has the server at an address measure the interaction matrix in its running loop.
func Calibrate(ctx context.Context, address link.Address, how worker.Live) (result loop.LiveResult, err error) {
	text, err := link.Once[[]byte](ctx, address, "calibrate", how)
	if err != nil {
		return result, err
	}
	if err = gob.NewDecoder(bytes.NewReader(text)).Decode(&result); err == nil {
		result.Imat.Threshold = how.Threshold // gob drops a threshold of zero
	}
	return result, err
}

// loan is a server's camera, mirror and light in a client's hands.
type loan struct {
	conn     *link.Conn
	bench    devices.Bench // with the server's instrument
	operator instrument.Light
	camera   *relay.Camera
	driver   *relay.Driver
	mirror   stage.Exact

	shape    []float32 // last sent
	answered bool      // whether the last frame has had a shape
	stale    int       // frames still to drop
}

// Borrow takes the devices of the server at an address until they are closed. The bench is for asking the operator.
func Borrow(ctx context.Context, address link.Address, bench devices.Bench) (_ instrument.Devices, err error) {
	own := bench.Instrument
	if bench.Instrument, err = Instrument(ctx, address); err != nil {
		return instrument.Devices{}, err
	}
	in := bench.Instrument
	if own.Camera.Width != in.Camera.Width || own.Camera.Height != in.Camera.Height || len(own.Actuators()) != len(in.Actuators()) ||
		math.Abs(own.Camera.ExposureTime()/in.Camera.ExposureTime()-1) > 1e-6 {
		return instrument.Devices{}, errors.New(address.Socket() + " serves another camera region, exposure or mirror; give its --config, or none")
	}
	site := relay.Site{Address: address, Instrument: in}
	l := &loan{bench: bench, camera: site.Camera()}
	if l.conn, err = address.Dial(); err != nil {
		return instrument.Devices{}, err
	}
	if l.shape, err = link.Ask[[]float32](ctx, l.conn, "borrow", None{}); err == nil {
		l.driver, err = site.Driver()
	}
	if err != nil {
		return instrument.Devices{}, errors.Join(err, l.conn.Close())
	}
	l.mirror, l.answered = stage.Exact{Instrument: in, Driver: l.driver, Reference: append([]float32(nil), l.shape...)}, true
	return instrument.Devices{Camera: l, Mirror: l, Light: l}, nil
}

// Acquire first repeats the shape if the last frame had none. That keeps the mirror server from relaxing, and lets
// a camera in lock step go on.
func (l *loan) Acquire(ctx context.Context) (instrument.Frame, error) {
	for {
		if !l.answered {
			if err := l.Send(l.shape); err != nil {
				return instrument.Frame{}, err
			}
		}
		frame, err := l.camera.Acquire(ctx)
		if err != nil {
			return frame, err
		}
		if l.mirror.Frame, l.answered = frame.Number, false; l.stale == 0 {
			return frame, nil
		}
		l.stale--
	}
}

// Discard drops the frame that is here already, and those that may be on their way.
func (l *loan) Discard() error {
	if l.stale = 1 + l.bench.Instrument.Camera.StaleFrames; realtime.LockStep(l.bench.Instrument) {
		l.stale = 2
	}
	return nil
}

func (l *loan) Send(shape []float32) error {
	if err := l.mirror.Send(shape); err != nil {
		return err
	}
	copy(l.shape, shape)
	l.answered = true
	return nil
}

// Select leaves the light's commands to the server, and asks the operator here.
func (l *loan) Select(ctx context.Context, source instrument.Source, level float64) (err error) {
	if in := l.bench.Instrument; in.Camera.Device == "sim" || len(in.Light.Command(source)) > 0 {
		l.operator = nil // who must be asked afresh
		_, err = link.Ask[None](context.WithoutCancel(ctx), l.conn, "light", worker.Light{Source: source, Level: level})
	} else if l.operator == nil {
		l.operator, err = l.bench.OpenLight()
	}
	if err == nil && l.operator != nil {
		err = l.operator.Select(ctx, source, level)
	}
	if err != nil {
		return err
	}
	return l.Send(l.shape) // the mirror server may have relaxed meanwhile
}

// Close gives the devices back. It does nothing the second time.
func (l *loan) Close() error {
	conn := l.conn
	if l.conn = nil; conn == nil {
		return nil
	}
	err := errors.Join(l.driver.Close(), l.camera.Close())
	ctx, stop := context.WithTimeout(context.Background(), time.Minute)
	defer stop()
	_, failure := link.Ask[None](ctx, conn, "return", None{})
	return errors.Join(err, failure, conn.Close())
}
