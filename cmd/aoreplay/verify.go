package main

import (
	"cmp"
	"fmt"
	"math"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/telemetry"
)

var verifyCommand = command.Command{
	Name:    "verify",
	Summary: "recompute a recording's commands, bit for bit",
	Details: "Runs the recorded controller on the recorded slopes, and names the first frame and actuator that differ.\n" +
		"The status is 0 only if every closed-loop command is reproduced.\n\n" +
		"aoreplay verify --from telemetry.fits",
	From: telemetryFiles,
	Flags: append(sourceFlags(),
		&cli.Float64Flag{Name: "tolerance", Usage: "allow a difference of `X` in command units, for a file from another architecture"},
	),
	Run: runVerify,
}

func runVerify(call *command.Call) error {
	options, err := readerOptions(call)
	if err != nil {
		return err
	}
	tolerance := call.Float64("tolerance")
	if !(tolerance >= 0) || math.IsInf(tolerance, 1) {
		return command.Usage(fmt.Errorf("--tolerance is %g; give 0 or more, in command units", tolerance))
	}
	verdict, err := options.Verify(call.Context.Context, call.From, tolerance, call.Progress)
	if err != nil && (verdict.First == nil || !call.Bool("json")) {
		return err
	}
	return cmp.Or(call.Report(verifyReport{call.From[0], verdict}), err)
}

type verifyReport struct {
	File string `json:"file"`
	telemetry.Verdict
}

func (r verifyReport) String() string {
	how := "bit for bit"
	if r.Largest > 0 {
		how = fmt.Sprintf("to within %.3g", r.Largest)
	}
	name, gaps := r.File, ""
	if r.Files > 1 {
		name = fmt.Sprintf("%d files", r.Files)
	}
	if r.Lost > 0 {
		gaps = fmt.Sprintf(", %d missing", r.Lost)
	}
	return fmt.Sprintf("%s: the commands of all %d closed-loop frames are reproduced %s (%d open, %d dropped by the camera%s)",
		name, r.Closed, how, r.Open, r.Dropped, gaps)
}
