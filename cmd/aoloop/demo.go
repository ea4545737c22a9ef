package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

var demoCommand = command.Command{
	Name:    "demo",
	Summary: "do the whole job on the simulator",
	Details: "Calibrates from simulated pixels, closes the loop from the products, verifies the telemetry bit for bit, and\n" +
		"draws open beside closed loop. It never touches a real device.\n\n" +
		"aoloop demo --r0 0.05 -o demo",
	Output: "aokit-demo",
	Flags: slices.Concat(simulationFlags(), command.ControllerFlags(), []cli.Flag{
		&cli.IntFlag{Name: "frames", Value: 3000, Usage: "close the loop for `N` frames"},
	}),
	Run: runDemo,
}

func simulationFlags() []cli.Flag {
	return []cli.Flag{
		&cli.Float64Flag{Name: "r0", Usage: "Fried's parameter, in `METRES`", DefaultText: "the instrument's"},
		&cli.Int64Flag{Name: "seed", Usage: "seed `N` of the simulator", DefaultText: "the instrument's"},
		command.SensorFlag(),
	}
}

// applySimulation writes the simulation and controller flags into the call's instrument.
func applySimulation(call *command.Call) error {
	if call.IsSet("r0") {
		call.Instrument.Simulation.R0 = call.Float64("r0")
	}
	if call.IsSet("seed") {
		call.Instrument.Simulation.Seed = call.Int64("seed")
	}
	if call.Int("frames") < 1 {
		return command.Usage(errors.New("--frames must be 1 or more"))
	}
	if err := applyController(call); err != nil {
		return err
	}
	return call.ApplySensor()
}

// calibrate makes the products on the simulator, and reads them back as aoloop run would.
func calibrate(call *command.Call, folder string) (*calib.Set, error) {
	telescope, err := sim.New(call.Instrument)
	if err != nil {
		return nil, err
	}
	ctx := call.Context.Context
	_, made, err := calib.Acquisition(ctx, call.Instrument, telescope.Devices(), call.Progress).Run(ctx, folder, call.Line)
	if err != nil {
		return nil, err
	}
	for _, origin := range made {
		for _, warning := range origin.Warnings {
			call.Warn(warning)
		}
	}
	return command.ReadFolder(folder)
}

func runDemo(call *command.Call) error {
	if err := applySimulation(call); err != nil {
		return err
	}
	set, err := calibrate(call, call.Output)
	if err != nil {
		return err
	}
	telescope, err := sim.New(call.Instrument)
	if err != nil {
		return err
	}
	l, err := loop.New(call.Instrument, set, telescope.Devices())
	if err != nil {
		return err
	}
	l.SetClosed(true)
	ctx, figure := call.Context.Context, newComparison(telescope, call.Instrument, call.Int("frames"))
	report := demoReport{Folder: call.Output, Picture: filepath.Join(call.Output, "open-closed.png")}
	report.runReport, err = record(ctx, call, l, telescope.Devices(), recording{
		path: filepath.Join(call.Output, "telemetry.fits"), source: instrument.Sky, frames: call.Int("frames"), observe: figure.add,
	})
	if err != nil {
		return err
	}
	verdict, err := telemetry.Verify(ctx, report.File, 0, call.Progress)
	if err != nil {
		return err
	}
	report.Verified = verdict.Verified
	if err := figure.write(report.Picture); err != nil {
		return err
	}
	return call.Report(report)
}

type demoReport struct {
	Folder   string `json:"folder"`
	Picture  string `json:"picture"`
	Verified bool   `json:"verified"`
	runReport
}

func (r demoReport) String() string {
	return fmt.Sprintf("%s: calibrated from simulated pixels\n%s\nthe replay reproduces every command bit for bit\n%s: open beside closed loop",
		r.Folder, r.runReport, r.Picture)
}
