package relay

import (
	"context"
	"time"

	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/io/shm"
)

// RawShape is that of the stream of raw frames.
func (s Site) RawShape() shm.Shape {
	camera := s.Instrument.Camera
	return ring(shm.Shape{Type: shm.Uint16, Width: camera.Width, Height: camera.Height}, 64, 20<<20)
}

// Camera takes the newest of the camera server's frames.
type Camera struct {
	*Inlet
	Arrived time.Time // when the last frame was published
	pixels  []uint16
}

// Camera returns a reader of the raw frames, whether or not their server runs yet.
func (s Site) Camera() *Camera {
	return &Camera{Inlet: s.inlet(link.Raw, s.RawShape()), pixels: make([]uint16, s.RawShape().Len())}
}

// Acquire implements [instrument.Camera].
func (c *Camera) Acquire(ctx context.Context) (instrument.Frame, error) {
	return c.Within(ctx, c.site.Patience())
}

// Within is Acquire with another time-out.
func (c *Camera) Within(ctx context.Context, timeout time.Duration) (instrument.Frame, error) {
	frame, err := c.Newest(ctx, timeout, shm.Bytes(c.pixels))
	c.Arrived = frame.Written
	return instrument.Frame{Number: frame.Number, Time: frame.Time, Pixels: c.pixels}, err
}

// Discard does nothing: every frame of a camera in lock step must be answered, and others are never queued.
func (*Camera) Discard() error { return nil }
