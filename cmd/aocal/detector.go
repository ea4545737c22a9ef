package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/internal/frames"
)

var detectorCommand = command.Command{
	Name:    "detector",
	Summary: "fit each pixel's bias, response, gain and read noise",
	Details: "Writes the parameters of value = (raw - B)·A and precision = Q/(max(value, 0) + R). The dark and the\n" +
		"flats are products, or raw frames in files or folders. Without them, it takes a dark and a flat at each lamp level.\n\n" +
		"aocal detector --dark dark.fits --flat flat1.fits flat2.fits -o detector.fits",
	From:   "in place of --dark and --flat, these `FILES` of darks and flats, sorted as by aocal all",
	Output: "detector.fits",
	Flags: []cli.Flag{
		command.File("dark", "the dark `FILE`"),
		command.Files("flat", "flat `FILES`, one for each level of light"),
		&cli.StringFlag{Name: "preprocessing", Usage: "also write ScientificDetectors.jl's preprocessing parameters to `FILE`"},
		stackFramesFlag,
	},
	Run: runDetector,
}

func runDetector(call *command.Call) error {
	var dark *calib.Stack
	var flats []*calib.Stack
	err := checkPreprocessing(call)
	if err != nil {
		return err
	}
	switch {
	case len(call.From) > 0:
		dark, flats, err = sortStacks(call)
	case call.IsSet("dark") || call.IsSet("flat"):
		if call.Require("dark", "flat") != nil {
			return command.Usage(errors.New("give both --dark and --flat, or neither to acquire them"))
		}
		dark, flats, err = loadStacks(call, call.StringSlice("flat"))
	default:
		dark, flats, err = acquireStacks(call, call.Instrument.Calibration.LampLevels)
	}
	if err != nil {
		return err
	}
	detector, err := calib.FitDetector(dark, flats)
	if err != nil {
		return err
	}
	if err := call.Err(); err != nil {
		return err
	}
	if err := detector.Write(call.Output, call.Line); err != nil {
		return err
	}
	if call.IsSet("preprocessing") {
		if err := detector.WritePreprocessing(call.String("preprocessing")); err != nil {
			return err
		}
	}
	warnAll(call, detector.Warnings)
	return call.Report(detectorReport{
		File: call.Output, ID: detector.ID, Gain: detector.Gain, ReadNoise: detector.ReadNoise, Bias: detector.Bias,
		Bad: detector.Bad, FullScale: detector.FullScale, Warnings: detector.Warnings,
	})
}

// checkPreprocessing refuses, before any work is done, a second output that cannot be written or would replace an input.
func checkPreprocessing(call *command.Call) error {
	if !call.IsSet("preprocessing") {
		return nil
	}
	path := call.String("preprocessing")
	for _, word := range append(call.StringSlice("flat"), call.String("dark")) {
		inputs, _, _ := frames.List(word) // reading them reports a failure
		if err := call.KeepInputs(path, inputs...); err != nil {
			return err
		}
	}
	return call.CheckExtraOutput(path, new(calib.Set))
}

// loadStacks reads the flats, and the dark if --dark names one.
func loadStacks(call *command.Call, flatPaths []string) (dark *calib.Stack, flats []*calib.Stack, err error) {
	if err := refuseWithFiles(call, "frames"); err != nil {
		return nil, nil, err
	}
	var files sortedFiles
	if call.IsSet("dark") {
		if files.darks, err = call.Expand(call.String("dark")); err != nil {
			return nil, nil, err
		}
	}
	if flatPaths, err = call.Expand(flatPaths...); err != nil {
		return nil, nil, err
	}
	files.flats = groupFlats(flatPaths)
	if dark, flats, err = files.reduceStacks(call); err != nil {
		return nil, nil, err
	}
	if call.Configured {
		for _, stack := range slices.Concat(flats, []*calib.Stack{dark}) {
			if stack != nil {
				stack.LimitTo(configuredFullScale(call))
			}
		}
	}
	return dark, flats, nil
}

// acquireStacks takes a dark, and a flat at each level.
func acquireStacks(call *command.Call, levels []float64) (dark *calib.Stack, flats []*calib.Stack, err error) {
	devices, err := openForStacks(call)
	if err != nil {
		return nil, nil, err
	}
	defer call.Release(devices)
	return calib.AcquireStacks(call.Context.Context, call.Instrument, devices, levels, call.Progress)
}

type detectorReport struct {
	File      string   `json:"file"`
	ID        string   `json:"id"`
	Gain      float64  `json:"gain"`
	ReadNoise float64  `json:"read_noise"`
	Bias      float64  `json:"bias"`
	Bad       int      `json:"bad_pixels"`
	FullScale float64  `json:"full_scale,omitempty"`
	Warnings  []string `json:"warnings,omitempty"`
}

func (r detectorReport) String() string {
	saturation := "saturation level unknown"
	if r.FullScale > 0 {
		saturation = fmt.Sprintf("saturates at %g", r.FullScale)
	}
	return fmt.Sprintf("%s: gain %.4g e-/count, read noise %.3g counts, bias %.2f counts, %s, %s",
		r.File, r.Gain, r.ReadNoise, r.Bias, counted(r.Bad, "bad pixel"), saturation)
}
