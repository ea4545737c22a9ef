package relay

import (
	"context"
	"slices"
	"time"

	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/stage"
	"github.com/aokit/aokit/io/shm"
	"github.com/aokit/aokit/wfs"
)

// A frame of slopes ends with these values, after the slopes, covariances, intensities and qualities.
const (
	atWarming = iota // 1 or 0
	atEvent          // an index into sensorEvents
	atAge            // µs from the raw frame's arrival to this publication
	slopeNotes
)

var sensorEvents = []string{"", "freeze", "thaw", "reset"}

func slopeShape(subs int) shm.Shape {
	return ring(shm.Shape{Type: shm.Float32, Width: 7*subs + slopeNotes, Height: 1}, 256, 4<<20)
}

// Slopes publishes a sensor's readings.
type Slopes struct {
	*shm.Writer
	notes []float32
}

// CreateSlopes makes the stream.
func (s Site) CreateSlopes(subs int) (*Slopes, error) {
	writer, err := s.Create(link.Slopes, slopeShape(subs))
	return &Slopes{writer, make([]float32, slopeNotes)}, err
}

// Put publishes a reading.
func (s *Slopes) Put(r *stage.Reading) error {
	if s.notes[atWarming] = 0; r.Warming {
		s.notes[atWarming] = 1
	}
	s.notes[atEvent] = float32(max(slices.Index(sensorEvents, r.Event), 0))
	s.notes[atAge] = float32(time.Since(r.Arrived)) / float32(time.Microsecond)
	return s.Publish(r.Number, r.Time, shm.Bytes(r.Slopes), shm.Bytes(r.Covariance), shm.Bytes(r.Intensity), shm.Bytes(r.Quality), shm.Bytes(s.notes))
}

// Source is the [stage.Source] of a controller whose sensor is another process.
type Source struct {
	*Inlet
	measurement *wfs.Measurement
	notes       []float32
}

// Source returns a reader of the slopes, whether or not their server runs yet.
func (s Site) Source(subs int) *Source {
	return &Source{s.inlet(link.Slopes, slopeShape(subs)), wfs.NewMeasurement(subs), make([]float32, slopeNotes)}
}

// Read implements [stage.Source].
func (s *Source) Read(ctx context.Context) (stage.Reading, error) {
	m := s.measurement
	frame, err := s.Newest(ctx, s.site.Patience(), shm.Bytes(m.Slopes), shm.Bytes(m.Covariance), shm.Bytes(m.Intensity), shm.Bytes(m.Quality), shm.Bytes(s.notes))
	reading := stage.Reading{
		Frame: instrument.Frame{Number: frame.Number, Time: frame.Time}, Measurement: m, Warming: s.notes[atWarming] != 0,
		Arrived: frame.Written.Add(-time.Duration(s.notes[atAge] * float32(time.Microsecond))),
	}
	if event := int(s.notes[atEvent]); event > 0 && event < len(sensorEvents) {
		reading.Event = sensorEvents[event]
	}
	return reading, err
}

// Update does nothing, as the sensor does not wait for the controller.
func (*Source) Update() {}

// Discard does nothing, as [Camera.Discard].
func (*Source) Discard() error { return nil }
