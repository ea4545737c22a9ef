package main

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/telemetry"
)

var allCommand = command.Command{
	Name:    "all",
	Summary: "make every product that the loop needs",
	Details: "Runs dark, flat, detector, geometry, imat and reference, and judges the products as aocal check does. Good ones\n" +
		"go into a new dated folder, to which the link latest then points, or with -o straight into that folder. Bad ones\n" +
		"replace nothing: they are kept in rejected-DATE, and the status is 3. After an interruption or a device's fault,\n" +
		"the same command takes up the finished steps.\n" + sortingHelp + "\n\n" +
		"aocal all --archive calibrations\naocal all -o tonight",
	From:   "reduce these `FILES` of darks, flats, perturbed telemetry and reference frames",
	Output: command.NoDefault,
	Flags: append([]cli.Flag{
		&cli.StringFlag{Name: "archive", Value: ".", Usage: "`FOLDER` of the dated folders and the link latest"},
		&cli.BoolFlag{Name: "restart", Usage: "take up no step of an interrupted run", DisableDefaultText: true},
		command.SensorFlag(), stackFramesFlag,
	}, previousFlags...),
	Run: runAll,
}

func runAll(call *command.Call) error {
	place, err := choosePlace(call)
	if err != nil {
		return err
	}
	var devices watchedDevices
	defer func() { call.Release(devices.Devices) }()
	sequence, err := wholeSequence(call, &devices)
	if err != nil {
		return err
	}
	draft, err := openDraft(call, place.parent)
	if err != nil {
		return err
	}
	defer draft.Close()
	if err := place.prepare(call, draft); err != nil {
		return err
	}
	if err := sequence.Fill(call.Context.Context, draft, place.good, call.Line); err != nil {
		// Any other failure may lie in the finished steps, such as flats taken with the lamp off.
		if call.Err() == nil && !devices.failed.Load() {
			draft.Discard()
		} else if draft.Resumable() {
			call.Warn("the finished steps are kept; run the same command again to resume")
		}
		return err
	}
	verdict := judgeNight(call, &draft.Night, place.previous, calib.Criteria{Partial: true})
	folder, err := place.publish(draft, verdict.Passed)
	if err != nil {
		return err
	}
	if err := call.Report(newAllReport(call, draft, folder, verdict)); err != nil || verdict.Passed {
		return err
	}
	return command.OutsideLimits(fmt.Errorf("the calibration fails %s; it replaced nothing, and is kept in %s", verdict.failed(), folder))
}

func wholeSequence(call *command.Call, opened *watchedDevices) (calib.Sequence, error) {
	if err := call.ApplySensor(); err != nil {
		return calib.Sequence{}, err
	}
	ctx := call.Context.Context
	if len(call.From) == 0 {
		devices, err := openForStacks(call)
		opened.Devices = devices
		return calib.Acquisition(ctx, call.Instrument, opened.watch(), call.Progress), err
	}
	files, err := sortFiles(call)
	if err != nil {
		return calib.Sequence{}, err
	}
	outputs := []string{calib.DarkFile, calib.DetectorFile, calib.GeometryFile, calib.ImatFile, calib.ReferenceFile}
	for i := range files.flats {
		outputs = append(outputs, calib.FlatFile(i))
	}
	for _, name := range outputs {
		if call.Output == "" {
			break // a dated folder is new
		}
		if err := call.KeepInputs(filepath.Join(call.Output, name), call.From...); err != nil {
			return calib.Sequence{}, err
		}
	}
	sequence := calib.Sequence{
		Dark:     func() (*calib.Stack, error) { return files.reduceDark(call) },
		Geometry: calib.GeometryOptions{Instrument: call.Instrument, Strict: call.Configured},
	}
	for i := range files.flats {
		sequence.Flats = append(sequence.Flats, func() (*calib.Stack, error) { return files.reduceFlat(call, i) })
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
	Resumed  []string    `json:"resumed"`
	Gain     float64     `json:"gain"`
	Bad      int         `json:"bad_pixels"`
	Subs     int         `json:"sub_apertures"`
	Imat     *imatReport `json:"imat,omitempty"`
	Warnings []string    `json:"warnings,omitempty"`
	verdict
}

func newAllReport(call *command.Call, draft *calib.Draft, folder string, v verdict) allReport {
	report := allReport{Folder: folder, Gain: draft.Detector.Gain, Bad: draft.Detector.Bad, Subs: len(draft.Geometry.Centres), verdict: v}
	for _, origin := range draft.Made {
		report.Files, report.Warnings = append(report.Files, filepath.Base(origin.Name)), append(report.Warnings, origin.Warnings...)
	}
	for _, origin := range draft.Made { // a rejected product is not where it was meant to go
		for i, f := range v.Checks {
			report.Checks[i].Message = strings.ReplaceAll(f.Message, origin.Name, filepath.Join(folder, filepath.Base(origin.Name)))
		}
	}
	report.Resumed = report.Files[:draft.Resumed]
	if draft.Imat != nil {
		report.Imat = new(newImatReport(draft.Imat))
		report.Imat.File, report.Imat.Mirror = filepath.Join(folder, calib.ImatFile), fitMirror(call, draft.Imat, nil)
	} else {
		report.Warnings = append(report.Warnings, "no file is perturbed telemetry, so no interaction matrix was made; run aocal imat")
	}
	warnAll(call, report.Warnings)
	return report
}

func (r allReport) String() string {
	lines := []string{
		fmt.Sprintf("%s: wrote %s", r.Folder, strings.Join(r.Files, ", ")),
		fmt.Sprintf("gain %.4g e-/count, %s, %s", r.Gain, counted(r.Bad, "bad pixel"), counted(r.Subs, "sub-aperture")),
	}
	if len(r.Resumed) > 0 {
		lines[0] += "; resumed after " + r.Resumed[len(r.Resumed)-1]
	}
	if r.Imat != nil {
		lines = append(lines, r.Imat.String())
	}
	return strings.Join(append(lines, r.lines(false)...), "\n")
}
