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

const sortingHelp = "With --from, each file's IMAGETYP or else its name must say dark, flat (or lamp) or reference; telemetry is\n" +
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
	files, series := new(sortedFiles), make(map[string]int)
	for _, path := range call.From {
		role, single, err := roleOf(path)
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
			name := path
			if single {
				name = strings.TrimRight(strings.TrimSuffix(path, filepath.Ext(path)), "0123456789")
			}
			if _, known := series[name]; !known {
				series[name], files.flats = len(files.flats), append(files.flats, nil)
			}
			files.flats[series[name]] = append(files.flats[series[name]], path)
		}
	}
	if len(files.darks) == 0 || len(files.flats) == 0 {
		return nil, errors.New("--from needs both darks and flats; give files whose IMAGETYP or name says so")
	}
	return files, nil
}

// roleOf says what a file shows, and whether it is a single frame.
func roleOf(path string) (role string, single bool, err error) {
	label := ""
	if file, err := fits.Open(path); err == nil {
		kind, isTelemetry := product.KindOf(file), file.Has("COMMANDS") || file.Has("FRAMES")
		label, _ = file.Primary().Header.Text("IMAGETYP")
		_ = file.Close()
		if isTelemetry {
			return product.Telemetry, false, nil
		} else if kind == product.Dark || kind == product.Flat {
			return kind, false, nil
		}
	}
	source, err := frames.Open([]string{path})
	if err != nil {
		return "", false, err
	}
	defer source.Close()
	for _, text := range []string{label, filepath.Base(path)} {
		var roles []string
		for word, role := range map[string]string{"dark": product.Dark, "flat": product.Flat, "lamp": product.Flat, "ref": product.Reference} {
			if strings.Contains(strings.ToLower(text), word) && !slices.Contains(roles, role) {
				roles = append(roles, role)
			}
		}
		if len(roles) == 1 {
			return roles[0], source.Count == 1, nil
		}
	}
	return "", false, fmt.Errorf("%s: neither its IMAGETYP nor its name says one of dark, flat or reference; rename it, or run the steps one by one", path)
}

func (f *sortedFiles) reduceStacks(call *command.Call) (dark *calib.Stack, flats []*calib.Stack, err error) {
	ctx, fullScale := call.Context.Context, configuredFullScale(call)
	isProduct := func(paths []string) bool {
		kind, _ := product.Kind(paths[0])
		return len(paths) == 1 && kind != ""
	}
	if isProduct(f.darks) {
		dark, err = calib.LoadDark(ctx, f.darks[0])
	} else {
		dark, err = calib.ReduceDark(ctx, f.darks, fullScale, call.Progress)
	}
	flats = make([]*calib.Stack, len(f.flats))
	for i := 0; i < len(flats) && err == nil; i++ {
		if isProduct(f.flats[i]) {
			flats[i], err = calib.LoadFlat(ctx, f.flats[i][0])
		} else {
			flats[i], err = calib.ReduceFlat(ctx, f.flats[i], fullScale, call.Progress)
		}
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
