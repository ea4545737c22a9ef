package main

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/report"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

var demoCommand = command.Command{
	Name:    "demo",
	Summary: "do the whole job on the simulator",
	Details: "Calibrates from simulated pixels, closes the loop from the products, verifies the telemetry bit for bit,\n" +
		"draws open beside closed loop, and writes the report. It never touches a real device.\n\n" +
		"aoloop demo --r0 0.05 -o demo",
	Output: "aokit-demo",
	Flags: slices.Concat(simulationFlags(), command.ControllerFlags(), []cli.Flag{
		&cli.IntFlag{Name: "frames", Value: 3000, Usage: "close the loop for `N` frames"},
	}),
	Run: runDemo,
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
	report.Page = filepath.Join(call.Output, "report.html")
	if err := writePage(call, report.File, report.Page); err != nil {
		return err
	}
	return call.Report(report)
}

// writePage does what aoreplay report would.
func writePage(call *command.Call, recording, page string) error {
	from, err := telemetry.NewReader(recording)
	if err != nil {
		return err
	}
	defer from.Close()
	figures, err := report.Make(call.Context.Context, from, report.Options{
		Files: []string{recording}, Plant: from.Plant, FrameRate: from.FrameRate, Progress: call.Progress("report", from.Rows),
	})
	if err != nil {
		return err
	}
	return figures.WritePage(page)
}

type demoReport struct {
	Folder   string `json:"folder"`
	Picture  string `json:"picture"`
	Page     string `json:"report"`
	Verified bool   `json:"verified"`
	runReport
}

func (r demoReport) String() string {
	return fmt.Sprintf("%s: calibrated from simulated pixels\n%s\nthe replay reproduces every command bit for bit\n%s: open beside closed loop\n%s: the report",
		r.Folder, r.runReport, r.Picture, r.Page)
}
