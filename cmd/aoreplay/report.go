package main

import (
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/report"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/telemetry"
)

var reportCommand = command.Command{
	Name:    "report",
	Summary: "sum up the seeing, the correction and what went wrong",
	Details: "Writes one self-contained HTML page. --json prints the same figures. A section that the recording cannot\n" +
		"support says why.\n\n" +
		"aoreplay report --from telemetry.fits -o report.html",
	From:   telemetryFiles,
	Output: "report.html",
	Flags: slices.Concat(sourceFlags(), analysisFlags(), []cli.Flag{
		&cli.Float64Flag{Name: "frame-rate", Usage: "the camera ran at `HZ`", DefaultText: "the recording's"},
	}),
	Run: runReport,
}

// analysisFlags returns the flags that analysedPlant reads.
func analysisFlags() []cli.Flag {
	return []cli.Flag{
		command.File("imat", "interaction matrix `FILE`: a product or a 2-D image (default: the recording's)"),
		command.ImatLayoutFlag(),
		&cli.Float64Flag{Name: "delay", Usage: "the loop's delay was `X` frames", DefaultText: "the recording's"},
	}
}

// analysedPlant returns the recording's plant as the flags amend it. Its matrix may be nil, and its delay NaN.
func analysedPlant(call *command.Call, recorded *telemetry.Header) (control.Plant, error) {
	plant := recorded.Plant
	if call.Configured || plant.Instrument == nil {
		plant.Instrument = call.Instrument
	}
	if plant.Upper == nil {
		limit := float32(plant.Instrument.Mirror.Limit)
		plant.Lower, plant.Upper = slices.Repeat([]float32{-limit}, recorded.Actuators), slices.Repeat([]float32{limit}, recorded.Actuators)
	}
	if call.IsSet("delay") {
		if plant.Delay = call.Float64("delay"); !(plant.Delay >= 1 && plant.Delay <= delay.Longest) {
			return plant, command.Usage(fmt.Errorf("--delay is %g; give a value from 1 to %d frames", plant.Delay, delay.Longest))
		}
	}
	if !call.IsSet("imat") {
		return plant, nil
	}
	imat, err := call.ReadImat(recorded.Subs)
	if err != nil {
		return plant, err
	}
	if rows, columns := imat.Matrix.Dims(); rows != 2*recorded.Subs || columns != recorded.Actuators {
		return plant, fmt.Errorf("%s has %d rows and %d columns, but %s has %d slopes and %d actuators; give that system's matrix, as [2 × subs][actuators]",
			call.String("imat"), rows, columns, call.From[0], 2*recorded.Subs, recorded.Actuators)
	}
	plant.Imat = imat.Matrix
	return plant, nil
}

func runReport(call *command.Call) error {
	from, err := openTelemetry(call)
	if err != nil {
		return err
	}
	defer from.Close()
	options := report.Options{Files: from.Paths(), FrameRate: from.FrameRate}
	if call.IsSet("frame-rate") {
		if options.FrameRate = call.Float64("frame-rate"); !(options.FrameRate >= 0.01 && options.FrameRate <= 1e6) {
			return command.Usage(fmt.Errorf("--frame-rate is %g; give a value from 0.01 to 1e6 Hz", options.FrameRate))
		}
	}
	if options.Plant, err = analysedPlant(call, &from.Header); err != nil {
		return err
	}
	options.Progress = call.Progress("report", from.Rows)
	figures, err := report.Make(call.Context.Context, from, options)
	if err != nil {
		return err
	}
	if err := figures.WritePage(call.Output); err != nil {
		return err
	}
	if figures.Instrument != "" && !call.Configured && from.Plant.Instrument == nil {
		call.Warn("the recording names no instrument, so r0 and the phases take the sizes of the themis preset; give others with --config")
	}
	return call.Report(figures)
}
