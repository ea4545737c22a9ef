package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/cmd/internal/server"
	"github.com/aokit/aokit/instrument"
)

var (
	openCommand  = plainClient("open", "open the server's loop", "The mirror goes to its reference shape.", "open")
	closeCommand = plainClient("close", "close the server's loop", "This also ends the holding or relaxing after a fault.", "closed")
	stopCommand  = plainClient("stop", "stop the server", "Returns once the mirror is at its reference shape and any recording is whole.", "stopped")
)

func plainClient(name, summary, details, outcome string) command.Command {
	return command.Command{
		Name: name, Summary: summary, Details: details + "\n\naoloop " + name, Flags: link.Flags(),
		Run: func(call *command.Call) error { return tell(call, name, server.None{}, outcome) },
	}
}

// changeReport says when a change took effect.
type changeReport struct {
	server.Done
	outcome string
}

func (r changeReport) String() string {
	text := fmt.Sprintf("%s from frame %d", r.outcome, r.Frame)
	if rec := r.Recording; rec != nil && !rec.Recording {
		text += fmt.Sprintf("\n%s: %d rows, %d lost", rec.File, rec.Written, rec.Lost)
	}
	return text
}

func ask[Arguments any](call *command.Call, do string, with Arguments) (server.Done, error) {
	address, err := link.From(call)
	if err != nil {
		return server.Done{}, err
	}
	return link.Once[server.Done](call.Context.Context, address, do, with)
}

// tell makes a change and reports it.
func tell[Arguments any](call *command.Call, do string, with Arguments, outcome string) error {
	done, err := ask(call, do, with)
	if err != nil {
		return err
	}
	return call.Report(changeReport{done, outcome})
}

var controllerFlags = []string{"controller", "gain", "leak", "drop-modes", "mu", "rho", "prior", "auto"}

var setCommand = command.Command{
	Name:    "set",
	Summary: "change the server's controller, sensor or products",
	Details: "Makes one change between two frames, and prints the first frame after it. Settings that are not given stay,\n" +
		"unless the law changes. --reload, --calibration and --source start the loop again, open.\n\n" +
		"aoloop set --controller integrator --gain 0.4",
	Flags: slices.Concat(command.ControllerFlags(), []cli.Flag{
		toggle("auto", "let every setting that is not given here choose itself again"),
		toggle("freeze", "stop the reference image from learning"),
		toggle("thaw", "let it learn again"),
		toggle("reset", "forget it, and start a new one"),
		command.File("imat", "go on with the interaction matrix in `FILE`"),
		toggle("reload", "read the server's products again"),
		&cli.StringFlag{Name: "calibration", Usage: "load the products in `FOLDER`"},
		toggle("mix", "accept products that were measured with another detector or geometry file"),
		&cli.StringFlag{Name: "source", Usage: "look at `NAME`: sky or target"},
	}, link.Flags()),
	Run: runSet,
}

func runSet(call *command.Call) error {
	asked := slices.DeleteFunc([]string{"freeze", "thaw", "reset", "imat", "reload", "calibration", "source"}, func(name string) bool {
		return !call.IsSet(name)
	})
	if at := slices.IndexFunc(controllerFlags, call.IsSet); at >= 0 {
		asked = append(asked, controllerFlags[at])
	}
	if len(asked) == 0 {
		return command.Usage(errors.New("nothing to set; give a flag, such as --gain"))
	} else if len(asked) > 1 {
		return command.Usage(fmt.Errorf("--%s and --%s are separate changes; give them one at a time", asked[0], asked[1]))
	}
	switch name := asked[0]; name {
	case "freeze", "thaw", "reset":
		return tell(call, name, server.None{}, map[string]string{"freeze": "frozen", "thaw": "learning", "reset": "a new reference"}[name])
	case "reload":
		return tell(call, "reload", server.Products{Mix: call.Bool("mix")}, "open, with the new products,")
	case "source":
		source, err := chosenSource(call)
		if err != nil {
			return err
		}
		return tell(call, "source", source, "open, on the "+string(source)+",")
	case "imat", "calibration":
		path, err := filepath.Abs(call.String(name))
		if err != nil {
			return err
		} else if name == "imat" {
			return tell(call, "imat", server.Products{Path: path, Mix: call.Bool("mix")}, "the new matrix is in use")
		}
		return tell(call, "reload", server.Products{Path: path, Mix: call.Bool("mix")}, "open, with the new products,")
	}
	return setController(call)
}

func setController(call *command.Call) error {
	address, err := link.From(call)
	if err != nil {
		return err
	}
	status, err := monitor.Attach(address).Status(call.Context.Context)
	if err != nil {
		return err
	}
	settings := status.Settings
	if call.Bool("auto") || call.IsSet("controller") && call.String("controller") != status.Controller {
		settings = instrument.Controller{Actuators: settings.Actuators}
	}
	if settings.Name = status.Controller; settings.Name == "" { // a setting never changes the law unasked
		settings.Name = "auto"
	}
	if settings, err = call.Controller(settings); err == nil {
		err = settings.Validate()
	}
	if err != nil {
		return command.Usage(err)
	}
	return tell(call, "settings", settings, "the new settings are in use")
}

var recordCommand = command.Command{
	Name:    "record",
	Summary: "start or end a recording on the server",
	Details: "Starts one and returns, unless --frames or --time is given. It replaces no file.\n" +
		"Without -o, the file is telemetry-DATE-TIME.fits.\n\n" +
		"aoloop record --rotate-time 10m -o night.fits",
	Output: command.NoDefault,
	Flags: slices.Concat(command.FileFlags(), []cli.Flag{
		toggle("stop", "end the recording"),
		&cli.IntFlag{Name: "frames", Usage: "wait for at least `N` frames, and end it", DefaultText: "no end"},
		&cli.DurationFlag{Name: "time", Usage: "wait for `TIME`, such as 30s, and end it", DefaultText: "no end"},
	}, link.Flags()),
	Run: runRecord,
}

func runRecord(call *command.Call) (err error) {
	if call.Bool("stop") {
		if slices.ContainsFunc([]string{"output", "frames", "time", "rotate-size", "rotate-time", "pixels"}, call.IsSet) {
			return command.Usage(errors.New("--stop goes alone; leave out the flags that start a recording"))
		}
		return tell(call, "end-recording", server.None{}, "not recording")
	}
	frames, length := call.Int("frames"), call.Duration("time")
	if call.IsSet("frames") && frames < 1 || call.IsSet("time") && length <= 0 {
		return command.Usage(errors.New("--frames and --time must be above 0"))
	}
	if call.Output == "" {
		call.Output = datedTelemetry()
	}
	var what server.Recording
	if what.Options, err = call.FileOptions(); err != nil {
		return err
	}
	if what.Path, err = filepath.Abs(call.Output); err != nil {
		return err
	}
	if frames == 0 && length == 0 {
		return tell(call, "record", what, "recording "+call.Output)
	}
	started, err := ask(call, "record", what)
	if err != nil {
		return err
	}
	return finishRecording(call, started.Frame+int64(frames), time.Now().Add(length))
}

// finishRecording ends the recording once the server has passed a frame and a time, or at Ctrl-C.
func finishRecording(call *command.Call, frame int64, due time.Time) error {
	address, err := link.From(call)
	if err != nil {
		return err
	}
	ctx := call.Context.Context
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		status, err := monitor.Attach(address).Status(ctx)
		if err != nil && ctx.Err() == nil {
			return err
		} else if status.Frame >= frame && time.Now().After(due) {
			break
		}
	}
	call.Context.Context = context.WithoutCancel(ctx)
	return tell(call, "end-recording", server.None{}, "not recording")
}
