package worker

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/relay"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/realtime"
	"github.com/aokit/aokit/io/shm"
)

// camera is a device and the stream of its raw frames. It paces one that makes frames on demand.
type camera struct {
	devices.Camera
	site     relay.Site
	raw      *shm.Writer
	lockStep bool
	due      time.Time

	before shm.Frame // the last of a killed server, until the first frame comes
	shift  int64     // keeps the numbers rising from there
}

func newCamera(site relay.Site, device devices.Camera, restarted bool) (*camera, error) {
	c := &camera{Camera: device, site: site, lockStep: realtime.LockStep(site.Instrument)}
	if restarted {
		c.before, _ = site.Last(link.Raw, make([]byte, site.RawShape().Size()))
	}
	var err error
	if c.raw, err = site.Create(link.Raw, site.RawShape()); err != nil {
		return nil, errors.Join(err, device.Close())
	}
	return c, nil
}

func (c *camera) Acquire(ctx context.Context) (instrument.Frame, error) {
	frame, err := c.Camera.Acquire(ctx)
	if err != nil {
		return frame, err
	}
	if c.lockStep {
		realtime.SleepUntil(c.due)
		frame.Time = time.Now()
		if frame.Time.Sub(c.due) > 10*c.site.Period() { // it cannot keep up
			c.due = frame.Time
		}
		c.due = c.due.Add(c.site.Period())
	}
	if c.before.Count > 0 {
		missed := int64(time.Since(c.before.Written) / c.site.Period())
		c.shift, c.before = max(c.before.Number+1+missed-frame.Number, 0), shm.Frame{}
	}
	frame.Number += c.shift
	return frame, nil
}

func (c *camera) publish(frame instrument.Frame) error {
	return c.raw.Publish(frame.Number, frame.Time, shm.Bytes(frame.Pixels))
}

// serve publishes frames until the launch or the camera ends. In lock step, it exposes the next only when the
// mirror has answered the last, so that the delay is the instrument's however slow the stages are.
func (c *camera) serve(l *launch) error {
	history, answer := c.site.Applied(), make([]byte, c.site.AppliedShape().Size())
	defer func() { _ = history.Close() }()
	for thread := new(realtime.Yielder); ; thread.Idle() {
		frame, err := c.Acquire(l.ctx)
		if errors.Is(err, devices.ErrTimeout) {
			continue // the stages after this one have their own patience
		} else if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = c.site.Instrument.Camera.CheckFrame(frame)
		}
		if err == nil {
			err = c.publish(frame)
		}
		if err != nil {
			return err
		}
		for waiting := c.lockStep && (l.Lent || l.Loops()); waiting; {
			answered, err := history.Newest(l.ctx, c.site.Patience()/2-time.Since(frame.Time), answer)
			waiting = err == nil && answered.Number != frame.Number
		}
	}
}

func (c *camera) close() error {
	if c == nil {
		return nil
	}
	return errors.Join(c.raw.Close(), c.Close())
}
