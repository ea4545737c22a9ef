package command

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/telemetry"
)

// FileFlags returns the flags that shape one recording, which [Call.FileOptions] reads.
func FileFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "rotate-size", Usage: "start a new file after `SIZE` of rows and pixels, such as 500MB or 2GB"},
		&cli.StringFlag{Name: "rotate-time", Usage: "start a new file after `TIME`, such as 30s or 10m"},
		&cli.IntFlag{Name: "pixels", Usage: "also record one pixel frame in `N`; 1 is all", DefaultText: "none"},
	}
}

// IncidentFlags returns the flags that [Call.IncidentOptions] reads.
func IncidentFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "incidents", Usage: "save the seconds before a safety event in `FOLDER`, or none", DefaultText: "incidents, beside the telemetry"},
	}
}

// RecordingFlags returns the flags that [Call.RecorderOptions] reads.
func RecordingFlags() []cli.Flag {
	return append(append(FileFlags(), IncidentFlags()...), &cli.BoolFlag{
		Name: "resumable", DisableDefaultText: true,
		Usage: "run a second controller beside the loop, so that what follows a stall of the disk can be verified too",
	})
}

// RecorderOptions returns what the recording flags ask for, in a loop whose controller may change or not.
func (c *Call) RecorderOptions(changes bool) (telemetry.RecorderOptions, error) {
	files, err := c.FileOptions()
	return telemetry.RecorderOptions{Lean: !changes && !c.Bool("resumable"), Files: files, Incidents: c.IncidentOptions()}, err
}

// IncidentOptions returns what --incidents asks for.
func (c *Call) IncidentOptions() telemetry.IncidentOptions {
	switch folder := c.String("incidents"); folder {
	case "none":
		return telemetry.IncidentOptions{}
	case "":
		return telemetry.IncidentOptions{Folder: filepath.Join(filepath.Dir(c.Output), "incidents")}
	default:
		return telemetry.IncidentOptions{Folder: folder}
	}
}

// FileOptions returns what the flags for rotation and pixels ask for.
func (c *Call) FileOptions() (options telemetry.FileOptions, err error) {
	if options.PixelsEvery = c.Int("pixels"); options.PixelsEvery < 0 {
		return options, Usage(errors.New("--pixels cannot be negative; give 1 for all frames, or N for one in N"))
	}
	if text := c.String("rotate-size"); c.IsSet("rotate-size") {
		if options.RotateBytes = parseSize(text); options.RotateBytes < 1e5 {
			return options, Usage(fmt.Errorf("--rotate-size is %q; give 100kB or more, as in 500MB or 2GB", text))
		}
	}
	if text := c.String("rotate-time"); c.IsSet("rotate-time") {
		if options.RotateAfter, err = time.ParseDuration(text); err != nil {
			options.RotateAfter, _ = time.ParseDuration(text + "s")
		}
		if options.RotateAfter < 100*time.Millisecond {
			return options, Usage(fmt.Errorf("--rotate-time is %q; give 0.1s or more, as in 30s, 10m or 1h", text))
		}
	}
	return options, nil
}

// parseSize returns the bytes in a size such as 2GB, 1.5G or 64MiB, or 0 if it is none.
func parseSize(text string) int64 {
	unit := 1000.0
	text = strings.TrimSuffix(strings.ToLower(text), "b")
	if shorter, binary := strings.CutSuffix(text, "i"); binary {
		text, unit = shorter, 1024
	}
	scale, power := 1.0, 1.0
	for _, prefix := range []string{"k", "m", "g", "t"} {
		power *= unit
		if shorter, found := strings.CutSuffix(text, prefix); found {
			text, scale = shorter, power
			break
		}
	}
	if value, err := strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil && value > 0 && value*scale < 1e18 {
		return int64(value * scale)
	}
	return 0
}
