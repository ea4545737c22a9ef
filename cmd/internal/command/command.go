// Package command holds what aocal, aoloop and aoreplay share: common flags, signals, printing and exit status.
package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/internal/simd"
)

// Command is one sub-command. All take --config and --json.
type Command struct {
	Name     string
	Summary  string // one line, in lower case
	Details  string // help text, ending with an example
	From     string // what --from takes; empty if the command has no such flag
	Output   string // the default of -o; empty if the command has no such flag, and NoDefault if it is optional
	Operands string // the names of the words after the flags; empty if there are none
	Flags    []cli.Flag
	Run      func(*Call) error
}

// NoDefault marks a command that writes a file only when -o asks for one.
const NoDefault = "-"

// statusError is an error with an exit status other than 1.
type statusError struct {
	error
	status int
}

// Usage marks an error as wrong usage, which is exit status 2.
func Usage(err error) error { return statusError{err, 2} }

// OutsideLimits marks an error as work that was done but is outside the quality limits, which is exit status 3.
func OutsideLimits(err error) error { return statusError{err, 3} }

// Files returns a flag that takes several files, listed after it as a shell glob leaves them, or one by one.
func Files(name, usage string) cli.Flag {
	return &cli.StringSliceFlag{Name: name, Usage: usage, TakesFile: true, KeepSpace: true}
}

// File returns a flag that names one input file.
func File(name, usage string) cli.Flag {
	return &cli.StringFlag{Name: name, Usage: usage, TakesFile: true}
}

// Main runs the program on the process's arguments and returns its exit status.
// SIGINT, SIGTERM and SIGHUP end the call's context.
func Main(program, summary string, commands ...Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	signal.Ignore(syscall.SIGPIPE) // a closed pipe must not kill a process that holds a mirror

	who, words := program, os.Args[1:]
	for _, c := range commands {
		if len(words) > 0 && words[0] == c.Name {
			who += " " + c.Name
			words = append([]string{c.Name}, arrange(words[1:], c.allFlags())...)
		}
	}
	err := newApp(program, summary, commands).RunContext(ctx, append([]string{program}, words...))
	return report(os.Stderr, who, err)
}

func report(to io.Writer, who string, err error) int {
	if err == nil {
		return 0
	}
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted; no unfinished file was written")
	}
	status, hint := 1, ""
	if marked, ok := errors.AsType[statusError](err); ok {
		status = marked.status
	}
	if status == 2 {
		hint = fmt.Sprintf(" (see %s --help)", who)
	}
	fmt.Fprintf(to, "%s: %v%s\n", who, err, hint)
	return status
}

func newApp(program, summary string, commands []Command) *cli.App {
	onUsageError := func(_ *cli.Context, err error, _ bool) error { return Usage(err) }
	app := &cli.App{
		Name: program, Usage: summary, Version: version(),
		HideHelpCommand: true, DisableSliceFlagSeparator: true,
		OnUsageError:   onUsageError,
		ExitErrHandler: func(*cli.Context, error) {},
	}
	var names []string
	for _, c := range commands {
		names = append(names, c.Name)
		app.Commands = append(app.Commands, &cli.Command{
			Name: c.Name, Usage: c.Summary, Description: c.Details, ArgsUsage: c.Operands,
			Flags: c.allFlags(), HideHelpCommand: true, OnUsageError: onUsageError, Action: c.run,
		})
	}
	app.Commands = append(app.Commands, manualCommand(program, summary, commands))
	app.Action = func(ctx *cli.Context) error {
		if ctx.Args().First() == "help" {
			return cli.ShowAppHelp(ctx)
		}
		problem := "no command given"
		if ctx.Args().Present() {
			problem = fmt.Sprintf("unknown command %q", ctx.Args().First())
		}
		return Usage(fmt.Errorf("%s; choose %s", problem, strings.Join(names, ", ")))
	}
	return app
}

func (c Command) allFlags() []cli.Flag {
	flags := slices.Clone(c.Flags)
	if c.From != "" {
		flags = append(flags, Files("from", c.From+"; a folder or a quoted glob stands for its files"))
	}
	if c.Output != "" {
		output := &cli.StringFlag{Name: "output", Aliases: []string{"o"}, Usage: "write to `PATH`"}
		if c.Output != NoDefault {
			output.Value = c.Output
		}
		flags = append(flags, output)
	}
	return append(flags,
		File("config", "instrument `FILE` in TOML (default: the themis preset on the simulator)"),
		&cli.BoolFlag{Name: "json", Usage: "print the result as JSON", DisableDefaultText: true})
}

func (c Command) run(ctx *cli.Context) error {
	if c.Operands == "" && ctx.Args().Present() {
		hint := ""
		if c.From != "" {
			hint = "; input files go after --from"
		}
		return Usage(fmt.Errorf("unexpected word %q%s", ctx.Args().First(), hint))
	}
	if set := os.Getenv("AOKIT_KERNELS"); set != "" {
		if err := simd.Use(simd.Set(set)); err != nil {
			return fmt.Errorf("AOKIT_KERNELS: %w", err)
		}
	}
	call, err := newCall(ctx)
	if err != nil {
		return err
	}
	defer call.endProgress()
	return c.Run(call)
}
