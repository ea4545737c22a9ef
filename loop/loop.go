package loop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/stage"
	"github.com/aokit/aokit/telemetry"
	"github.com/aokit/aokit/wfs"
)

// Loop is one system's frame path. Its methods are for one goroutine, except those that say otherwise.
type Loop struct {
	in         *instrument.Instrument
	light      instrument.Light
	source     stage.Source
	controller control.Controller
	mirror     stage.Driver
	guard      *stage.Guard
	header     telemetry.Header
	delay      float64 // at the start
	joined     bool
	onChange   func(*telemetry.Change) // or nil

	row      telemetry.Row
	stepped  bool  // whether row holds a frame
	broken   error // after which the controller is out of step with the rows, for good
	spare    [2][]float32
	requests stage.Mailbox
	probe    *probe // the live calibration in progress, or nil

	calibrations atomic.Uint64 // seeds each live calibration's pattern
	changing     sync.Mutex    // orders those who change the header; the frame path never takes it
}

// New builds the loop from calibrations that fit the instrument. The delay is the one that the interaction
// matrix measured, or else the instrument's. The loop starts open, and touches no device yet.
func New(in *instrument.Instrument, set *calib.Set, devices instrument.Devices) (*Loop, error) {
	header, err := Describe(in, set)
	if err != nil {
		return nil, err
	}
	sensor, err := stage.NewSensor(in, set, devices.Camera)
	if err != nil {
		return nil, err
	}
	mirror, err := stage.NewMirror(in, set.Shape(header.Actuators), devices.Mirror)
	if err != nil {
		return nil, err
	}
	l, err := Join(header, sensor, mirror)
	if err != nil {
		return nil, err
	}
	l.light, l.joined = devices.Light, false
	return l, nil
}

// Describe returns the header with which a loop's telemetry starts.
func Describe(in *instrument.Instrument, set *calib.Set) (telemetry.Header, error) {
	if set.Detector == nil || set.Geometry == nil || set.Imat == nil {
		return telemetry.Header{}, errors.New("a loop needs a detector, a geometry and an interaction matrix; make them with aocal all")
	}
	if err := set.CheckInstrument(in); err != nil {
		return telemetry.Header{}, err
	}
	actuators := len(in.Actuators())
	plant := control.Plant{Imat: set.Imat.Matrix, Delay: delayOf(set.Imat, in.Mirror.Delay), Instrument: in, Influence: set.Influence}
	plant.Lower, plant.Upper = stage.Bounds(in, set.Shape(actuators))
	return telemetry.Header{
		Subs: len(set.Geometry.Centres), Actuators: actuators, FrameRate: in.Camera.FrameRate,
		Controller: in.Controller, Plant: plant, Predictor: set.Predictor, Provenance: product.Provenance{Inputs: set.Inputs()},
	}, nil
}

// Join is [New] for aokit's servers, whose sensor and mirror may be in other processes. The header is from
// [Describe]. Such a loop is not prepared: it passes over the frames with which its sensor warms up.
func Join(header telemetry.Header, source stage.Source, mirror stage.Driver) (*Loop, error) {
	in := header.Plant.Instrument
	l := &Loop{
		in: in, source: source, mirror: mirror, header: header, delay: header.Plant.Delay, joined: true,
		requests: make(stage.Mailbox), row: *header.NewRow(),
		guard: stage.NewGuard(in.Safety, header.Plant.Lower, header.Plant.Upper),
	}
	l.spare = [2][]float32{make([]float32, header.Actuators), make([]float32, header.Actuators)}
	var err error
	l.controller, err = header.NewController()
	return l, err
}

// Header returns the header of this loop's telemetry, as of the last change. Any goroutine may call it.
func (l *Loop) Header() telemetry.Header {
	l.changing.Lock()
	defer l.changing.Unlock()
	return l.header
}

// Sensor returns the sensor of a loop that [New] made. While the loop runs, use it only through [Loop.Between].
func (l *Loop) Sensor() wfs.Sensor {
	if own, ok := l.source.(*stage.Sensor); ok {
		return own.Sensor
	}
	return nil
}

// Controller returns the present controller. While the loop runs, call it only through [Loop.Between].
func (l *Loop) Controller() control.Controller { return l.controller }

// SetClosed closes or opens the loop from the next frame on. An open loop holds the reference shape.
func (l *Loop) SetClosed(closed bool) { l.guard.Set(closed) }

// Interrupt has a closed loop relax to its reference shape, for a fault that was found outside it.
func (l *Loop) Interrupt(reason string) { l.guard.Abandon(reason) }

// Reason says why the loop has left the closed state by itself. It is empty if it has not, or is closed again.
func (l *Loop) Reason() string { return l.guard.Reason() }

// Step makes any change that is waiting, and treats the next frame. The row that it returns is valid until the next step.
func (l *Loop) Step(ctx context.Context) (*telemetry.Row, error) {
	request, row := l.requests.Serve(), &l.row
	answer := row.Frame + 1
	defer func() { request.Answer(answer) }()

	reading, err := l.read(ctx)
	if err != nil {
		return nil, err
	}
	if l.broken = cmp.Or(l.broken, l.advance(&reading)); l.broken != nil {
		return nil, l.broken
	}
	answer, row.Event = row.Frame, cmp.Or(request.Event, reading.Event)
	l.control(reading.Trusted())
	sent, err := l.mirror.Apply(row.Frame, row.Commands, row.Perturbation)
	if err != nil {
		l.broken = err
		return nil, err
	}
	row.Latency = float32(sent.Sub(reading.Arrived)) / float32(time.Microsecond)

	l.controller.Applied(row.Commands, row.Perturbation)
	l.guard.Applied(row)
	if l.probe != nil && !l.probe.offer(row) {
		l.probe = nil
	}
	l.source.Update()
	return row, nil
}

// read answers the frames of a sensor that is warming up with the commands that the mirror has.
func (l *Loop) read(ctx context.Context) (stage.Reading, error) {
	for {
		reading, err := l.source.Read(ctx)
		if err != nil || !reading.Warming {
			return reading, err
		}
		if l.stepped {
			l.guard.Abandon(stage.Restarted)
		}
		copy(l.spare[0], l.mirror.Held())
		clear(l.spare[1])
		if _, err := l.mirror.Apply(reading.Number, l.spare[0], l.spare[1]); err != nil {
			return reading, err
		}
		l.source.Update()
	}
}

// longestGap bounds the work of catching up with a camera that has dropped frames.
const longestGap = 100_000

// advance moves to a new frame. Through any that were dropped, the mirror kept the last commands.
func (l *Loop) advance(reading *stage.Reading) error {
	row := &l.row
	if l.stepped {
		dropped := reading.Number - row.Frame - 1
		if dropped < 0 || dropped > longestGap {
			return fmt.Errorf("the camera's frame number went from %d to %d; check that nothing else restarts it", row.Frame, reading.Number)
		}
		if float64(dropped) > max(l.in.Camera.Timeout*l.in.Camera.FrameRate, 2) {
			l.guard.Abandon(stage.LostFrames)
		}
		for range dropped {
			l.controller.Applied(row.Commands, row.Perturbation)
		}
	}
	row.Frame, row.Time, row.Pixels, l.stepped = reading.Number, reading.Time, reading.Pixels, true
	row.Slopes, row.Covariance, row.Intensity, row.Quality = reading.Slopes, reading.Covariance, reading.Intensity, reading.Quality
	return nil
}

func (l *Loop) control(trusted int) {
	row := &l.row
	if l.guard.Judge(row, trusted, l.mirror); row.State == telemetry.Closed {
		l.controller.Command(row.Commands, row.Slopes, row.Covariance)
	}
	if clear(row.Perturbation); l.probe != nil && l.guard.Reason() == "" {
		l.probe.perturb(row)
	}
}
