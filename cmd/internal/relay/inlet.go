package relay

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/io/shm"
)

// Site is an instrument and the address at which it is served.
type Site struct {
	link.Address
	Instrument *instrument.Instrument
}

// Period returns the time between frames.
func (s Site) Period() time.Duration {
	return time.Duration(float64(time.Second) / s.Instrument.Camera.FrameRate)
}

// Patience returns the longest wait for a frame.
func (s Site) Patience() time.Duration {
	return time.Duration(s.Instrument.Camera.Timeout*float64(time.Second)) + s.Period()
}

// Create makes one of the server's streams, as private as its settings say.
func (s Site) Create(kind string, shape shm.Shape) (*shm.Writer, error) {
	return shm.Create(s.Folder, s.Stream(kind), shm.Spec{Shape: shape, Group: s.Instrument.Server.Group})
}

// ring returns a shape with a depth of up to so many frames, as far as they fit in so many bytes.
func ring(shape shm.Shape, frames, bytes int) shm.Shape {
	shape.Depth = max(min(frames, bytes/shape.Size()), 4)
	return shape
}

// Inlet reads a stream across the restarts of its writer. It passes over what a dead writer left.
type Inlet struct {
	site    Site
	kind    string
	shape   shm.Shape
	reader  *shm.Reader // or nil
	first   bool        // nothing has been read since attaching
	overdue error
}

func (s Site) inlet(kind string, shape shm.Shape) *Inlet {
	overdue := fmt.Errorf("stream %s: %w in %.3g s; see aoloop status", s.Stream(kind), devices.ErrTimeout, s.Patience().Seconds())
	return &Inlet{site: s, kind: kind, shape: shape, overdue: overdue}
}

func (i *Inlet) attach() error {
	reader, err := shm.Open(i.site.Folder, i.site.Stream(i.kind))
	if errors.Is(err, shm.ErrAbsent) {
		return nil
	} else if err != nil {
		return err
	}
	i.reader, i.first = reader, true
	if reader.Abandoned() || reader.Rewind() != nil {
		return i.Close()
	}
	if found := reader.Shape(); found.Type != i.shape.Type || found.Width != i.shape.Width || found.Height != i.shape.Height {
		return errors.Join(fmt.Errorf("stream %s is %v, but this instrument's is %v; give the server's --config", i.site.Stream(i.kind), found, i.shape), i.Close())
	}
	return nil
}

// Newest copies the newest frame that it has not given yet. If none comes in time, the error holds [devices.ErrTimeout].
func (i *Inlet) Newest(ctx context.Context, timeout time.Duration, parts ...[]byte) (shm.Frame, error) {
	for deadline := time.Now().Add(timeout); ; {
		if i.reader == nil {
			if err := i.attach(); err != nil {
				return shm.Frame{}, err
			}
		}
		if i.reader == nil {
			if err := ctx.Err(); err != nil {
				return shm.Frame{}, err
			} else if !time.Now().Before(deadline) {
				return shm.Frame{}, i.overdue
			}
			time.Sleep(10 * time.Millisecond)
			continue
		}
		frame, err := i.reader.Newest(ctx, max(time.Until(deadline), 0), parts...)
		switch {
		case errors.Is(err, shm.ErrGone):
			_ = i.Close()
		case errors.Is(err, shm.ErrTimeout):
			return frame, i.overdue
		case err == nil && i.first && time.Since(frame.Written) > i.site.Patience():
			i.first = false
		default:
			i.first = false
			return frame, err
		}
	}
}

// Close detaches from the stream until the next read.
func (i *Inlet) Close() (err error) {
	if i.reader != nil {
		err, i.reader = i.reader.Close(), nil
	}
	return err
}

// Last copies the last frame of a stream, even one that a killed writer left, and reports whether there is one of that size.
func (s Site) Last(kind string, parts ...[]byte) (shm.Frame, bool) {
	reader, err := shm.Open(s.Folder, s.Stream(kind))
	if err != nil {
		return shm.Frame{}, false
	}
	defer func() { _ = reader.Close() }()
	_ = reader.Rewind() // if it fails, so does the read
	frame, err := reader.Newest(context.Background(), 0, parts...)
	return frame, err == nil
}
