package instrument

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// Frame is one exposure of the camera.
type Frame struct {
	Number int64     // counts exposures, so a gap means dropped frames
	Time   time.Time // the end of the exposure
	Pixels []uint16  // raw counts, row by row; valid until the next Acquire

	// Arriving is nil if the pixels are all there. Only a camera that was asked to start early sets it.
	Arriving Arrival
}

// Arrival follows a frame whose rows come in order, from the lowest y.
type Arrival interface {
	// Rows waits until that many rows are there, or all that the frame has. It reports false if they will not
	// come. Several goroutines may call it at once.
	Rows(count int) bool
}

// Await waits for the whole frame.
func (f Frame) Await() error {
	if f.Arriving != nil && !f.Arriving.Rows(len(f.Pixels)) {
		return fmt.Errorf("the camera broke off frame %d; check its link", f.Number)
	}
	return nil
}

// CheckFrame reports a frame that is not of the camera's size.
func (c CameraSettings) CheckFrame(frame Frame) error {
	if len(frame.Pixels) != c.Width*c.Height {
		return fmt.Errorf("the camera sends %d pixels but the instrument has %dx%d; set camera.width and camera.height to its region",
			len(frame.Pixels), c.Width, c.Height)
	}
	return nil
}

// Camera delivers frames.
type Camera interface {
	// Acquire waits for the next frame. It allocates nothing, and returns an error if ctx ends or the
	// device's own time-out passes first.
	Acquire(ctx context.Context) (Frame, error)
	// Discard drops every frame whose exposure began before this call.
	Discard() error
}

// Mirror takes shapes.
type Mirror interface {
	// Send sets every actuator to a value in [-1, 1]: the reference shape plus the command.
	// It allocates nothing and does not keep the slice.
	Send(shape []float32) error
}

// Source is what the sensor looks at.
type Source string

// The sources of light.
const (
	Dark   Source = "dark"   // the shutter is closed
	Lamp   Source = "lamp"   // even light, for flats
	Target Source = "target" // the calibration source: a steady scene, seen through the mirror without turbulence
	Sky    Source = "sky"
)

// Light works the shutter, the lamp and the calibration source.
type Light interface {
	// Select returns once the source is in place. The level scales the lamp, where 1 is as bright as the
	// sky; other sources ignore it.
	Select(ctx context.Context, source Source, level float64) error
}

// Devices are the opened devices of one instrument.
type Devices struct {
	Camera Camera
	Mirror Mirror
	Light  Light
}

// Close closes each device that is an [io.Closer]. It sends the mirror nothing.
func (d Devices) Close() error {
	var failures []error
	for _, device := range []any{d.Camera, d.Mirror, d.Light} {
		if closer, ok := device.(io.Closer); ok {
			failures = append(failures, closer.Close())
		}
	}
	return errors.Join(failures...)
}
