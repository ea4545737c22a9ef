package main

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/telemetry"
)

// telemetryFiles is the From of a command that calls openTelemetry.
const telemetryFiles = "telemetry `FILES`: one, or a series in any order; they may still be growing"

// sourceFlags returns the flags that readerOptions reads.
func sourceFlags() []cli.Flag {
	return append([]cli.Flag{
		&cli.StringFlag{Name: "frames", Usage: "take only the frames `FIRST:LAST`, both included; either may be left out"},
		&cli.StringFlag{Name: "start", Usage: "start at `TIME`: 10:42 (UTC), 2026-06-21T10:42:07, or seconds from the start (from the end if negative)"},
		&cli.StringFlag{Name: "end", Usage: "end just before `TIME`, given in the same ways"},
	}, foreignFlags()...)
}

// openTelemetry opens the files after --from as one recording, within the range that the flags give.
func openTelemetry(call *command.Call) (*telemetry.Reader, error) {
	options, err := readerOptions(call)
	if err != nil {
		return nil, err
	}
	from, err := options.Open(call.From...)
	if err != nil {
		return nil, err
	}
	for _, note := range from.Notes {
		call.Warn(note)
	}
	return from, nil
}

func readerOptions(call *command.Call) (options telemetry.ReaderOptions, err error) {
	if err := call.Require("from"); err != nil {
		return options, err
	}
	options.Sort = true
	if options.Range, err = readRange(call); err != nil {
		return options, command.Usage(err)
	}
	for _, path := range call.From {
		if _, err := os.Stat(telemetry.Sequel(path)); err == nil && len(call.From) == 1 {
			call.Warn(fmt.Sprintf("%s goes on in %s, which is not read; name all the parts with a glob", path, telemetry.Sequel(path)))
		}
	}
	if options.Foreign, err = readForeign(call); err != nil {
		return options, command.Usage(err)
	}
	return options, nil
}

func readRange(call *command.Call) (r telemetry.Range, err error) {
	if call.IsSet("start") {
		if r.Start, err = telemetry.ParseMoment(call.String("start")); err != nil {
			return r, fmt.Errorf("--start: %w", err)
		}
	}
	if call.IsSet("end") {
		if r.End, err = telemetry.ParseMoment(call.String("end")); err != nil {
			return r, fmt.Errorf("--end: %w", err)
		}
	}
	if !call.IsSet("frames") {
		return r, nil
	}
	first, last, valid := strings.Cut(call.String("frames"), ":")
	number := func(text string) *int64 {
		if text == "" {
			return nil
		}
		value, err := strconv.ParseInt(text, 10, 64)
		valid = valid && err == nil
		return &value
	}
	if r.First, r.Last = number(first), number(last); !valid || r.First != nil && r.Last != nil && *r.First > *r.Last {
		return r, fmt.Errorf("--frames is %q; give FIRST:LAST in rising order, as in 1000:4999, 1000: or :4999", call.String("frames"))
	}
	return r, nil
}
