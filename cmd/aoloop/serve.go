package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/archive"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/cmd/internal/server"
	"github.com/aokit/aokit/cmd/internal/worker"
	"github.com/aokit/aokit/telemetry"
)

func toggle(name, usage string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: usage, DisableDefaultText: true}
}

var serveCommand = command.Command{
	Name:    "serve",
	Summary: "run the loop as servers, for clients to attach to",
	Details: "Starts and supervises the camera, sensor, controller and mirror until aoloop stop or Ctrl-C. The loop starts\n" +
		"open. Without products it calibrates the simulator, or serves a real camera and mirror for aocal.\n" +
		"With -o it records from the first frame.\n\n" +
		"aoloop serve --config bench.toml --calibration tonight",
	Output: command.NoDefault,
	Flags: slices.Concat(runProducts.Flags(), command.ControllerFlags(), link.Flags(), command.FileFlags(), command.IncidentFlags(), []cli.Flag{
		toggle("separate", "give each stage a process of its own"),
		toggle("close", "close the loop at once"),
		sourceFlag(),
		command.File("scene", "start from the reference image saved in `FILE`"),
		toggle("freeze", "keep the reference image as it starts"),
		command.InfluenceFlag(),
		command.File("predictor", "predictive: start from the model saved in `FILE`"),
	}),
	Run: runServer,
}

func runServer(call *command.Call) error {
	options, err := serverOptions(call)
	if err != nil {
		return err
	}
	options.Reload = func(from server.Products) (*calib.Set, error) {
		set, err := readingFrom(call, from).ReadProducts(runProducts)
		if err != nil {
			return nil, err
		}
		return set, errors.Join(set.CheckInstrument(call.Instrument), call.ReadModels(set))
	}
	var scratch string
	defer func() { _ = os.RemoveAll(scratch) }()
	options.First = func() (set *calib.Set, err error) {
		switch missing := missingProduct(call); {
		case missing == "":
			return options.Reload(server.Products{})
		case call.Instrument.Camera.Device != "sim":
			call.Warn(fmt.Sprintf("there is no %s, so only the camera and the mirror are served; run aocal all, then aoloop set --reload", missing))
			return nil, nil
		case call.IsSet("calibration"):
			call.Warn(fmt.Sprintf("there is no %s, so the simulator is calibrated afresh", missing))
		}
		if scratch, err = os.MkdirTemp("", "aokit-"); err != nil {
			return nil, err
		}
		if set, err = calibrate(call, scratch); err != nil {
			return nil, err
		}
		return set, call.ReadModels(set)
	}
	status, err := server.Serve(call.Context.Context, options)
	if err != nil {
		return err
	}
	return call.Report(servedReport(status))
}

// readingFrom returns a copy of the call for a client's request, whose folder takes the place of all the product flags.
func readingFrom(call *command.Call, from server.Products) *command.Call {
	flags := flag.NewFlagSet("", flag.ContinueOnError)
	if flags.Bool("mix", from.Mix || call.Bool("mix"), ""); from.Path != "" {
		flags.String("calibration", from.Path, "")
		for _, name := range productFlags {
			flags.String(name, "", "")
		}
	}
	copied, in := *call, *call.Instrument
	copied.Context, copied.Instrument = cli.NewContext(call.App, flags, call.Context), &in
	copied.Command = &cli.Command{Name: call.Command.Name}
	return &copied
}

var productFlags = []string{"detector", "geometry", "imat", "reference"}

// missingProduct returns a file that the calibration folder lacks, unless a flag names any product.
func missingProduct(call *command.Call) string {
	if slices.ContainsFunc(productFlags, call.IsSet) {
		return ""
	}
	for _, file := range []string{calib.DetectorFile, calib.GeometryFile, calib.ImatFile} {
		path := filepath.Join(archive.Holding(call.String("calibration"), file), file)
		if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
			return path
		}
	}
	return ""
}

func serverOptions(call *command.Call) (options server.Options, err error) {
	if err := errors.Join(applyController(call), call.ApplySensor()); err != nil {
		return options, err
	}
	in := call.Instrument
	in.Server.Separate = in.Server.Separate || call.Bool("separate")
	options = server.Options{
		Bench: call.Bench(), Plan: worker.Plan{Closed: call.Bool("close"), Frozen: call.Bool("freeze")},
		Incidents: call.IncidentOptions(), Line: call.Line,
		Say: func(message string) { fmt.Fprintf(os.Stderr, "aoloop serve: %s\n", message) },
		Ready: func(status monitor.Status) {
			call.Progress("", 0)
			fmt.Fprintf(os.Stderr, "aoloop serve: serving %s as %s\n", status.Instrument, options.Address.Socket())
		},
	}
	options.Bench.Keyboard = nil // a server asks no operator
	if options.Address, err = link.From(call); err != nil {
		return options, err
	}
	if options.Plan.Source, err = chosenSource(call); err != nil {
		return options, err
	}
	if (call.IsSet("scene") || call.IsSet("freeze")) && in.Sensor.Kind != "scene" {
		return options, command.Usage(fmt.Errorf("%w; leave out --scene and --freeze", command.ErrNoScene))
	}
	if call.IsSet("scene") {
		if options.Plan.Scene, err = calib.ReadScene(call.String("scene")); err != nil {
			return options, err
		}
	}
	if call.Output == "" {
		if slices.ContainsFunc([]string{"rotate-size", "rotate-time", "pixels"}, call.IsSet) {
			err = command.Usage(errors.New("--rotate-size, --rotate-time and --pixels shape a recording; give -o, or give them to aoloop record"))
		}
		return options, err
	}
	options.Recording = &server.Recording{Path: call.Output}
	options.Recording.Options, err = call.FileOptions()
	return options, errors.Join(err, telemetry.CheckSeries(call.Output, false))
}

// servedReport is a server's last status.
type servedReport monitor.Status

func (r servedReport) String() string {
	return fmt.Sprintf("%s: stopped after %d frames (%d missed) and %d alarms", r.Name, r.Frames, r.Missed, len(r.Alarms))
}
