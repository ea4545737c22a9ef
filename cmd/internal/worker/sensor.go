package worker

import (
	"context"
	"errors"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/relay"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/realtime"
	"github.com/aokit/aokit/internal/stage"
	"github.com/aokit/aokit/io/shm"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/wfs"
)

// sensing is the sensor with its streams.
type sensing struct {
	*stage.Sensor
	slopes   *relay.Slopes
	requests stage.Mailbox

	reading stage.Reading

	scene         *wfs.Scene // or nil
	image         *wfs.Image
	pictures      *shm.Writer
	every, latest int64 // frames between pictures of the reference, and the number of the last
}

func (w *Worker) newSensing(l *launch, camera instrument.Camera) (*sensing, error) {
	header, err := loop.Describe(w.Instrument, l.Set)
	if err != nil {
		return nil, err
	}
	s := &sensing{requests: make(stage.Mailbox), every: int64(header.FrameRate / 10)}
	if s.Sensor, err = stage.NewSensor(w.Instrument, l.Set, camera); err != nil {
		return nil, err
	}
	s.Warm(header.Plant.Delay)
	if s.slopes, err = w.CreateSlopes(header.Subs); err != nil {
		return nil, err
	}
	l.sensing, l.closers = s, append(l.closers, s.slopes)
	if s.scene, _ = s.Sensor.Sensor.(*wfs.Scene); s.scene == nil {
		return s, nil
	}
	s.image = s.scene.NewImage()
	if s.pictures, err = w.Create(link.Scene, shm.Shape{Type: shm.Float32, Width: s.image.Side, Height: s.image.Side, Depth: 4}); err != nil {
		return nil, err
	}
	l.closers = append(l.closers, s.pictures)
	if s.scene.Freeze(l.Frozen); l.Scene != nil {
		err = s.scene.SetReference(l.Scene)
	}
	return s, err
}

// Read implements [stage.Source], and makes any change that is waiting.
func (s *sensing) Read(ctx context.Context) (stage.Reading, error) {
	request, next := s.requests.Serve(), s.reading.Number+1
	reading, err := s.Sensor.Read(ctx)
	if err != nil {
		request.Answer(next)
		return reading, err
	}
	reading.Event = request.Event
	s.reading = reading
	request.Answer(reading.Number)
	return reading, nil
}

// Update implements [stage.Source].
func (s *sensing) Update() {
	s.Sensor.Update()
	if frame := s.reading.Frame; s.scene != nil && frame.Number >= s.latest+s.every && s.scene.Reference(s.image) {
		s.latest = frame.Number
		for i, confidence := range s.image.Confidence {
			s.image.Values[i] *= confidence
		}
		_ = s.pictures.Publish(frame.Number, frame.Time, shm.Bytes(s.image.Values)) // only for viewers
	}
}

func (s *sensing) obey(ctx context.Context, word string) (frame int64, err error) {
	if s.scene == nil {
		return 0, command.ErrNoScene
	}
	return s.requests.Ask(ctx, word, func() {
		if word == "reset" {
			s.scene.Reset()
		} else {
			s.scene.Freeze(word == "freeze")
		}
	})
}

func (w *Worker) serveSensor(l *launch) error {
	camera := w.Camera()
	l.closers = append(l.closers, camera)
	s, err := w.newSensing(l, camera)
	w.thread(l, Sensor, func() error {
		for thread := new(realtime.Yielder); ; thread.Idle() {
			if _, err := s.Read(l.ctx); errors.Is(err, devices.ErrTimeout) {
				continue
			} else if err != nil {
				return err
			}
			s.reading.Arrived = camera.Arrived
			err := s.slopes.Put(&s.reading)
			if s.Update(); err != nil {
				return err
			}
		}
	})
	return err
}
