package stage

import (
	"context"
	"fmt"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/team"
	"github.com/aokit/aokit/wfs"
)

// Reading is a measured frame. It is valid until the next.
type Reading struct {
	instrument.Frame // whose pixels may be nil
	*wfs.Measurement // less the reference slopes
	Arrived          time.Time
	Warming          bool   // the sensor is not ready, so the measurement is of no use
	Event            string // what changed in the sensor as of this frame
}

// Source gives a controller its readings.
type Source interface {
	// Read waits for the next frame.
	Read(ctx context.Context) (Reading, error)
	// Update does the work that the commands need not wait for.
	Update()
	// Discard drops every frame whose exposure has begun.
	Discard() error
}

// Sensor measures a camera's frames.
type Sensor struct {
	instrument.Camera
	wfs.Sensor

	team        *team.Team // nil for the spot sensor
	settings    instrument.CameraSettings
	reference   []float32 // or nil
	measurement *wfs.Measurement
	warming     int // frames left
}

// NewSensor returns the instrument's sensor, for a set that fits it.
func NewSensor(in *instrument.Instrument, set *calib.Set, camera instrument.Camera) (s *Sensor, err error) {
	s = &Sensor{Camera: camera, settings: in.Camera, measurement: wfs.NewMeasurement(len(set.Geometry.Centres))}
	if set.Reference != nil {
		s.reference = set.Reference.Slopes
	}
	s.Sensor, err = set.NewSensor(in)
	if scene, ok := s.Sensor.(*wfs.Scene); ok {
		s.team = team.New(scene, max(in.Sensor.Threads, 1), time.Duration(float64(time.Second)/in.Camera.FrameRate))
	}
	return s, err
}

// warmFrames is the number of frames with which the sensor starts its reference and touches its memory.
const warmFrames = 16

// Warm makes the next readings Warming, and returns how many. The first few, in which a mirror with this
// delay settles, are not measured.
func (s *Sensor) Warm(delay float64) int {
	s.warming = int(delay) + 1 + warmFrames
	return s.warming
}

// Read implements [Source].
func (s *Sensor) Read(ctx context.Context) (Reading, error) {
	frame, err := s.Acquire(ctx)
	if err != nil {
		return Reading{}, fmt.Errorf("waiting for a frame: %w", err)
	}
	reading := Reading{Frame: frame, Measurement: s.measurement, Arrived: time.Now(), Warming: s.warming > 0}
	if err := s.settings.CheckFrame(frame); err != nil {
		return Reading{}, err
	}
	if s.warming > warmFrames {
		return reading, frame.Await()
	}
	if s.team != nil {
		err = s.team.Measure(s.measurement, frame)
	} else if err = frame.Await(); err == nil {
		s.Measure(s.measurement, frame.Pixels)
	}
	slopes := s.measurement.Slopes[:len(s.reference)]
	for i, reference := range s.reference {
		slopes[i] -= reference
	}
	return reading, err
}

// Update implements [Source].
func (s *Sensor) Update() {
	if s.warming <= warmFrames && s.team != nil {
		s.team.Update()
	} else if s.warming <= warmFrames {
		s.Sensor.Update()
	}
	s.warming = max(s.warming-1, 0)
}
