package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/telemetry"
)

// foreignFlags returns the flags that readForeign reads.
func foreignFlags() []cli.Flag {
	const category = "Other programs' telemetry"
	flag := func(name, usage string) cli.Flag {
		return &cli.BoolFlag{Name: name, Usage: usage, Category: category, DisableDefaultText: true}
	}
	text := func(name, usage string) cli.Flag {
		return &cli.StringFlag{Name: name, Usage: usage, Category: category}
	}
	return []cli.Flag{
		command.Files("milk-commands", "milk's cubes of commands, `FILES`; those after --from are then its cubes of slopes"),
		&cli.Float64Flag{Name: "stroke", Usage: "`X` in the file's unit is a command of 1", DefaultText: "AOT's STROKE, or to suit the commands", Category: category},
		flag("gaps-dropped", "a gap in the frame numbers is frames that the loop missed too"),
		text("aot-loop", "read the control loop with this `UID`"),
		text("aot-filter", "the time filter's coefficients are those of `FORM`: delays (the default), powers or recursion"),
		flag("aot-positive-feedback", "the law adds the filtered slopes"),
		flag("aot-mirror-subtracts", "the slopes are the disturbance less the interaction matrix times the commands"),
		flag("aot-relative-slopes", "MEASUREMENTS is already less REF_MEASUREMENTS"),
		flag("aot-relative-commands", "COMMANDS does not include REF_COMMANDS"),
		text("milk-layout", "a frame of slopes is in this `ORDER`: pairs (x, y, x, y) or planes (all x, all y)"),
		&cli.Int64Flag{Name: "milk-offset", Usage: "the commands' counter is `N` ahead of the slopes'", DefaultText: "0, if the times agree", Category: category},
	}
}

func readForeign(call *command.Call) (telemetry.Foreign, error) {
	filter, layout := telemetry.AOTFilter(call.String("aot-filter")), telemetry.MilkLayout(call.String("milk-layout"))
	foreign := telemetry.Foreign{
		Stroke: call.Float64("stroke"), Dropped: call.Bool("gaps-dropped"),
		AOT: telemetry.AOTConventions{
			Loop: call.String("aot-loop"), Filter: filter,
			PositiveFeedback: call.Bool("aot-positive-feedback"), MirrorSubtracts: call.Bool("aot-mirror-subtracts"),
			RelativeSlopes: call.Bool("aot-relative-slopes"), RelativeCommands: call.Bool("aot-relative-commands"),
		},
	}
	switch {
	case !slices.Contains([]telemetry.AOTFilter{"", telemetry.Delays, telemetry.Powers, telemetry.Recursion}, filter):
		return foreign, fmt.Errorf("--aot-filter is %q; choose delays, powers or recursion", filter)
	case !slices.Contains([]telemetry.MilkLayout{"", telemetry.Pairs, telemetry.Planes}, layout):
		return foreign, fmt.Errorf("--milk-layout is %q; choose pairs or planes", layout)
	case call.IsSet("milk-commands"):
		foreign.Milk = &telemetry.Milk{Commands: call.StringSlice("milk-commands"), Layout: layout}
		if call.IsSet("milk-offset") {
			foreign.Milk.Offset = new(call.Int64("milk-offset"))
		}
	case call.IsSet("milk-layout") || call.IsSet("milk-offset"):
		return foreign, errors.New("--milk-layout and --milk-offset are for milk's cubes; give --milk-commands too")
	}
	return foreign, checkScale(call, "stroke")
}

// checkScale checks a flag by which commands are multiplied or divided.
func checkScale(call *command.Call, name string) error {
	if scale := call.Float64(name); call.IsSet(name) && !(scale >= 1e-15 && scale <= 1e15) {
		return fmt.Errorf("--%s is %g; give a positive size, such as 5e-6", name, scale)
	}
	return nil
}
