package devices

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/aokit/aokit/instrument"
)

var requests = map[instrument.Source]string{
	instrument.Dark:   "Close the shutter",
	instrument.Lamp:   "Open the shutter on the flat lamp",
	instrument.Target: "Open the shutter on the calibration source",
	instrument.Sky:    "Open the shutter on the sky",
}

// operator is the person at the terminal.
type operator struct {
	keyboard *os.File
	screen   io.Writer
	source   instrument.Source // as last confirmed
	level    float64
}

func (o *operator) forget() { o.source = "" }

// present is false for a background job too, which a read would stop.
func (o *operator) present() bool {
	if o.keyboard == nil || o.screen == nil || !term.IsTerminal(int(o.keyboard.Fd())) {
		return false
	}
	foreground, err := unix.IoctlGetInt(int(o.keyboard.Fd()), unix.TIOCGPGRP)
	return err != nil || foreground == 0 || foreground == unix.Getpgrp()
}

func (o *operator) ask(ctx context.Context, source instrument.Source, level float64) error {
	if source == o.source && level == o.level {
		return nil
	}
	if !o.present() {
		return fmt.Errorf(`there is no command light.%s, and no terminal on which to ask; give the command, or set light.device = "none" if the light is already right`, source)
	}
	request, before := requests[source], o.source
	if source == instrument.Lamp {
		request += fmt.Sprintf(", at %g times the sky's brightness", level)
	}
	o.forget()
	// Tidying up after a flat has a deadline, which a person may miss; that must not lose the flat.
	if _, hurried := ctx.Deadline(); hurried && source == instrument.Dark && before == instrument.Lamp {
		fmt.Fprintln(o.screen, "\nThe lamp is free; close the shutter when you are done.")
		return nil
	}
	for typed := true; typed; { // an earlier Enter is no answer
		typed, _ = o.readLine(0)
	}
	fmt.Fprintf(o.screen, "\n%s, then press Enter: ", request)
	for ctx.Err() == nil {
		if typed, err := o.readLine(50 * time.Millisecond); err != nil {
			return fmt.Errorf("the operator gave no answer (%w); press Enter at the prompt, or give the command light.%s", err, source)
		} else if typed {
			o.source, o.level = source, level
			return nil
		}
	}
	return ctx.Err()
}

// readLine reads only what is waiting, so that no read outlives the question and takes later input.
func (o *operator) readLine(wait time.Duration) (typed bool, err error) {
	ready, err := unix.Poll([]unix.PollFd{{Fd: int32(o.keyboard.Fd()), Events: unix.POLLIN}}, int(wait.Milliseconds()))
	if errors.Is(err, unix.EINTR) || err == nil && ready == 0 {
		return false, nil
	} else if err == nil {
		_, err = o.keyboard.Read(make([]byte, 4096))
	}
	return err == nil, err
}
