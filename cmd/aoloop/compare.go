package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"

	"github.com/urfave/cli/v2"
	"golang.org/x/sync/errgroup"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

var comparedLaws = []string{"integrator", "map", "wavefront", "predictive"}

var compareCommand = command.Command{
	Name:    "compare",
	Summary: "tabulate each controller's Strehl ratio on the simulator",
	Details: "Calibrates the simulator, then closes the loop from pixels with each self-tuned law, on the same turbulence,\n" +
		"in steady and in harsh conditions. The first half of each run is left for learning. It uses all cores.\n\n" +
		"aoloop compare --r0 0.05,0.1 --frames 2000",
	Flags: []cli.Flag{
		&cli.StringFlag{Name: "r0", Value: "0.03,0.05,0.07,0.1", Usage: "`LIST` of Fried's parameters, in metres"},
		&cli.Int64Flag{Name: "seed", Usage: "seed `N` of the simulator", DefaultText: "the instrument's"},
		&cli.IntFlag{Name: "frames", Value: 4000, Usage: "`N` frames in each run"},
		command.SensorFlag(),
	},
	Run: runCompare,
}

func runCompare(call *command.Call) error {
	report, err := plannedRows(call.String("r0"))
	if err != nil {
		return command.Usage(err)
	}
	if err := applySeed(call); err != nil {
		return err
	}
	set, err := calibrateInPassing(call)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(call.Context.Context)
	group.SetLimit(runtime.GOMAXPROCS(0))
	show, done := call.Progress("runs", len(report.Rows)*len(comparedLaws)), new(atomic.Int64)
	for _, row := range report.Rows {
		for i, law := range comparedLaws {
			in := *call.Instrument
			in.Simulation.R0, in.Simulation.Conditions = row.R0, row.Conditions
			in.Controller = instrument.Controller{Name: law, Actuators: in.Controller.Actuators}
			group.Go(func() (err error) {
				row.Strehl[i], err = strehl(ctx, &in, set, call.Int("frames"))
				show(int(done.Add(1)))
				return err
			})
		}
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return call.Report(report)
}

func plannedRows(list string) (compareReport, error) {
	report := compareReport{Controllers: comparedLaws}
	for _, conditions := range []string{"steady", "harsh"} {
		for word := range strings.SplitSeq(list, ",") {
			row := compareRow{Conditions: conditions, Strehl: make([]float64, len(comparedLaws))}
			if _, err := fmt.Sscanf(strings.TrimSpace(word)+"\n", "%g\n", &row.R0); err != nil || !(row.R0 > 0) {
				return report, errors.New("--r0 takes metres, separated by commas: 0.05,0.1")
			}
			report.Rows = append(report.Rows, row)
		}
	}
	return report, nil
}

// strehl returns the mean true Strehl ratio over the second half of a run.
func strehl(ctx context.Context, in *instrument.Instrument, set *calib.Set, frames int) (float64, error) {
	telescope, err := sim.New(in)
	if err != nil {
		return 0, err
	}
	l, err := loop.New(in, set, telescope.Devices())
	if err != nil {
		return 0, err
	}
	first, err := l.Prepare(ctx, instrument.Sky)
	if err != nil {
		return 0, err
	}
	if in.Sensor.Kind == "scene" {
		telescope.Lock(first.Slopes, first.Quality)
	}
	l.SetClosed(true)
	sum, seen := 0.0, 0
	err = l.Run(ctx, frames, func(*telemetry.Row) {
		if seen++; seen > frames/2 {
			sum += telescope.Truth().Strehl
		}
	})
	return sum / float64(frames-frames/2), cmp.Or(err, ctx.Err())
}

type compareReport struct {
	Controllers []string     `json:"controllers"`
	Rows        []compareRow `json:"rows"`
}

type compareRow struct {
	Conditions string    `json:"conditions"`
	R0         float64   `json:"r0_m"`
	Strehl     []float64 `json:"strehl"` // in the order of the controllers
}

func (r compareReport) String() string {
	text := "| Conditions | r0 (cm) | " + strings.Join(r.Controllers, " | ") + " |\n" + strings.Repeat("|---", 2+len(r.Controllers)) + "|"
	for _, row := range r.Rows {
		text += fmt.Sprintf("\n| %-10s | %7.3g |", row.Conditions, 100*row.R0)
		for i, value := range row.Strehl {
			text += fmt.Sprintf(" %*.3f |", len(r.Controllers[i]), value)
		}
	}
	return text
}
