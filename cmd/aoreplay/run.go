package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/pelletier/go-toml/v2"
	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/textfile"
	"github.com/aokit/aokit/telemetry"
)

var runCommand = command.Command{
	Name:    "run",
	Summary: "show what another controller would have done",
	Details: "Takes the recorded mirror out of the slopes, closes a virtual loop on what is left, and writes it as\n" +
		"telemetry. Settings come from the flags, then from --config, then from the recording.\n\n" +
		"aoreplay run --controller integrator --gain 0.4 --from telemetry.fits -o replay.fits",
	From:   telemetryFiles,
	Output: "replay.fits",
	Flags: slices.Concat(sourceFlags(), []cli.Flag{
		command.File("imat", "interaction matrix `FILE`: a product or a 2-D image (default: the recording's)"),
		command.ImatLayoutFlag(),
		&cli.Float64Flag{Name: "delay", Usage: "the loop's delay was `X` frames", DefaultText: "the recording's"},
		&cli.BoolFlag{Name: "pixels", Usage: "measure the slopes again, in the recording's pixel frames", DisableDefaultText: true},
	}, command.ControllerFlags(), command.ModelFlags()),
	Run: runReplay,
}

func runReplay(call *command.Call) error {
	from, err := openTelemetry(call)
	if err != nil {
		return err
	}
	defer from.Close()
	for _, path := range from.Paths() {
		if err := call.KeepInputs(call.Output, telemetry.Companion(path)); err != nil {
			return err
		}
	}
	options, err := replayOptions(call, &from.Header)
	if err != nil {
		return err
	}
	options.Progress = call.Progress("replay", from.Rows)
	result, err := telemetry.Replay(call.Context.Context, from, call.Output, options)
	if err != nil {
		return err
	}
	if result.Skipped > 0 {
		call.Warn(fmt.Sprintf("%d rows are left out, because they follow lost rows or a break between files, where the mirror's shape is not known", result.Skipped))
	}
	if result.Unseen > 0 {
		call.Warn(fmt.Sprintf("%d rows keep their recorded slopes, because their pixel frames were lost", result.Unseen))
	}
	if err := call.Report(replayReport{call.Output, result.Controller.Settings().Name, options.Plant.Delay, result}); err != nil {
		return err
	}
	return call.SavePredictor(result.Controller, new(calib.Set))
}

func replayOptions(call *command.Call, recorded *telemetry.Header) (telemetry.ReplayOptions, error) {
	options := telemetry.ReplayOptions{Command: call.Line, ImatPath: call.String("imat"), Pixels: call.Bool("pixels"), FixedDelay: call.IsSet("delay")}
	var err error
	if options.Plant, err = analysedPlant(call, recorded); err != nil {
		return options, err
	}
	plant, models := &options.Plant, new(calib.Set)
	if err := call.ReadModels(models); err != nil {
		return options, err
	}
	plant.Influence = cmp.Or(models.Influence, plant.Influence)
	settings := recorded.Controller
	if settings.Name == "" {
		settings = call.Instrument.Controller
	}
	settings, nominalDelay, err := configOver(call, settings)
	if err != nil {
		return options, err
	}
	if options.Controller, err = call.Controller(settings); err == nil {
		err = options.Controller.Validate()
	}
	if err != nil {
		return options, command.Usage(err)
	}
	if options.Controller.Name == recorded.Controller.Name && !options.FixedDelay && !call.Configured {
		options.Predictor = recorded.Predictor
	}
	options.Predictor = cmp.Or(models.Predictor, options.Predictor)
	switch {
	case math.IsNaN(plant.Delay) && math.IsNaN(nominalDelay):
		return options, fmt.Errorf("%s does not state its DELAY; give --delay, in frames", call.From[0])
	case math.IsNaN(plant.Delay):
		plant.Delay = nominalDelay
	case plant.Delay < 1:
		return options, fmt.Errorf("%s has DELAY = %g, but no loop answers in less than a frame; give --delay", call.From[0], plant.Delay)
	}
	return options, nil
}

// configOver applies only the keys that the instrument file spells out, so that the preset's defaults
// override nothing. The delay is NaN if the file gives none.
func configOver(call *command.Call, settings instrument.Controller) (instrument.Controller, float64, error) {
	if !call.Configured {
		return settings, math.NaN(), nil
	}
	path := call.String("config")
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() { // a pipe cannot be read again
		return call.Instrument.Controller, call.Instrument.Mirror.Delay, nil
	}
	text, err := os.ReadFile(path)
	if err == nil {
		text, err = textfile.Decode(text)
	}
	if err != nil {
		return settings, 0, err
	}
	given := instrument.Instrument{Controller: settings, Mirror: instrument.MirrorSettings{Delay: math.NaN()}}
	if err := toml.Unmarshal(text, &given); err != nil {
		return settings, 0, fmt.Errorf("%s: %w", path, err)
	}
	return given.Controller, given.Mirror.Delay, nil
}

type replayReport struct {
	File  string  `json:"file"`
	Law   string  `json:"controller"`
	Delay float64 `json:"delay_frames"`
	telemetry.ReplayResult
}

func (r replayReport) String() string {
	return fmt.Sprintf("%s: %d frames with %s, delay %.4g; slopes in px rms: recorded %.4g, open loop %.4g, replayed %.4g",
		r.File, r.Frames, r.Law, r.Delay, r.Recorded, r.OpenLoop, r.Replayed)
}
