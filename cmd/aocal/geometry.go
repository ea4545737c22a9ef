package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/internal/atomicfile"
	"github.com/aokit/aokit/internal/picture"
)

var geometryCommand = command.Command{
	Name:    "geometry",
	Summary: "find the sub-images on the camera",
	Details: "Finds a square or hexagonal grid in a flat, or in any frame of spots or extended images. Without --flat,\n" +
		"it takes a dark and a flat. With --config, or when acquiring, the result is the instrument's sub-apertures.\n\n" +
		"aocal geometry --dark dark.fits --flat flat.fits --picture windows.png -o geometry.fits",
	From:   "instead of --flat, average the frames in these FITS, PNG or TIFF `FILES`",
	Output: "geometry.fits",
	Flags: []cli.Flag{
		command.File("dark", "subtract this dark `FILE`"),
		command.File("flat", "a flat, or any FITS, PNG or TIFF `FILE` of frames"),
		&cli.IntFlag{Name: "window", Usage: "measure squares of `N` pixels a side", DefaultText: "the instrument's, or chosen from the frame"},
		&cli.StringFlag{Name: "picture", Usage: "draw the windows over the frame in this PNG `FILE`"},
		stackFramesFlag,
	},
	Run: runGeometry,
}

func runGeometry(call *command.Call) error {
	if err := checkGeometryFlags(call); err != nil {
		return err
	}
	acquiring := !call.IsSet("flat") && len(call.From) == 0
	dark, flat, err := geometryStacks(call, acquiring)
	if err != nil {
		return err
	}
	geometry, err := calib.FindGeometry(flat, dark, calib.GeometryOptions{
		Window: call.Int("window"), Instrument: call.Instrument, Strict: acquiring || call.Configured,
	})
	if err != nil {
		return err
	}
	if err := call.Err(); err != nil {
		return err
	}
	if path := call.String("picture"); path != "" {
		if err := drawWindows(path, flat, geometry); err != nil {
			return err
		}
	}
	if err := geometry.Write(call.Output, call.Line); err != nil {
		return err
	}
	warnAll(call, geometry.Warnings)
	return call.Report(geometryReport{
		File: call.Output, ID: geometry.ID, Count: len(geometry.Centres), Layout: geometry.Layout(), Pitch: geometry.Pitch,
		Rotation: geometry.Rotation, Window: geometry.Window, Scatter: geometry.Scatter, Distorted: geometry.Distorted,
		Warnings: geometry.Warnings,
	})
}

func checkGeometryFlags(call *command.Call) error {
	path := call.String("picture")
	switch window := call.Int("window"); {
	case call.IsSet("window") && (window < 4 || window > 256):
		return command.Usage(errors.New("--window must be from 4 to 256 pixels"))
	case call.IsSet("flat") && len(call.From) > 0:
		return command.Usage(errors.New("give --flat or --from, not both"))
	case call.IsSet("dark") && !call.IsSet("flat") && len(call.From) == 0:
		return command.Usage(errors.New("--dark needs --flat; give neither to acquire them"))
	case path == "":
		return nil
	case !strings.EqualFold(filepath.Ext(path), ".png"):
		return command.Usage(fmt.Errorf("--picture %s must end in .png", path))
	case filepath.Clean(path) == filepath.Clean(call.Output):
		return command.Usage(errors.New("--picture and -o name the same file"))
	}
	if err := call.Protect(path, append([]string{call.String("dark"), call.String("flat")}, call.From...)...); err != nil {
		return err
	}
	return atomicfile.Check(call.Output)
}

func geometryStacks(call *command.Call, acquiring bool) (dark, flat *calib.Stack, err error) {
	var flats []*calib.Stack
	switch {
	case acquiring:
		dark, flats, err = acquireStacks(call, []float64{slices.Max(call.Instrument.Calibration.LampLevels)})
	case call.IsSet("flat"):
		dark, flats, err = loadStacks(call, []string{call.String("flat")})
	default:
		if dark, _, err = loadStacks(call, nil); err == nil {
			flat, err = calib.ReduceFlat(call.Context.Context, call.From, 0, call.Progress)
		}
	}
	if len(flats) > 0 {
		flat = flats[0]
	}
	return dark, flat, err
}

func drawWindows(path string, flat *calib.Stack, geometry *calib.Geometry) error {
	panel := &picture.Image{
		Title: fmt.Sprintf("%d windows of %d pixels on %s", len(geometry.Centres), geometry.Window, filepath.Base(flat.Name)),
		Unit:  "counts", Width: flat.Width, Pixels: flat.Mean,
	}
	for i := range geometry.Centres {
		x, y := geometry.Corner(i)
		side := float64(geometry.Window)
		panel.Boxes = append(panel.Boxes, picture.Box{X: float64(x) - 0.5, Y: float64(y) - 0.5, Width: side, Height: side})
	}
	const marginX, marginY = 200, 100 // dots for the labels
	longest := max(flat.Width, flat.Height)
	dots := min(max(longest, 800), 2000)
	return picture.Write(path, max(dots*flat.Width/longest, 300)+marginX, dots*flat.Height/longest+marginY, panel)
}

type geometryReport struct {
	File      string   `json:"file"`
	ID        string   `json:"id"`
	Count     int      `json:"sub_apertures"`
	Layout    string   `json:"layout"`
	Pitch     float64  `json:"pitch_px"`
	Rotation  float64  `json:"rotation_deg"`
	Window    int      `json:"window_px"`
	Scatter   float64  `json:"scatter_px"`
	Distorted bool     `json:"distorted"`
	Warnings  []string `json:"warnings,omitempty"`
}

func (r geometryReport) String() string {
	text := fmt.Sprintf("%s: %d sub-apertures on a %s grid, pitch %.3f px, rotation %.2f°, window %d px, scatter %.2f px",
		r.File, r.Count, r.Layout, r.Pitch, r.Rotation, r.Window, r.Scatter)
	if r.Distorted {
		text += "; the centres follow the distortion"
	}
	return text
}
