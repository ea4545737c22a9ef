package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/internal/inspect"
	"github.com/aokit/aokit/internal/product"
)

var showCommand = command.Command{
	Name:    "show",
	Summary: "describe any FITS file or picture",
	Details: "Prints a file's kind, provenance and checksum state, and each of its images and tables. Shapes are in\n" +
		"C order, with x last. The status is 1 if a checksum fails, or if none of the data can be read.\n\n" +
		"aocal show detector.fits --picture detector.png",
	Operands: "FILE",
	Flags:    []cli.Flag{&cli.StringFlag{Name: "picture", Usage: "also draw the file, in the PNG `FILE`"}},
	Run: func(call *command.Call) error {
		if call.NArg() != 1 {
			return command.Usage(errors.New("name one file"))
		}
		if err := checkPicture(call); err != nil {
			return err
		}
		summary, err := inspect.File(call.Context.Context, call.Args().First())
		if err != nil {
			return err
		}
		if len(summary.Unsupported) > 0 && len(summary.Images)+len(summary.Tables) == 0 {
			return errors.New(summary.Unsupported[0].Reason)
		}
		if err := call.Report(showReport{summary}); err != nil {
			return err
		}
		for _, hdu := range summary.Unsupported {
			call.Warn(hdu.Reason)
		}
		if call.IsSet("picture") {
			err = drawFile(call, summary)
		}
		if summary.Damage != "" {
			return errors.New(summary.Damage)
		}
		return err
	},
}

type showReport struct{ *inspect.Summary }

func (r showReport) String() string {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	line := func(label, value string) {
		if value != "" {
			fmt.Fprintf(columns, "  %s\t%s\n", printable(label), printable(strings.TrimSpace(value)))
		}
	}
	kind := "not an aokit product"
	if r.Kind != "" {
		kind = product.Describe(r.Kind)
	}
	fmt.Fprintln(&text, printable(r.File+": "+kind))
	line("id", r.ID)
	line("date", r.Date)
	line("command", r.Command)
	for _, input := range r.Inputs {
		line("input", fmt.Sprintf("%s: %s (%s)", input.Role, input.Name, input.Hash))
	}
	line("checksum", r.Checksum)
	for _, card := range r.Cards {
		line(card.Key, card.Value+"  "+card.Comment)
	}
	for _, image := range r.Images {
		line(hduLabel(image.HDU, image.Name), describeImage(image))
	}
	for _, table := range r.Tables {
		line(hduLabel(table.HDU, table.Name), describeTable(table))
	}
	for _, hdu := range r.Unsupported {
		line(hduLabel(hdu.HDU, hdu.Name), "not supported")
	}
	_ = columns.Flush() // a strings.Builder cannot fail
	return strings.TrimSuffix(text.String(), "\n")
}

func hduLabel(index int, name string) string { return "[" + strconv.Itoa(index) + "] " + name }

func describeImage(image inspect.Image) string {
	text := fmt.Sprintf("image %v", image.Shape)
	if image.Mean != nil {
		text += strings.TrimRight(fmt.Sprintf(", min %.6g, max %.6g, mean %.6g %s", *image.Min, *image.Max, *image.Mean, image.Unit), " ")
	}
	if image.Blank > 0 {
		text += fmt.Sprintf(", %d blank", image.Blank)
	}
	return text
}

func describeTable(table inspect.Table) string {
	var names []string
	for _, column := range table.Columns {
		name := column.Name
		if len(column.Shape) > 0 {
			name += fmt.Sprint(column.Shape)
		}
		if column.Unit != "" {
			name += " (" + column.Unit + ")"
		}
		names = append(names, name)
	}
	return fmt.Sprintf("table of %s: %s", counted(table.Rows, "row"), strings.Join(names, ", "))
}

// printable keeps a file's own text from controlling the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return '?'
		}
		return r
	}, text)
}
