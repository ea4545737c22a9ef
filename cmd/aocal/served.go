package main

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/server"
	"github.com/aokit/aokit/cmd/internal/worker"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/stage"
)

// acquiring lets a command work through a server, whose instrument it takes unless it is given one.
func acquiring(c command.Command) command.Command {
	run := c.Run
	c.Flags = slices.Concat(c.Flags, link.Flags())
	c.Run = func(call *command.Call) error {
		if call.IsSet("server") && len(call.From) > 0 {
			return command.Usage(errors.New("--server is for acquiring; leave it out with --from"))
		}
		if !call.Configured && len(call.From) == 0 && (call.IsSet("server") || call.Bool("live")) {
			address, err := link.From(call)
			if err != nil {
				return err
			}
			if call.Instrument, err = server.Instrument(call.Context.Context, address); err != nil {
				return err
			}
			call.Instrument.Server.Folder, call.Configured = address.Folder, true
		}
		return run(call)
	}
	return c
}

// openDevices borrows the devices from the server that --server names, or from the instrument's if that runs
// this very camera. Otherwise it opens them.
func openDevices(call *command.Call) (instrument.Devices, error) {
	ctx, in := call.Context.Context, call.Instrument
	if swing := 2 * in.Calibration.Epsilon; in.Safety.Step > 0 && swing > in.Safety.Step && (call.Command.Name == "imat" || call.Command.Name == "all") {
		return instrument.Devices{}, fmt.Errorf("the patterns move an actuator by %g in one frame, beyond safety.step = %g; lower calibration.epsilon", swing, in.Safety.Step)
	}
	address, err := link.From(call)
	if err != nil {
		return instrument.Devices{}, err
	}
	borrow := call.IsSet("server")
	if !borrow && in.Camera.Device != "sim" {
		served, err := server.Instrument(ctx, address)
		borrow = err == nil && reflect.DeepEqual(served.Camera, in.Camera)
	}
	if borrow {
		return server.Borrow(ctx, address, call.Bench())
	}
	devices, err := call.OpenDevices()
	if err != nil || in.Safety.Step == 0 && in.Safety.Neighbour == 0 {
		return devices, err
	}
	if devices.Mirror, err = stage.Checked(in, devices.Mirror); err != nil {
		call.Release(devices)
		return instrument.Devices{}, err
	}
	return devices, nil
}

// liveVerdict says what the running loop made of a matrix.
type liveVerdict struct {
	Advantage float64 `json:"advantage_sigmas"`
	Adopted   bool    `json:"adopted"`
	Frame     int64   `json:"frame,omitempty"`
}

func (v *liveVerdict) line() string {
	switch {
	case v == nil:
		return ""
	case v.Adopted:
		return fmt.Sprintf("\nbetter than the loop's by %.0f standard errors, and in use from frame %d", v.Advantage, v.Frame)
	default:
		return fmt.Sprintf("\nthe loop keeps its matrix, over which this one has an advantage of %.0f standard errors", v.Advantage)
	}
}

func acquireLive(call *command.Call, how calib.ImatAcquisition) (*calib.Imat, *liveVerdict, error) {
	address, err := link.From(call)
	if err != nil {
		return nil, nil, err
	}
	settings := call.Instrument.Calibration
	call.Progress("live calibration", -1)(0)
	result, err := server.Calibrate(call.Context.Context, address, worker.Live{
		ImatOptions: how.ImatOptions, Pattern: how.Pattern, Keep: call.Bool("keep"),
		Epsilon: cmp.Or(call.Float64("epsilon"), settings.LiveEpsilon), Frames: cmp.Or(call.Int("frames"), settings.LiveFrames),
	})
	return result.Imat, &liveVerdict{result.Advantage, result.Adopted, result.Frame}, err
}
