package loop

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/telemetry"
	"github.com/aokit/aokit/wfs"
)

// Loop is one system's frame path. Its methods are for one goroutine, except those that say otherwise.
type Loop struct {
	in         *instrument.Instrument
	devices    instrument.Devices
	sensor     wfs.Sensor
	controller control.Controller
	header     telemetry.Header

	referenceSlopes []float32 // or nil
	referenceShape  []float32
	shape           []float32 // as sent: the reference shape plus the commands

	measurement *wfs.Measurement
	row         telemetry.Row
	stepped     bool // whether row holds a frame
	requests    chan request
	probe       *probe // the live calibration in progress, or nil

	calibrations atomic.Uint64 // seeds each live calibration's pattern
	changing     sync.Mutex    // orders those who change the header; the frame path never takes it
}

// New builds the loop from calibrations that fit the instrument. The delay is the one that the interaction
// matrix measured, or else the instrument's. The loop starts open, and touches no device yet.
func New(in *instrument.Instrument, set *calib.Set, devices instrument.Devices) (*Loop, error) {
	if set.Detector == nil || set.Geometry == nil || set.Imat == nil {
		return nil, errors.New("a loop needs a detector, a geometry and an interaction matrix; make them with aocal all")
	}
	if err := set.CheckInstrument(in); err != nil {
		return nil, err
	}
	subs, actuators := len(set.Geometry.Centres), len(in.Actuators())
	l := &Loop{
		in: in, devices: devices, referenceShape: set.Shape(actuators), shape: make([]float32, actuators),
		measurement: wfs.NewMeasurement(subs), requests: make(chan request),
	}
	if set.Reference != nil {
		l.referenceSlopes = set.Reference.Slopes
	}
	plant := control.Plant{Imat: set.Imat.Matrix, Delay: delayOf(set.Imat, in.Mirror.Delay), Instrument: in, Influence: set.Influence}
	for _, reference := range l.referenceShape {
		limit := float32(in.Mirror.Limit)
		plant.Lower, plant.Upper = append(plant.Lower, max(-limit-reference, -1)), append(plant.Upper, min(limit-reference, 1))
	}
	l.header = telemetry.Header{
		Subs: subs, Actuators: actuators, FrameRate: in.Camera.FrameRate,
		Controller: in.Controller, Plant: plant, Provenance: product.Provenance{Inputs: set.Inputs()},
	}
	m := l.measurement
	l.row = telemetry.Row{
		Slopes: m.Slopes, Covariance: m.Covariance, Intensity: m.Intensity, Quality: m.Quality,
		Commands: make([]float32, actuators), Perturbation: make([]float32, actuators),
	}
	var err error
	if l.sensor, err = set.NewSensor(in); err != nil {
		return nil, err
	}
	if l.controller, err = control.New(in.Controller, plant); err == nil && set.Predictor != nil {
		err = control.ImportPredictor(l.controller, *set.Predictor)
	}
	return l, err
}

// Header returns the header of this loop's telemetry, as of the last change. Any goroutine may call it.
func (l *Loop) Header() telemetry.Header {
	l.changing.Lock()
	defer l.changing.Unlock()
	return l.header
}

// Sensor returns the loop's sensor. While the loop runs, use it only through [Loop.Between].
func (l *Loop) Sensor() wfs.Sensor { return l.sensor }

// Controller returns the present controller. While the loop runs, call it only through [Loop.Between].
func (l *Loop) Controller() control.Controller { return l.controller }

// SetClosed closes or opens the loop from the next frame on. An open loop holds the reference shape.
func (l *Loop) SetClosed(closed bool) {
	if l.row.State = telemetry.Open; closed {
		l.row.State = telemetry.Closed
	}
}

// Step makes any change that is waiting, and treats the next frame. The row that it returns is valid until the next step.
func (l *Loop) Step(ctx context.Context) (*telemetry.Row, error) {
	var pending request
	select {
	case pending = <-l.requests:
		pending.change()
		defer func() {
			l.row.Event = pending.event
			pending.frame <- l.row.Frame
		}()
	default:
	}
	frame, err := l.acquire(ctx)
	if err != nil {
		return nil, err
	}
	arrived := time.Now()
	if err := l.advance(frame); err != nil {
		return nil, err
	}
	l.sense(frame)
	l.control()
	if err := l.send(); err != nil {
		return nil, err
	}
	l.row.Latency = float32(time.Since(arrived)) / float32(time.Microsecond)

	l.controller.Applied(l.row.Commands, l.row.Perturbation)
	if l.probe != nil && !l.probe.offer(&l.row) {
		l.probe = nil
	}
	l.sensor.Update()
	return &l.row, nil
}

func (l *Loop) acquire(ctx context.Context) (instrument.Frame, error) {
	frame, err := l.devices.Camera.Acquire(ctx)
	if err != nil {
		return frame, fmt.Errorf("waiting for a frame: %w", err)
	}
	return frame, l.in.Camera.CheckFrame(frame)
}

// longestGap bounds the work of catching up with a camera that has dropped frames.
const longestGap = 100_000

// advance moves to a new frame. Through any that were dropped, the mirror kept the last commands.
func (l *Loop) advance(frame instrument.Frame) error {
	if l.stepped {
		dropped := frame.Number - l.row.Frame - 1
		if dropped < 0 || dropped > longestGap {
			return fmt.Errorf("the camera's frame number went from %d to %d; check that nothing else restarts it", l.row.Frame, frame.Number)
		}
		for range dropped {
			l.controller.Applied(l.row.Commands, l.row.Perturbation)
		}
	}
	l.row.Frame, l.row.Time, l.row.Event, l.stepped = frame.Number, frame.Time, "", true
	return nil
}

func (l *Loop) sense(frame instrument.Frame) {
	l.sensor.Measure(l.measurement, frame.Pixels)
	for i, reference := range l.referenceSlopes {
		l.row.Slopes[i] -= reference
	}
}

func (l *Loop) control() {
	if l.row.State == telemetry.Closed {
		l.controller.Command(l.row.Commands, l.row.Slopes, l.row.Covariance)
	} else {
		clear(l.row.Commands)
	}
	if clear(l.row.Perturbation); l.probe != nil {
		l.probe.perturb(&l.row)
	}
}

// send is the only way from commands to the mirror. It lets through no NaN and nothing beyond the limit.
func (l *Loop) send() error {
	limit := float32(l.in.Mirror.Limit)
	for j, command := range l.row.Commands {
		if math.IsNaN(float64(command)) {
			return fmt.Errorf("the command for actuator %d is not a number, and was not sent; please report this with the telemetry", j)
		}
		l.shape[j] = min(max(l.referenceShape[j]+command, -limit), limit)
	}
	if err := l.devices.Mirror.Send(l.shape); err != nil {
		return fmt.Errorf("sending to the mirror: %w", err)
	}
	return nil
}
