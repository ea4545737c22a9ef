package devices

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/aokit/aokit/instrument"
)

// light selects each source by its command, or else by asking the operator.
type light struct {
	bench    Bench
	operator operator
}

// OpenLight opens the light alone. It needs no closing.
func (b Bench) OpenLight() (instrument.Light, error) {
	if err := b.separable(); err != nil {
		return nil, err
	}
	return &light{bench: b, operator: operator{keyboard: b.Keyboard, screen: b.Screen}}, nil
}

func (l *light) Select(ctx context.Context, source instrument.Source, level float64) error {
	in := l.bench.Instrument
	if source != instrument.Lamp {
		level = 0
	}
	switch command := in.Light.Command(source); {
	case ctx.Err() != nil:
		return ctx.Err()
	case requests[source] == "":
		return fmt.Errorf("there is no source %q; choose dark, lamp, target or sky", source)
	case !(level >= 0 && level <= math.MaxFloat32):
		return fmt.Errorf("the lamp's level is %g; give 0 or more", level)
	case in.Light.Device == "none", len(command) == 0 && in.Camera.Device == "cube":
		return nil
	case len(command) > 0:
		l.operator.forget()
		return l.run(ctx, command, source, level)
	default:
		return l.operator.ask(ctx, source, level)
	}
}

// run gives the level only as digits and a point, which no shell that the user names can misread.
func (l *light) run(ctx context.Context, command []string, source instrument.Source, level float64) error {
	timeout, digits := l.bench.Instrument.Light.Timeout, strconv.FormatFloat(math.Abs(level), 'f', -1, 64)
	limited, cancel := context.WithTimeout(ctx, seconds(timeout))
	defer cancel()
	var arguments []string
	for _, argument := range command[1:] {
		arguments = append(arguments, strings.ReplaceAll(argument, "{level}", digits))
	}
	var output tail
	process := exec.CommandContext(limited, command[0], arguments...)
	process.Dir, process.Stdout, process.Stderr = l.bench.Folder, &output, &output
	process.Env = append(process.Environ(), "AOKIT_SOURCE="+string(source), "AOKIT_LEVEL="+digits)
	process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // so that a time-out ends its children too
	process.Cancel = func() error { return syscall.Kill(-process.Process.Pid, syscall.SIGKILL) }
	process.WaitDelay = 200 * time.Millisecond
	switch err := process.Run(); {
	case err == nil, errors.Is(err, exec.ErrWaitDelay): // it succeeded, and left something running
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case limited.Err() != nil:
		return fmt.Errorf("light.%s: %s did not end in %g s%s; check the device, or raise light.timeout", source, command[0], timeout, output)
	case errors.Is(err, exec.ErrNotFound), errors.Is(err, os.ErrNotExist):
		return fmt.Errorf("light.%s: there is no program %q; list the program and each argument as separate strings", source, command[0])
	default:
		return fmt.Errorf("light.%s: %s: %w%s; check the device and the command", source, command[0], err, output)
	}
}

// tail keeps the end of a command's output.
type tail []byte

func (t *tail) Write(text []byte) (int, error) {
	*t = append(*t, text...)
	*t = (*t)[max(0, len(*t)-300):]
	return len(text), nil
}

func (t tail) String() string {
	if text := strings.TrimSpace(string(t)); text != "" {
		return fmt.Sprintf(", saying %q", text)
	}
	return ""
}
