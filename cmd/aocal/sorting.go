package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/internal/frames"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

const sortingHelp = "With --from, each file's IMAGETYP, name or folder must say dark, flat (or lamp) or reference; telemetry is\n" +
	"recognised by itself. A cube is one flat, and so are single frames whose names differ only in a last number."

// sortedFiles are a night's files, by what they show.
type sortedFiles struct {
	darks, telemetry, reference []string
	flats                       [][]string
}

func sortFiles(call *command.Call) (*sortedFiles, error) {
	if err := refuseWithFiles(call, "frames"); err != nil {
		return nil, err
	}
	files := new(sortedFiles)
	var flats []string
	for _, path := range call.From {
		role, err := roleOf(path)
		if err != nil {
			return nil, err
		}
		switch role {
		case product.Dark:
			files.darks = append(files.darks, path)
		case product.Telemetry:
			files.telemetry = append(files.telemetry, path)
		case product.Reference:
			files.reference = append(files.reference, path)
		default:
			flats = append(flats, path)
		}
	}
	if files.flats = groupFlats(flats); len(files.darks) == 0 || len(files.flats) == 0 {
		return nil, errors.New("--from needs both darks and flats; give files whose IMAGETYP or name says so")
	}
	return files, nil
}

// groupFlats makes one flat of each cube or product, and of each numbered series of single frames.
func groupFlats(paths []string) (flats [][]string) {
	series := make(map[string]int)
	for _, path := range paths {
		name := path
		if source, err := frames.Open([]string{path}); err == nil && source.Count == 1 {
			name = frames.Series(path)
		}
		if _, known := series[name]; !known {
			series[name], flats = len(flats), append(flats, nil)
		}
		flats[series[name]] = append(flats[series[name]], path)
	}
	return flats
}

// roleOf says what a file shows.
func roleOf(path string) (string, error) {
	label := ""
	if file, err := fits.Open(path); err == nil {
		kind, isTelemetry := product.KindOf(file), file.Has("COMMANDS") || file.Has("FRAMES")
		label, _ = file.Primary().Header.Text("IMAGETYP")
		_ = file.Close()
		if isTelemetry {
			return product.Telemetry, nil
		} else if kind == product.Dark || kind == product.Flat {
			return kind, nil
		}
	}
	if _, err := frames.Open([]string{path}); err != nil {
		return "", err
	}
	for _, text := range []string{label, filepath.Base(path), folderLabel(path)} {
		var roles []string
		for word, role := range map[string]string{"dark": product.Dark, "flat": product.Flat, "lamp": product.Flat, "ref": product.Reference} {
			if strings.Contains(strings.ToLower(text), word) && !slices.Contains(roles, role) {
				roles = append(roles, role)
			}
		}
		if len(roles) == 1 {
			return roles[0], nil
		}
	}
	return "", fmt.Errorf("%s: neither its IMAGETYP nor its name says one of dark, flat or reference; rename it, or run the steps one by one", path)
}

// folderLabel returns the name of a file's folder if that is only a role, as in darks or flat_2.
func folderLabel(path string) string {
	name := strings.TrimRight(strings.ToLower(filepath.Base(filepath.Dir(path))), "s0123456789_-. ")
	if slices.Contains([]string{"dark", "flat", "lamp", "ref", "reference"}, name) {
		return name
	}
	return ""
}

func isProduct(paths []string) bool {
	kind, _ := product.Kind(paths[0])
	return len(paths) == 1 && kind != "" && kind != product.Pixels
}

func (f *sortedFiles) reduceDark(call *command.Call) (*calib.Stack, error) {
	if isProduct(f.darks) {
		return calib.LoadDark(call.Context.Context, f.darks[0])
	}
	return calib.ReduceDark(call.Context.Context, f.darks, configuredFullScale(call), call.Progress)
}

func (f *sortedFiles) reduceFlat(call *command.Call, index int) (*calib.Stack, error) {
	if isProduct(f.flats[index]) {
		return calib.LoadFlat(call.Context.Context, f.flats[index][0])
	}
	return calib.ReduceFlat(call.Context.Context, f.flats[index], configuredFullScale(call), call.Progress)
}

func (f *sortedFiles) reduceStacks(call *command.Call) (dark *calib.Stack, flats []*calib.Stack, err error) {
	if len(f.darks) > 0 {
		dark, err = f.reduceDark(call)
	}
	flats = make([]*calib.Stack, len(f.flats))
	for i := 0; i < len(flats) && err == nil; i++ {
		flats[i], err = f.reduceFlat(call, i)
	}
	return dark, flats, err
}

// sortStacks reduces the darks and flats among the files of --from.
func sortStacks(call *command.Call) (dark *calib.Stack, flats []*calib.Stack, err error) {
	if call.IsSet("dark") || call.IsSet("flat") {
		return nil, nil, command.Usage(errors.New("give --from, or --dark and --flat, not both"))
	}
	files, err := sortFiles(call)
	if err != nil {
		return nil, nil, err
	}
	return files.reduceStacks(call)
}
