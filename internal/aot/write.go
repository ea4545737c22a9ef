package aot

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/aokit/aokit/io/fits"
)

// Record is a row to write, by column name. A column that is left out is null.
type Record struct {
	Texts   map[string]string
	Numbers map[string]float64 // counts too
	Lists   map[string]List
}

// List is a list that need not be in memory.
type List struct {
	Len int
	At  func(i int) (float64, error)
}

// ListOf returns a list of the values.
func ListOf(values []float64) List {
	return List{len(values), func(i int) (float64, error) { return values[i], nil }}
}

// RowReference returns the text by which a cell, or an image's TIME_UID, refers to a row.
func RowReference(uid string) string { return "ROWREF<" + uid + ">" }

// ImageReference returns the text by which a cell refers to an extension. Other readers fail on an image to
// which nothing refers.
func ImageReference(name string) string { return "INTREF<" + name + ">" }

// WriteTables starts a file of a single-conjugate system, whose tables each have the given row or none. The
// cards join the primary header. The caller then writes the images.
func WriteTables(w *fits.Writer, cards *fits.Header, records map[string]Record) error {
	primary := new(fits.Header)
	primary.SetText(versionKey, "2.0.0", "Adaptive Optics Telemetry format")
	primary.SetText("TIMESYS", "UTC", "")
	primary.SetText("AO-MODE", "SCAO", "")
	for _, card := range cards.Cards() {
		primary.Set(card)
	}
	if err := w.WritePrimary(primary); err != nil {
		return err
	}
	for _, table := range schema {
		record, filled := records[table.name]
		if err := writeTable(w, table.name, table.columns, record, filled); err != nil {
			return err
		}
	}
	return nil
}

const nullCount = math.MinInt16

func writeTable(w *fits.Writer, name string, columns []column, record Record, filled bool) error {
	if err := cmp.Or(stray(record.Texts, columns, text), stray(record.Numbers, columns, number, count), stray(record.Lists, columns, list)); err != nil {
		return err
	}
	layout := make([]fits.Column, len(columns))
	for i, c := range columns {
		layout[i] = fits.Column{Name: c.name, Type: fits.Float64, Unit: c.unit}
		switch l := &layout[i]; c.kind {
		case text:
			l.Type, l.Width = fits.Text, fits.TextWidth(record.Texts[c.name])
		case count:
			l.Type, l.Null = fits.Int64, nullCount
		case list:
			l.List, l.Width = true, record.Lists[c.name].Len
		}
	}
	table, err := fits.NewTable(w, name, nil, layout)
	if err != nil || !filled {
		return err
	}
	for i, c := range columns {
		switch value, given := record.Numbers[c.name]; {
		case c.kind == text:
			table.PutText(i, record.Texts[c.name])
		case c.kind == list:
			table.PutList(i, record.Lists[c.name].Len)
		case c.kind == count && given:
			table.PutInt(i, int64(value))
		case c.kind == count:
			table.PutInt(i, nullCount)
		case given:
			table.PutFloat64(i, value)
		default:
			table.PutFloat64(i, math.NaN())
		}
	}
	err = table.EndRow()
	for _, c := range columns {
		for i, values := 0, record.Lists[c.name]; i < values.Len && err == nil; i++ {
			var value float64
			if value, err = values.At(i); err == nil {
				err = table.AppendLists(value)
			}
		}
	}
	return err
}

// stray finds a cell that would otherwise be left out unseen.
func stray[T any](cells map[string]T, columns []column, kinds ...kind) error {
	for name := range cells {
		if !slices.ContainsFunc(columns, func(c column) bool { return c.name == name && slices.Contains(kinds, c.kind) }) {
			return fmt.Errorf("AOT has no column %s of that type", name)
		}
	}
	return nil
}
