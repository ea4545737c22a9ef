package main

import (
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
)

var flatCommand = command.Command{
	Name:    "flat",
	Summary: "measure each pixel's mean and variance in even light",
	Details: "Takes frames of the lamp and closes the shutter, or reduces recorded frames. The lamp's wobble from\n" +
		"frame to frame is fitted out of the variance. Make one flat for each level of light.\n\n" +
		"aocal flat --level 0.6 -o flat.fits",
	From:   "reduce the frames in these FITS, PNG or TIFF `FILES`",
	Output: "flat.fits",
	Flags: []cli.Flag{
		stackFramesFlag,
		&cli.Float64Flag{Name: "level", Usage: "set the lamp to `X` times the sky's brightness", DefaultText: "the highest of calibration.lamp_levels"},
	},
	Run: func(call *command.Call) error {
		flat, err := takeFlat(call)
		if err != nil {
			return err
		}
		return saveStack(call, flat)
	},
}

func takeFlat(call *command.Call) (*calib.Stack, error) {
	if len(call.From) > 0 {
		if err := refuseWithFiles(call, "frames", "level"); err != nil {
			return nil, err
		}
		return calib.ReduceFlat(call.Context.Context, call.From, configuredFullScale(call), call.Progress)
	}
	level := slices.Max(call.Instrument.Calibration.LampLevels)
	if call.IsSet("level") {
		if level = call.Float64("level"); !(level > 0 && level <= 100) {
			return nil, command.Usage(errors.New("--level must be above 0 and at most 100"))
		}
	}
	devices, err := openForStacks(call)
	if err != nil {
		return nil, err
	}
	defer call.Release(devices)
	return calib.AcquireFlat(call.Context.Context, call.Instrument, devices, level, call.Progress)
}
