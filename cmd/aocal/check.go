package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/archive"
	"github.com/aokit/aokit/cmd/internal/command"
)

var checkCommand = command.Command{
	Name:    "check",
	Summary: "judge a calibration against the limits and the previous night",
	Details: "Looks for light in the dark, clipped or faint flats, bad pixels, a moved pupil, dead actuators, a noisy matrix,\n" +
		"and stale or mismatched products. The limits are the instrument's [limits]. The status is 3 if any check fails.\n\n" +
		"aocal check tonight --previous yesterday --json",
	Operands: "[FOLDER]",
	Flags: append([]cli.Flag{
		&cli.StringFlag{Name: "calibration", Value: ".", Usage: "`FOLDER` of the products or of the link latest; the same as the operand"},
	}, previousFlags...),
	Run: runCheck,
}

var previousFlags = []cli.Flag{
	&cli.StringFlag{Name: "previous", Usage: "compare with the calibration in `FOLDER`", DefaultText: "the last good one before it"},
	&cli.BoolFlag{Name: "alone", Usage: "compare with no earlier calibration, as after a deliberate change", DisableDefaultText: true},
}

func runCheck(call *command.Call) error {
	folder := call.String("calibration")
	if given := call.Args().Slice(); len(given) > 1 || len(given) == 1 && call.IsSet("calibration") {
		return command.Usage(errors.New("give one folder; an earlier one goes after --previous"))
	} else if len(given) == 1 {
		folder = given[0]
	}
	given, folder := folder, archive.Holding(folder, calib.DetectorFile)
	for _, file := range []string{calib.GeometryFile, calib.ImatFile, calib.ReferenceFile} {
		if other := archive.Holding(given, file); other != folder {
			call.Warn(fmt.Sprintf("the loop would use %s, which is not judged here", filepath.Join(other, file)))
		}
	}
	previous, err := readPrevious(call, archive.Before(folder))
	if err != nil {
		return err
	}
	night, err := calib.ReadNight(call.Context.Context, folder)
	if err != nil {
		return err
	}
	report := checkReport{Folder: folder, verdict: judgeNight(call, night, previous, calib.Criteria{Now: time.Now()})}
	if err := call.Report(report); err != nil || report.Passed {
		return err
	}
	return command.OutsideLimits(fmt.Errorf("%s fails %s", folder, report.failed()))
}

// earlier is the calibration that another is compared with. Its night is nil if there is none.
type earlier struct {
	folder string
	night  *calib.Night
}

// readPrevious reads the folder of --previous, or else the usual one, which may be empty or unreadable.
func readPrevious(call *command.Call, usual string) (earlier, error) {
	ctx := call.Context.Context
	switch {
	case call.IsSet("previous") && call.Bool("alone"):
		return earlier{}, command.Usage(errors.New("give --previous or --alone, not both"))
	case call.IsSet("previous"):
		folder := archive.Holding(call.String("previous"), calib.DetectorFile)
		night, err := calib.ReadNight(ctx, folder)
		return earlier{folder, night}, err
	case call.Bool("alone") || usual == "":
		return earlier{}, nil
	}
	night, err := calib.ReadNight(ctx, usual)
	if err != nil {
		call.Warn(fmt.Sprintf("the previous calibration is left out: %v", err))
	}
	return earlier{usual, night}, nil
}

// verdict is the outcome of all checks.
type verdict struct {
	Passed   bool            `json:"passed"`
	Previous string          `json:"previous,omitempty"`
	Checks   []calib.Finding `json:"checks"`
}

// judgeNight completes the criteria from the call. Without --config, the products need not be the preset's.
func judgeNight(call *command.Call, night *calib.Night, previous earlier, criteria calib.Criteria) verdict {
	var v verdict
	criteria.Limits, criteria.Previous = call.Instrument.Limits, previous.night
	if call.Configured || night.Geometry != nil && night.CheckInstrument(call.Instrument) == nil {
		criteria.Instrument = call.Instrument
	}
	if previous.night != nil && night.Comparable(previous.night) {
		v.Previous = previous.folder
	} else if previous.night != nil {
		call.Warn(previous.folder + " is not compared: the two differ in size or exposure, or one is incomplete or mismatched")
	}
	v.Checks = night.Check(criteria)
	v.Passed = v.failed() == ""
	return v
}

// failed names the checks that failed.
func (v verdict) failed() string {
	var names []string
	for _, f := range v.Checks {
		if !f.Passed {
			names = append(names, f.Check)
		}
	}
	return strings.Join(names, ", ")
}

// lines returns a line for each failure, or for every check, and then the outcome.
func (v verdict) lines(every bool) []string {
	var lines []string
	for _, f := range v.Checks {
		if !f.Passed {
			lines = append(lines, fmt.Sprintf("FAIL  %-18s  %s", f.Check, f.Message))
		} else if every {
			lines = append(lines, fmt.Sprintf("ok    %-18s  %s", f.Check, f.Message))
		}
	}
	outcome := "within the limits"
	if !v.Passed {
		outcome = "outside the limits"
	}
	if v.Previous != "" {
		return append(lines, outcome+", compared with "+v.Previous)
	}
	return append(lines, outcome+", with no earlier calibration to compare")
}

type checkReport struct {
	Folder string `json:"folder"`
	verdict
}

func (r checkReport) String() string {
	return strings.Join(slices.Insert(r.lines(true), 0, r.Folder+":"), "\n")
}
