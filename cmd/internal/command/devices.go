package command

import (
	"fmt"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/sim"
)

// OpenDevices opens the camera, mirror and light that the instrument names.
func (c *Call) OpenDevices() (instrument.Devices, error) {
	for _, device := range []string{c.Instrument.Camera.Device, c.Instrument.Mirror.Device} {
		if device != "sim" {
			return instrument.Devices{}, fmt.Errorf("there is no driver for device %q; use \"sim\", or give recorded files", device)
		}
	}
	telescope, err := sim.New(c.Instrument)
	if err != nil {
		return instrument.Devices{}, err
	}
	return telescope.Devices(), nil
}
