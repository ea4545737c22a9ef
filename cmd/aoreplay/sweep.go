package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/sweep"
	"github.com/aokit/aokit/telemetry"
)

var sweepCommand = command.Command{
	Name:    "sweep",
	Summary: "find the controller and settings that would have done best",
	Details: "Replays the recording through a grid on all cores, and ranks by the residual phase on frames not used for\n" +
		"tuning. Writes best.toml, results.csv and results.json in a folder. A LIST is values with commas, among\n" +
		"which auto tunes itself. A law without a list gets a default grid.\n\n" +
		"aoreplay sweep --from telemetry.fits --gain 0.2,0.4,auto --leak 0,0.01 -o sweep",
	From:   telemetryFiles,
	Output: "sweep",
	Flags: slices.Concat(sourceFlags(), analysisFlags(), []cli.Flag{
		&cli.StringFlag{Name: "controller", Usage: "`LIST` of " + strings.Join(sweep.Laws, ", "), DefaultText: "those with a listed setting, or all"},
		&cli.StringFlag{Name: "gain", Usage: "integrator: `LIST` of loop gains"},
		&cli.StringFlag{Name: "leak", Usage: "integrator: `LIST` of leaks"},
		&cli.StringFlag{Name: "drop-modes", Usage: "integrator: `LIST` of numbers of undriven modes"},
		&cli.StringFlag{Name: "mu", Usage: "other laws: `LIST` of weights of the spatial prior"},
		&cli.StringFlag{Name: "rho", Usage: "other laws: `LIST` of weights of continuity in time"},
		&cli.StringFlag{Name: "prior", Usage: "other laws: `LIST` of kolmogorov, identity"},
		&cli.IntFlag{Name: "tune", Usage: "leave the first `N` frames for tuning, and score the rest", DefaultText: "half, at most 5000"},
		&cli.StringFlag{Name: "shard", Usage: "do only part `I/N` of the grid, unless the folder has it already"},
		&cli.BoolFlag{Name: "merge", Usage: "rank the finished shards in the folder", DisableDefaultText: true},
	}),
	Run: runSweep,
}

func runSweep(call *command.Call) error {
	if call.Bool("merge") {
		return mergeSweep(call)
	}
	shard, err := sweep.ParseShard(cmp.Or(call.String("shard"), "1/1"))
	grid, gridErr := readGrid(call)
	if err = cmp.Or(err, gridErr); err != nil {
		return command.Usage(err)
	}
	from, err := openTelemetry(call)
	if err != nil {
		return err
	}
	defer from.Close()
	s, err := newSweep(call, from, grid)
	if err != nil {
		return err
	}
	for _, name := range []string{sweep.WinnerFile, sweep.CSVFile, sweep.JSONFile} {
		if err := call.KeepInputs(filepath.Join(call.Output, name), append(from.Paths(), call.String("config"))...); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(call.Output, 0o777); err != nil {
		return fmt.Errorf("%w; give -o a folder that you can write to", err)
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(20) // the controllers' matrices cost little to scan, and much to double
	}
	s.Progress = call.Progress("sweep", 1000)
	if call.IsSet("shard") {
		return runShard(call, s, shard)
	}
	whole, err := s.Run(call.Context.Context, shard)
	if err != nil {
		return err
	}
	whole.Files = from.Paths()
	return rank(call, whole)
}

func newSweep(call *command.Call, from *telemetry.Reader, grid sweep.Grid) (s *sweep.Sweep, err error) {
	s = &sweep.Sweep{From: from, Grid: grid, Tune: sweep.DefaultTune(from.Rows)}
	if s.Plant, err = analysedPlant(call, &from.Header); err != nil {
		return nil, err
	}
	settings, nominalDelay, err := configOver(call, from.Controller)
	if s.Grid.Actuators = settings.Actuators; math.IsNaN(s.Plant.Delay) {
		s.Plant.Delay = nominalDelay
	}
	if call.IsSet("tune") {
		s.Tune = call.Int("tune")
	}
	switch name := call.From[0]; {
	case err != nil:
		return nil, err
	case s.Plant.Imat == nil:
		return nil, fmt.Errorf("%s holds no interaction matrix; give one with --imat", name)
	case !(s.Plant.Delay >= 1):
		return nil, fmt.Errorf("%s does not state a DELAY of at least 1; give --delay, in frames", name)
	case from.Rows < 2*sweep.FewestFrames:
		return nil, fmt.Errorf("%s has %d rows to take; a sweep needs %d", name, from.Rows, 2*sweep.FewestFrames)
	case s.Tune < sweep.FewestFrames || s.Tune > from.Rows-sweep.FewestFrames:
		return nil, command.Usage(fmt.Errorf("--tune is %d; give from %d to %d of the %d frames", s.Tune, sweep.FewestFrames, from.Rows-sweep.FewestFrames, from.Rows))
	}
	return s, nil
}

// list reads a flag's values. The word auto gives T's zero, and a repeated word counts once.
func list[T any](call *command.Call, flag string, parse func(string) (T, error), failure *error) (values []T) {
	if !call.IsSet(flag) {
		return nil
	}
	seen := make(map[string]bool)
	for word := range strings.SplitSeq(call.String(flag), ",") {
		word = strings.TrimSpace(word)
		value, err := parse(word)
		if word == "auto" {
			value = *new(T)
		} else if err != nil || word == "" {
			*failure = cmp.Or(*failure, fmt.Errorf("--%s has the value %q; give its values, or auto, with commas between them", flag, word))
		}
		if !seen[word] {
			values, seen[word] = append(values, value), true
		}
	}
	return values
}

func readGrid(call *command.Call) (sweep.Grid, error) {
	name := func(word string) (string, error) { return word, nil }
	number := func(word string) (*float64, error) {
		value, err := strconv.ParseFloat(word, 64)
		return &value, err
	}
	count := func(word string) (*int, error) {
		value, err := strconv.Atoi(word)
		return &value, err
	}
	var err error
	grid := sweep.Grid{
		Laws: list(call, "controller", name, &err), Prior: list(call, "prior", name, &err), DropModes: list(call, "drop-modes", count, &err),
		Gain: list(call, "gain", number, &err), Leak: list(call, "leak", number, &err),
		Mu: list(call, "mu", number, &err), Rho: list(call, "rho", number, &err),
	}
	if err != nil {
		return grid, err
	}
	return grid, grid.Validate()
}

func runShard(call *command.Call, s *sweep.Sweep, shard sweep.Shard) error {
	identity, err := s.Identity()
	if err != nil {
		return err
	}
	finished, err := sweep.ReadParts(call.Output)
	if err != nil {
		return err
	}
	for _, part := range finished {
		if part.Sweep != identity || part.Count != shard.Count {
			return fmt.Errorf("%s is of a sweep with another input, grid or number of shards; choose another -o, or empty that folder", part.Path(call.Output))
		}
		if part.Shard == shard {
			return call.Report(shardReport{shard.Path(call.Output), len(part.Results), true})
		}
	}
	part, err := s.Run(call.Context.Context, shard)
	if err != nil {
		return err
	}
	part.Sweep, part.Files = identity, s.From.Paths()
	if err := part.Write(call.Output); err != nil {
		return err
	}
	return call.Report(shardReport{shard.Path(call.Output), len(part.Results), false})
}

func mergeSweep(call *command.Call) error {
	for _, flag := range call.Command.Flags {
		if name := flag.Names()[0]; call.IsSet(name) && !slices.Contains([]string{"merge", "output", "json"}, name) {
			return command.Usage(fmt.Errorf("--merge reads only the folder after -o; leave out --%s", name))
		}
	}
	whole, err := sweep.Merge(call.Output)
	if err != nil {
		return err
	}
	return rank(call, whole)
}

func rank(call *command.Call, whole *sweep.Part) error {
	ranking, err := sweep.Rank(whole)
	if err != nil {
		return err
	}
	if err := ranking.Write(call.Output); err != nil {
		return err
	}
	if ranking.Warning != "" {
		call.Warn(ranking.Warning)
	}
	if first := slices.IndexFunc(ranking.Results, func(r sweep.Result) bool { return r.Residual == nil }); first >= 0 {
		failed := ranking.Results[first:]
		call.Warn(fmt.Sprintf("%d of the settings could not run, such as %s: %s", len(failed), failed[0].Controller, failed[0].Failure))
	}
	return call.Report(ranking)
}

type shardReport struct {
	File     string `json:"file"`
	Settings int    `json:"settings"`
	Skipped  bool   `json:"already_finished"`
}

func (r shardReport) String() string {
	if r.Skipped {
		return r.File + ": already finished"
	}
	return fmt.Sprintf("%s: %d settings scored", r.File, r.Settings)
}
