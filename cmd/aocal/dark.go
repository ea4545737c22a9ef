package main

import (
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/robust"
)

var darkCommand = command.Command{
	Name:    "dark",
	Summary: "measure each pixel's mean and variance without light",
	Details: "Closes the shutter and takes frames, or reduces recorded ones.\n\n" +
		"aocal dark --from darks/ -o dark.fits",
	From:   "reduce the frames in these FITS, PNG or TIFF `FILES`",
	Output: "dark.fits",
	Flags:  []cli.Flag{stackFramesFlag},
	Run: func(call *command.Call) error {
		dark, err := takeDark(call)
		if err != nil {
			return err
		}
		return saveStack(call, dark)
	},
}

var stackFramesFlag = &cli.IntFlag{Name: "frames", Usage: "take `N` frames", DefaultText: "the instrument's calibration.frames"}

func takeDark(call *command.Call) (*calib.Stack, error) {
	if len(call.From) > 0 {
		if err := refuseWithFiles(call, "frames"); err != nil {
			return nil, err
		}
		return calib.ReduceDark(call.Context.Context, call.From, configuredFullScale(call), call.Progress)
	}
	devices, err := openForStacks(call)
	if err != nil {
		return nil, err
	}
	defer call.Release(devices)
	return calib.AcquireDark(call.Context.Context, call.Instrument, devices, call.Progress)
}

// openForStacks applies --frames and opens the devices.
func openForStacks(call *command.Call) (instrument.Devices, error) {
	if call.IsSet("frames") {
		if call.Int("frames") < 2 {
			return instrument.Devices{}, command.Usage(errors.New("--frames must be 2 or more"))
		}
		call.Instrument.Calibration.Frames = call.Int("frames")
	}
	return openDevices(call)
}

// refuseWithFiles rejects flags that would silently do nothing to recorded frames.
func refuseWithFiles(call *command.Call, flags ...string) error {
	for _, name := range flags {
		if call.IsSet(name) {
			return command.Usage(fmt.Errorf("--%s applies only when acquiring, not to recorded files", name))
		}
	}
	return nil
}

// configuredFullScale is 0 without --config, because files need not come from the default instrument.
func configuredFullScale(call *command.Call) float64 {
	if !call.Configured {
		return 0
	}
	return float64(call.Instrument.Camera.FullScale)
}

func warnAll(call *command.Call, warnings []string) {
	for _, warning := range warnings {
		call.Warn(warning)
	}
}

func saveStack(call *command.Call, stack *calib.Stack) error {
	if err := call.Err(); err != nil {
		return err
	}
	if err := stack.Write(call.Output, call.Line); err != nil {
		return err
	}
	warnAll(call, stack.Warnings)
	report := stackReport{
		File: call.Output, ID: stack.ID, Frames: stack.Frames, Width: stack.Width, Height: stack.Height,
		Exposure: stack.Exposure, Mean: robust.Median(stack.Mean), Clipped: stack.Clipped(), FullScale: stack.FullScale,
		Warnings: stack.Warnings,
	}
	if variance := robust.Median(stack.Variance); variance >= 0 {
		report.Variance = &variance
	}
	return call.Report(report)
}

type stackReport struct {
	File      string   `json:"file"`
	ID        string   `json:"id"`
	Frames    int      `json:"frames"`
	Width     int      `json:"width"`
	Height    int      `json:"height"`
	Exposure  float64  `json:"exposure_s,omitempty"`
	Mean      float64  `json:"median_mean"`
	Variance  *float64 `json:"median_variance,omitempty"`
	Clipped   int      `json:"clipped_pixels"`
	FullScale float64  `json:"full_scale,omitempty"`
	Warnings  []string `json:"warnings,omitempty"`
}

func (r stackReport) String() string {
	text := fmt.Sprintf("%s: %s of %dx%d, median level %.5g counts", r.File, counted(r.Frames, "frame"), r.Width, r.Height, r.Mean)
	if r.Variance != nil {
		text += fmt.Sprintf(", median variance %.4g counts²", *r.Variance)
	}
	if r.Clipped > 0 {
		text += fmt.Sprintf(", %s clipped at %g", counted(r.Clipped, "pixel"), r.FullScale)
	}
	return text
}

func counted(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", count, noun)
}
