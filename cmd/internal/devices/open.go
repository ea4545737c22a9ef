package devices

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/sim"
)

// Bench is an instrument and the surroundings in which its devices are opened.
type Bench struct {
	Instrument *instrument.Instrument
	Folder     string    // of the instrument file: relative paths start here, and commands run here
	Keyboard   *os.File  // where the operator answers, if it is a terminal; may be nil
	Screen     io.Writer // where the operator is asked
}

// Camera is a camera that must be closed.
type Camera interface {
	instrument.Camera
	io.Closer
}

// Mirror is a mirror that must be closed.
type Mirror interface {
	instrument.Mirror
	io.Closer
}

// ErrSimulated is the answer to a request for one part of the simulator.
var ErrSimulated = errors.New("the simulator's camera, mirror and light only come together; open them in one process")

// Open opens all three devices. The mirror comes first, so that a process that may not have it leaves the camera alone.
func (b Bench) Open() (instrument.Devices, error) {
	if b.Instrument.Camera.Device == "sim" {
		if err := b.Instrument.Validate(); err != nil {
			return instrument.Devices{}, err
		}
		telescope, err := sim.New(b.Instrument)
		if err != nil {
			return instrument.Devices{}, err
		}
		return telescope.Devices(), nil
	}
	light, err := b.OpenLight()
	if err != nil {
		return instrument.Devices{}, err
	}
	mirror, err := b.OpenMirror()
	if err != nil {
		return instrument.Devices{}, err
	}
	camera, err := b.OpenCamera()
	if err != nil {
		return instrument.Devices{}, errors.Join(err, mirror.Close())
	}
	return instrument.Devices{Camera: camera, Mirror: mirror, Light: light}, nil
}

// separable checks the settings, which leaves only the device names that the callers know.
func (b Bench) separable() error {
	if err := b.Instrument.Validate(); err != nil {
		return err
	}
	if b.Instrument.Camera.Device == "sim" {
		return ErrSimulated
	}
	return nil
}

// OpenCamera opens the camera alone.
func (b Bench) OpenCamera() (Camera, error) {
	if err := b.separable(); err != nil {
		return nil, err
	}
	switch settings := b.Instrument.Camera; settings.Device {
	case "cube":
		return openCube(b.Path(settings.Cube.File), settings)
	case "stream":
		return openStreamCamera(b.Path(settings.Stream.Folder), settings)
	default:
		return openGenICam(settings)
	}
}

// Path resolves a path from the instrument file. An empty one stays empty.
func (b Bench) Path(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(b.Folder, path)
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// patience returns the longest wait for one frame.
func patience(s instrument.CameraSettings) time.Duration { return seconds(s.Timeout + 1/s.FrameRate) }

// ErrTimeout is in the error of a camera whose frame is overdue. The camera stays open, and may be asked again.
var ErrTimeout = errors.New("no frame came")

var errCameraClosed = errors.New("the camera is closed")

// timedOut is made when a camera opens, so that a silent one causes no allocation.
func timedOut(camera string, s instrument.CameraSettings) error {
	return fmt.Errorf("%s: %w in %.3g s; check that it is running, or raise camera.timeout", camera, ErrTimeout, patience(s).Seconds())
}
