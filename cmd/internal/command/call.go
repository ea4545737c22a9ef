package command

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
)

// Call is one run of a command. Its flags are read through the embedded context, whose own Context
// field ends on a signal.
type Call struct {
	*cli.Context
	Instrument *instrument.Instrument // from --config, or the themis preset
	Configured bool                   // whether --config was given
	From       []string
	Output     string
	Line       string // the command line, for a product's header

	bar *progressbar.ProgressBar
}

func newCall(ctx *cli.Context) (*Call, error) {
	call := &Call{
		Context: ctx, Instrument: instrument.Themis(), Configured: ctx.IsSet("config"),
		Output: ctx.String("output"),
		Line:   product.CommandLine(append([]string{ctx.App.Name}, os.Args[1:]...)),
	}
	var err error
	if call.From, err = call.Expand(ctx.StringSlice("from")...); err != nil {
		return nil, err
	}
	if call.Configured {
		if call.Instrument, err = instrument.Load(ctx.String("config")); err != nil {
			return nil, err
		}
	}
	return call, call.Protect(call.Output, call.inputs()...)
}

// inputs returns every file that a flag or an operand names.
func (c *Call) inputs() []string {
	inputs := c.Args().Slice()
	for _, flag := range c.Command.Flags {
		switch f := flag.(type) {
		case *cli.StringSliceFlag:
			inputs = append(inputs, c.StringSlice(f.Name)...)
		case *cli.StringFlag:
			if f.TakesFile {
				inputs = append(inputs, c.String(f.Name))
			}
		}
	}
	return inputs
}

// Protect refuses an output that would replace an input, or whose folder is missing, before any work is done.
func (c *Call) Protect(output string, inputs ...string) error {
	if output == "" {
		return nil
	}
	folder := filepath.Dir(filepath.Clean(output))
	if info, err := os.Stat(folder); err != nil || !info.IsDir() {
		return fmt.Errorf("%s: there is no folder %s; create it, or choose another -o", output, folder)
	}
	return c.KeepInputs(output, inputs...)
}

// KeepInputs refuses an output that would replace an input.
func (c *Call) KeepInputs(output string, inputs ...string) error {
	for _, input := range inputs {
		if sameFile(input, output) {
			return Usage(fmt.Errorf("%s is both an input and the output; choose another -o", output))
		}
	}
	return nil
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

// Require returns a usage error that names the first of the flags that was not given.
func (c *Call) Require(flags ...string) error {
	for _, name := range flags {
		if !c.IsSet(name) {
			return Usage(fmt.Errorf("--%s is required", name))
		}
	}
	return nil
}

// Report prints a result on standard output: as JSON with --json, and as its text otherwise.
func (c *Call) Report(result fmt.Stringer) error {
	c.endProgress()
	if c.Bool("json") {
		encoder := json.NewEncoder(c.App.Writer)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(result)
	}
	_, err := fmt.Fprintln(c.App.Writer, result)
	return err
}

// Warn prints a warning on standard error.
func (c *Call) Warn(message string) {
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	fmt.Fprintf(os.Stderr, "%s %s: warning: %s\n", c.App.Name, c.Command.Name, message)
}

// Progress starts a progress bar, in place of any earlier one, and returns the function that sets how
// many of the steps are done. A total of -1 is unknown. Bars appear only on a terminal.
func (c *Call) Progress(label string, total int) func(done int) {
	c.endProgress()
	if !term.IsTerminal(int(os.Stderr.Fd())) || total == 0 {
		return func(int) {}
	}
	bar := progressbar.NewOptions(total,
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(fmt.Sprintf("%-20s", label)),
		progressbar.OptionSetWidth(24), progressbar.OptionShowCount(), progressbar.OptionClearOnFinish(),
		progressbar.OptionThrottle(100*time.Millisecond))
	c.bar = bar
	return func(done int) { _ = bar.Set(done) }
}

func (c *Call) endProgress() {
	if c.bar != nil {
		_ = c.bar.Finish()
		c.bar = nil
	}
}
