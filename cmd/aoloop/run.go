package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/realtime"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/telemetry"
)

var runProducts = command.Products{
	Detector: command.Required, Geometry: command.Required, Imat: command.Required, Reference: command.IfPresent,
}

var runCommand = command.Command{
	Name:    "run",
	Summary: "close the loop and record telemetry",
	Details: "Runs from the products of aocal until Ctrl-C, or for a number of frames. However it stops, it leaves the\n" +
		"mirror at its reference shape and the telemetry whole. Without -o, the file is telemetry-DATE-TIME.fits.\n\n" +
		"aoloop run --calibration tonight --frames 2000 -o telemetry.fits",
	Output: command.NoDefault,
	Flags: slices.Concat(runProducts.Flags(), command.ControllerFlags(), command.SceneFlags(), command.ModelFlags(), command.RecordingFlags(), []cli.Flag{
		&cli.IntFlag{Name: "frames", Usage: "stop after `N` frames", DefaultText: "run until Ctrl-C"},
		&cli.BoolFlag{Name: "open", Usage: "record with the loop open", DisableDefaultText: true},
		sourceFlag(),
		&cli.StringFlag{Name: "live-imat", Usage: "measure the interaction matrix in the running loop, adopt it if it is better, and save it in `FILE`"},
		&cli.BoolFlag{Name: "console", Usage: "obey lines on standard input: " + consoleWords, DisableDefaultText: true},
	}),
	Run: runLoop,
}

func runLoop(call *command.Call) error {
	source, err := chosenSource(call)
	if err != nil {
		return err
	}
	if call.IsSet("frames") && call.Int("frames") < 1 {
		return command.Usage(errors.New("--frames must be 1 or more"))
	}
	if call.Output == "" {
		call.Output = datedTelemetry()
	}
	if err := errors.Join(applyController(call), telemetry.CheckSeries(call.Output, true)); err != nil {
		return err
	}
	options, err := call.RecorderOptions(call.Bool("console") || call.IsSet("live-imat"))
	if err != nil {
		return err
	}
	set, err := call.ReadProducts(runProducts)
	if err != nil {
		return err
	}
	if err := set.CheckInstrument(call.Instrument); err != nil { // before any device is opened
		return err
	}
	if err := errors.Join(call.ReadModels(set), checkLiveOutput(call, call.String("live-imat"), set)); err != nil {
		return err
	}
	devices, err := call.OpenDevices()
	if err != nil {
		return err
	}
	defer call.Release(devices)
	l, err := loop.New(call.Instrument, set, devices)
	if err != nil {
		return err
	}
	if err := call.StartScene(l.Sensor(), set); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(call.Context.Context)
	defer stop()
	l.SetClosed(!call.Bool("open"))
	operator := console{call, l, set, stop}
	if call.Bool("console") {
		go operator.obey(ctx)
	}
	calibrated := make(chan error, 1)
	go func() { calibrated <- operator.calibrateIfAsked(ctx) }()
	report, err := record(ctx, call, l, devices, recording{path: call.Output, source: source, frames: call.Int("frames"), options: &options})
	stop()
	if liveErr := <-calibrated; errors.Is(liveErr, context.Canceled) {
		call.Warn("the run ended before its live calibration did; give more --frames")
	} else if liveErr != nil {
		call.Warn("live calibration: " + liveErr.Error())
	}
	if err != nil {
		return err
	}
	if err := call.Report(report); err != nil {
		return err
	}
	if report.Frames > 0 && report.Trusted == 0 {
		return command.OutsideLimits(errors.New("no frame gave a trusted slope; check the light and --sensor"))
	}
	err = errors.Join(call.EndScene(l.Sensor(), set), call.SavePredictor(l.Controller(), set))
	if err == nil && report.Reason != "" {
		return command.OutsideLimits(fmt.Errorf("the loop was not closed at the end, after %s; see safety.reclose_frames", report.Reason))
	}
	return err
}

func datedTelemetry() string { return time.Now().UTC().Format("telemetry-20060102-150405.000.fits") }

// claimThread applies [realtime] to the goroutine that will run the loop.
func claimThread(call *command.Call) {
	refused := realtime.Claim(call.Instrument, 0)
	if call.Instrument.Realtime.LockMemory {
		refused = append(refused, realtime.LockMemory())
	}
	for _, refusal := range refused {
		if refusal != nil {
			call.Warn(refusal.Error())
		}
	}
}

// sourceFlag returns the flag that chosenSource reads.
func sourceFlag() cli.Flag {
	return &cli.StringFlag{Name: "source", Value: string(instrument.Sky), Usage: "look at `NAME`: sky, or target for the calibration source"}
}

func chosenSource(call *command.Call) (instrument.Source, error) {
	source := instrument.Source(call.String("source"))
	if source != instrument.Sky && source != instrument.Target {
		return "", command.Usage(fmt.Errorf("--source is %q; choose sky or target", source))
	}
	return source, nil
}

// applyController writes the controller flags into the call's instrument.
func applyController(call *command.Call) (err error) {
	if call.Instrument.Controller, err = call.Controller(call.Instrument.Controller); err == nil {
		err = call.Instrument.Controller.Validate()
	}
	if err != nil {
		return command.Usage(err)
	}
	return nil
}
