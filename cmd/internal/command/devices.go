package command

import (
	"os"
	"path/filepath"

	"github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/instrument"
)

// Bench returns what opens the instrument's devices one by one.
func (c *Call) Bench() devices.Bench {
	bench := devices.Bench{Instrument: c.Instrument, Folder: filepath.Dir(c.String("config")), Screen: os.Stderr}
	if !c.Bool("console") { // which has standard input
		bench.Keyboard = os.Stdin
	}
	return bench
}

// OpenDevices opens the camera, mirror and light that the instrument names. Follow it with a deferred [Call.Release].
func (c *Call) OpenDevices() (instrument.Devices, error) {
	bench := c.Bench()
	if err := c.KeepInputs(c.Output, bench.Path(c.Instrument.Camera.Cube.File)); err != nil {
		return instrument.Devices{}, err
	}
	return bench.Open()
}

// Release closes the devices. A failure is only a warning, so that it cannot cost what they have acquired.
func (c *Call) Release(opened instrument.Devices) {
	if err := opened.Close(); err != nil {
		c.Warn(err.Error())
	}
}
