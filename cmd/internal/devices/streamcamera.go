package devices

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/io/shm"
)

// streamCamera takes the newest frame of another program's stream, and follows the stream when it is recreated.
type streamCamera struct {
	folder   string
	settings instrument.CameraSettings
	reader   *shm.Reader // nil while the stream is gone
	closed   bool
	pixels   []uint16
	raw      []byte // the frame as the stream holds it; the memory of pixels if that needs no conversion
	convert  bool
	stale    int // frames still to drop
	silent   error

	last  instrument.Frame
	taken time.Time
	shift int64 // added to the stream's numbers, so that they rise across a restart
}

func openStreamCamera(folder string, s instrument.CameraSettings) (Camera, error) {
	c := &streamCamera{
		folder: folder, settings: s, pixels: make([]uint16, s.Width*s.Height),
		silent: timedOut("camera stream "+s.Stream.Name, s),
	}
	if err := c.attach(); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *streamCamera) attach() error {
	s := c.settings
	reader, err := shm.Open(c.folder, s.Stream.Name)
	if err != nil {
		return err
	}
	shape := reader.Shape()
	if shape.Width != s.Width || shape.Height != s.Height || shape.Type == shm.Complex64 || shape.Type == shm.Complex128 {
		_ = reader.Close()
		return fmt.Errorf("camera stream %s is %v but the instrument needs %dx%d real values; restore the camera's region, or set camera.width and camera.height and calibrate again",
			s.Stream.Name, shape, s.Width, s.Height)
	}
	c.reader, c.raw = reader, shm.Bytes(c.pixels)
	if c.convert = shape.Type != shm.Uint16 || s.Stream.Scale != 1 || s.Stream.Offset != 0; c.convert {
		c.raw = make([]byte, shape.Size())
	}
	return nil
}

func (c *streamCamera) Acquire(ctx context.Context) (instrument.Frame, error) {
	for {
		frame, err := c.next(ctx)
		if err != nil {
			return instrument.Frame{}, err
		}
		if passed := min(frame.Missed, uint64(c.stale)); c.stale > int(passed) {
			c.stale -= int(passed) + 1
			continue
		}
		if c.stale = 0; c.convert {
			c.toCounts()
		}
		return c.number(frame), nil
	}
}

func (c *streamCamera) next(ctx context.Context) (shm.Frame, error) {
	deadline := time.Now().Add(patience(c.settings))
	for !c.closed {
		if err := ctx.Err(); err != nil {
			return shm.Frame{}, err
		}
		if c.reader != nil {
			frame, err := c.reader.Newest(ctx, time.Until(deadline), c.raw)
			if errors.Is(err, shm.ErrTimeout) {
				return frame, c.silent
			} else if !errors.Is(err, shm.ErrGone) {
				return frame, err
			}
			c.detach()
		}
		switch err := c.attach(); {
		case err != nil && !errors.Is(err, shm.ErrAbsent):
			return shm.Frame{}, err
		case time.Now().After(deadline):
			return shm.Frame{}, c.silent
		case err != nil:
			time.Sleep(5 * time.Millisecond)
		}
	}
	return shm.Frame{}, errCameraClosed
}

// toCounts makes a value that is no count, NaN included, a saturated pixel, which gets no weight.
func (c *streamCamera) toCounts() {
	kind, scale, offset := c.reader.Shape().Type, c.settings.Stream.Scale, c.settings.Stream.Offset
	for i := range c.pixels {
		c.pixels[i] = math.MaxUint16
		if count := scale*kind.Value(c.raw, i) + offset + 0.5; count >= 0 && count < math.MaxUint16 {
			c.pixels[i] = uint16(count)
		}
	}
}

func (c *streamCamera) number(frame shm.Frame) instrument.Frame {
	now := time.Now()
	if !c.taken.IsZero() && frame.Number+c.shift <= c.last.Number {
		periods := int64(math.Round(now.Sub(c.taken).Seconds() * c.settings.FrameRate))
		c.shift = c.last.Number + max(periods, 1) - frame.Number
	}
	if frame.Time.IsZero() {
		frame.Time = now
	}
	c.last, c.taken = instrument.Frame{Number: frame.Number + c.shift, Time: frame.Time, Pixels: c.pixels}, now
	return c.last
}

func (c *streamCamera) Discard() error {
	if c.stale = c.settings.StaleFrames; c.reader != nil && c.reader.Skip() != nil {
		c.detach() // Acquire attaches again, or says why it cannot
	}
	return nil
}

func (c *streamCamera) detach() {
	if c.reader != nil {
		_ = c.reader.Close()
		c.reader = nil
	}
}

func (c *streamCamera) Close() error {
	c.detach()
	c.closed = true
	return nil
}
