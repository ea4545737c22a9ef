package devices

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// cube is the first image of a FITS file that has two axes or more.
type cube struct {
	file           *product.File
	image          *fits.Image
	pixels, frames int
}

func openCube(path string, s instrument.CameraSettings) (Camera, error) {
	file, err := product.OpenGrowing(path, "")
	if err != nil {
		return nil, err
	}
	c := &cube{file: file, pixels: s.Width * s.Height}
	if err := c.find(s); err != nil {
		_ = file.Close()
		return nil, err
	}
	if s.Cube.LockStep {
		return &steppedCube{cube: c, frame: make([]uint16, c.pixels)}, nil
	}
	return play(c, s)
}

func (c *cube) find(s instrument.CameraSettings) (err error) {
	path := c.file.Path()
	if kind := c.file.Kind; kind != "" && kind != product.Pixels {
		return fmt.Errorf("%s is %s, not raw frames; give a cube from the camera", path, product.Describe(kind))
	}
	for _, hdu := range c.file.HDUs() {
		if !hdu.IsImage() {
			continue
		}
		if c.image, err = hdu.Image(); err != nil {
			return err
		}
		shape := c.image.Shape
		if len(shape) < 2 || c.image.Len() == 0 {
			continue
		}
		if width, height := shape[len(shape)-1], shape[len(shape)-2]; width != s.Width || height != s.Height {
			return fmt.Errorf("%s is %dx%d but the instrument has %dx%d; set camera.width and camera.height to match", path, width, height, s.Width, s.Height)
		}
		c.frames = c.image.Len() / c.pixels
		return nil
	}
	return fmt.Errorf("%s holds no frames; give a file with a 2-D image or a cube", path)
}

// read gives the frame of a number, which goes round the cube.
func (c *cube) read(dst []uint16, number int64) error {
	return c.image.ReadUint16(dst, int(number%int64(c.frames))*c.pixels)
}

func (c *cube) Close() error {
	file := c.file
	if c.file = nil; file == nil {
		return nil
	}
	return file.Close()
}

// steppedCube gives every frame once, as fast as they are asked for.
type steppedCube struct {
	*cube
	frame []uint16
	next  int64
}

// cubeEnd is [io.EOF] with a remedy.
type cubeEnd struct {
	path   string
	frames int
}

func (e cubeEnd) Unwrap() error { return io.EOF }
func (e cubeEnd) Error() string {
	return fmt.Sprintf("%s ended after its %d frames; ask for fewer, or loop it with camera.cube.lock_step = false", e.path, e.frames)
}

func (c *steppedCube) Acquire(ctx context.Context) (instrument.Frame, error) {
	switch {
	case ctx.Err() != nil:
		return instrument.Frame{}, ctx.Err()
	case c.file == nil:
		return instrument.Frame{}, errCameraClosed
	case c.next == int64(c.frames):
		return instrument.Frame{}, cubeEnd{c.file.Path(), c.frames}
	}
	if err := c.read(c.frame, c.next); err != nil {
		return instrument.Frame{}, err
	}
	c.next++
	return instrument.Frame{Number: c.next - 1, Time: time.Now(), Pixels: c.frame}, nil
}

// Discard does nothing, as no exposure begins before Acquire.
func (*steppedCube) Discard() error { return nil }
