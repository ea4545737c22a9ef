package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/telemetry"
)

var allCommand = command.Command{
	Name:    "all",
	Summary: "make every product that the loop needs",
	Details: "Runs dark, flat, detector, geometry, imat and reference, and writes their products into one folder. They\n" +
		"appear together at the end, so a failure leaves an earlier calibration whole.\n" + sortingHelp + "\n\n" +
		"aocal all -o tonight",
	From:   "reduce these `FILES` of darks, flats, perturbed telemetry and reference frames",
	Output: ".",
	Flags:  []cli.Flag{command.SensorFlag(), stackFramesFlag},
	Run: func(call *command.Call) error {
		var devices instrument.Devices
		defer func() { call.Release(devices) }()
		sequence, err := wholeSequence(call, &devices)
		if err != nil {
			return err
		}
		set, made, err := sequence.Run(call.Context.Context, call.Output, call.Line)
		if err != nil {
			return err
		}
		report := allReport{Folder: call.Output, Gain: set.Detector.Gain, Bad: set.Detector.Bad, Subs: len(set.Geometry.Centres)}
		for _, origin := range made {
			report.Files, report.Warnings = append(report.Files, filepath.Base(origin.Name)), append(report.Warnings, origin.Warnings...)
		}
		if set.Imat != nil {
			report.Imat = new(newImatReport(set.Imat))
			report.Imat.Mirror = fitMirror(call, set.Imat, nil)
		} else {
			report.Warnings = append(report.Warnings, "no file is perturbed telemetry, so no interaction matrix was made; run aocal imat")
		}
		warnAll(call, report.Warnings)
		return call.Report(report)
	},
}

func wholeSequence(call *command.Call, opened *instrument.Devices) (calib.Sequence, error) {
	if err := call.ApplySensor(); err != nil {
		return calib.Sequence{}, err
	}
	ctx := call.Context.Context
	if len(call.From) == 0 {
		devices, err := openForStacks(call)
		*opened = devices
		return calib.Acquisition(ctx, call.Instrument, devices, call.Progress), err
	}
	files, err := sortFiles(call)
	if err != nil {
		return calib.Sequence{}, err
	}
	outputs := []string{"dark.fits", calib.DetectorFile, calib.GeometryFile, calib.ImatFile, calib.ReferenceFile}
	for i := range files.flats {
		outputs = append(outputs, fmt.Sprintf("flat%d.fits", i+1))
	}
	for _, name := range outputs {
		if err := call.KeepInputs(filepath.Join(call.Output, name), call.From...); err != nil {
			return calib.Sequence{}, err
		}
	}
	sequence := calib.Sequence{
		Stacks:   func() (*calib.Stack, []*calib.Stack, error) { return files.reduceStacks(call) },
		Geometry: calib.GeometryOptions{Instrument: call.Instrument, Strict: call.Configured},
	}
	if len(files.telemetry) > 0 {
		sequence.Imat = func(*calib.Set) (*calib.Imat, error) {
			from, err := telemetry.NewReader(files.telemetry...)
			if err != nil {
				return nil, err
			}
			defer from.Close()
			return telemetry.ReduceImat(ctx, from, calib.ImatOptions{}, call.Progress("interaction matrix", from.Rows))
		}
	}
	if len(files.reference) > 0 {
		sequence.Reference = func(set *calib.Set) (*calib.Reference, error) {
			return calib.ReduceReference(ctx, files.reference, call.Instrument, set, call.Progress)
		}
	}
	return sequence, nil
}

type allReport struct {
	Folder   string      `json:"folder"`
	Files    []string    `json:"files"`
	Gain     float64     `json:"gain"`
	Bad      int         `json:"bad_pixels"`
	Subs     int         `json:"sub_apertures"`
	Imat     *imatReport `json:"imat,omitempty"`
	Warnings []string    `json:"warnings,omitempty"`
}

func (r allReport) String() string {
	lines := []string{
		fmt.Sprintf("%s: wrote %s", r.Folder, strings.Join(r.Files, ", ")),
		fmt.Sprintf("gain %.4g e-/count, %s, %s", r.Gain, counted(r.Bad, "bad pixel"), counted(r.Subs, "sub-aperture")),
	}
	if r.Imat != nil {
		lines = slices.Insert(lines, 2, r.Imat.String())
	}
	return strings.Join(lines, "\n")
}
