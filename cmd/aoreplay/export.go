package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/telemetry"
)

var exportCommand = command.Command{
	Name:    "export",
	Summary: "write telemetry as AOT, HDF5 or a native file, or summarise it as CSV",
	Details: "Every command reads an exported AOT or HDF5 file as it would the recording: nothing is lost. A series in which\n" +
		"the settings change becomes several numbered files.\n\n" +
		"aoreplay export --from telemetry.fits -o telemetry.h5",
	From:   telemetryFiles,
	Output: command.NoDefault,
	Flags: append(sourceFlags(), &cli.StringFlag{
		Name: "format", Usage: "write `FORMAT`: aot, hdf5, csv or native", DefaultText: "by the name: .aot.fits, .h5, .csv, .fits",
	}, &cli.Float64Flag{
		Name: "metres", Usage: "in AOT, a command of 1 moves the mirror by `X` m", DefaultText: "commands stay between -1 and 1",
	}),
	Run: runExport,
}

func runExport(call *command.Call) error {
	if call.Output == "" {
		return command.Usage(errors.New("there is no output; give -o FILE"))
	}
	format, err := exportFormat(call.String("format"), call.Output)
	if err == nil && call.IsSet("metres") && format != telemetry.AOT {
		err = errors.New("--metres is only for AOT; leave it out, or give --format aot")
	}
	if err = cmp.Or(err, checkScale(call, "metres")); err != nil {
		return command.Usage(err)
	}
	from, err := openTelemetry(call)
	if err != nil {
		return err
	}
	defer from.Close()
	options := telemetry.ExportOptions{Format: format, Stroke: call.Float64("metres"), Command: call.Line, Progress: call.Progress("export", from.Rows)}
	files, err := telemetry.Export(call.Context.Context, from, call.Output, options)
	if err != nil {
		return err
	}
	return call.Report(exportReport{files, format, from.Rows})
}

func exportFormat(named, output string) (telemetry.Format, error) {
	if named != "" {
		if format := telemetry.Format(named); slices.Contains([]telemetry.Format{telemetry.AOT, telemetry.HDF5, telemetry.CSV, telemetry.Native}, format) {
			return format, nil
		}
		return "", fmt.Errorf("--format is %q; choose aot, hdf5, csv or native", named)
	}
	name := strings.ToLower(output)
	switch extension := filepath.Ext(name); {
	case extension == ".aot" || strings.HasSuffix(name, ".aot.fits"):
		return telemetry.AOT, nil
	case extension == ".h5" || extension == ".hdf5" || extension == ".hdf":
		return telemetry.HDF5, nil
	case extension == ".csv":
		return telemetry.CSV, nil
	case extension == ".fits":
		return telemetry.Native, nil
	}
	return "", fmt.Errorf("the name %s does not show the format; give --format aot, hdf5, csv or native", output)
}

type exportReport struct {
	Files  []string         `json:"files"`
	Format telemetry.Format `json:"format"`
	Rows   int              `json:"rows"`
}

func (r exportReport) String() string {
	if len(r.Files) > 1 {
		return fmt.Sprintf("%s to %s: %d rows as %s, in %d files, one for each change of settings or break",
			r.Files[0], r.Files[len(r.Files)-1], r.Rows, r.Format, len(r.Files))
	}
	return fmt.Sprintf("%s: %d rows as %s", r.Files[0], r.Rows, r.Format)
}
