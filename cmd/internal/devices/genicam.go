package devices

import (
	"context"
	"errors"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/io/aravis"
)

// genICam is a camera that libaravis drives.
type genICam struct {
	*aravis.Camera
	settings instrument.CameraSettings
	pixels   []uint16
	stale    int // frames still to drop
	silent   error
}

func openGenICam(s instrument.CameraSettings) (Camera, error) {
	camera, err := aravis.Open(aravis.Settings{
		Interface: s.Aravis.Interface, ID: s.Aravis.ID, Format: s.Aravis.Format, Gain: s.Aravis.Gain,
		X: s.Aravis.X, Y: s.Aravis.Y, Width: s.Width, Height: s.Height, Exposure: s.ExposureTime(), Rate: s.FrameRate,
	})
	if err != nil {
		return nil, err
	}
	return &genICam{Camera: camera, settings: s, pixels: make([]uint16, s.Width*s.Height), silent: timedOut(camera.String(), s)}, nil
}

func (c *genICam) Acquire(ctx context.Context) (instrument.Frame, error) {
	for ; ; c.stale-- {
		frame, err := c.Next(ctx, patience(c.settings), c.pixels)
		if errors.Is(err, aravis.ErrTimeout) {
			return instrument.Frame{}, c.silent
		} else if err != nil {
			return instrument.Frame{}, err
		}
		if c.stale == 0 {
			return instrument.Frame{Number: frame.Number, Time: frame.Time, Pixels: c.pixels}, nil
		}
	}
}

func (c *genICam) Discard() error {
	c.Flush()
	c.stale = c.settings.StaleFrames
	return nil
}
