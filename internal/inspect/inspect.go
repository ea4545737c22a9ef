// Package inspect summarises any FITS file or picture: its provenance, its images and its tables.
package inspect

import (
	"context"
	"math"
	"path/filepath"

	"github.com/aokit/aokit/internal/frames"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// The states of a file's checksums.
const (
	Valid   = "valid"
	Absent  = "absent"
	Partial = "valid where present"
	Invalid = "invalid"
)

// Summary describes one file.
type Summary struct {
	File        string        `json:"file"`
	Kind        string        `json:"kind"` // empty unless it is a product
	ID          string        `json:"id,omitempty"`
	Date        string        `json:"date,omitempty"`
	Command     string        `json:"command,omitempty"`
	Inputs      []Input       `json:"inputs,omitempty"`
	Cards       []Card        `json:"header,omitempty"` // a product's own primary cards
	Checksum    string        `json:"checksum"`
	Damage      string        `json:"damage,omitempty"`
	Images      []Image       `json:"images"`
	Tables      []Table       `json:"tables"`
	Unsupported []Unsupported `json:"unsupported,omitempty"`
}

// Input is a file from which a product was made.
type Input struct {
	Role string `json:"role"`
	Name string `json:"name"`
	Hash string `json:"hash"`
}

// Card is one header entry.
type Card struct {
	Key     string `json:"key"`
	Value   string `json:"value"`
	Comment string `json:"comment,omitempty"`
}

// Image gives the statistics of an image's finite pixels; they are nil if it has none.
type Image struct {
	HDU   int      `json:"hdu"`
	Name  string   `json:"name"`
	Shape []int    `json:"shape"` // in C order
	Unit  string   `json:"unit,omitempty"`
	Min   *float64 `json:"min"`
	Max   *float64 `json:"max"`
	Mean  *float64 `json:"mean"`
	Blank int      `json:"blank"`
}

// Table names a table's columns.
type Table struct {
	HDU     int      `json:"hdu"`
	Name    string   `json:"name"`
	Rows    int      `json:"rows"`
	Columns []Column `json:"columns"`
}

// Column describes one column of a table.
type Column struct {
	Name  string `json:"name"`
	Shape []int  `json:"shape,omitempty"`
	Unit  string `json:"unit,omitempty"`
}

// Unsupported is an HDU whose data cannot be read.
type Unsupported struct {
	HDU    int    `json:"hdu"`
	Name   string `json:"name"`
	Reason string `json:"reason"`
}

// File reads a file from end to end, in constant memory.
func File(ctx context.Context, path string) (*Summary, error) {
	s := &Summary{File: path, Checksum: Absent, Images: []Image{}, Tables: []Table{}}
	file, err := fits.Open(path)
	if err != nil {
		return s, s.addPicture(ctx)
	}
	defer func() { _ = file.Close() }()
	s.addEnvelope(file.Primary().Header)
	signed := 0
	for index, hdu := range file.HDUs() {
		if hdu.Header.Has("CHECKSUM") || hdu.Header.Has("DATASUM") {
			signed++
		}
		if err := s.addHDU(ctx, index, hdu); err != nil {
			return nil, err
		}
	}
	if err := file.Verify(); err != nil {
		s.Checksum, s.Damage = Invalid, err.Error()
	} else if signed == len(file.HDUs()) {
		s.Checksum = Valid
	} else if signed > 0 {
		s.Checksum = Partial
	}
	return s, nil
}

func (s *Summary) addEnvelope(header *fits.Header) {
	envelope := product.ReadEnvelope(header)
	s.Kind, s.ID, s.Date, s.Command = envelope.Kind, envelope.ID, envelope.Date, envelope.Provenance.Command
	for _, input := range envelope.Provenance.Inputs {
		s.Inputs = append(s.Inputs, Input(input))
	}
	if s.Kind == "" {
		return
	}
	common := product.Header(s.Kind, envelope.Provenance, nil)
	for _, card := range header.Cards() {
		switch card.Key {
		case "SIMPLE", "BITPIX", "NAXIS", "EXTEND", "LONGSTRN", "CHECKSUM", "DATASUM", "AOID", "COMMENT", "HISTORY":
		default:
			if !common.Has(card.Key) {
				s.Cards = append(s.Cards, Card{card.Key, card.Value, card.Comment})
			}
		}
	}
}

func (s *Summary) addHDU(ctx context.Context, index int, hdu *fits.HDU) error {
	if axes, _ := hdu.Header.Int("NAXIS"); axes == 0 {
		return nil
	}
	if hdu.IsTable() {
		table, err := hdu.Table()
		if err != nil {
			return s.refuse(index, hdu, err)
		}
		summary := Table{HDU: index, Name: hdu.Name, Rows: table.Rows, Columns: []Column{}}
		for _, column := range table.Columns {
			summary.Columns = append(summary.Columns, Column{column.Name, column.Shape, column.Unit})
		}
		s.Tables = append(s.Tables, summary)
		return nil
	}
	image, err := hdu.Image()
	if err != nil {
		return s.refuse(index, hdu, err)
	}
	var values tally
	chunk := make([]float64, min(image.Len(), 1<<15))
	for first := 0; first < image.Len(); first += len(chunk) {
		part := chunk[:min(len(chunk), image.Len()-first)]
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := image.ReadFloat64(part, first); err != nil {
			return err
		}
		add(&values, part)
	}
	summary := values.image(hdu.Name, image.Shape)
	summary.HDU = index
	summary.Unit, _ = hdu.Header.Text("BUNIT")
	s.Images = append(s.Images, summary)
	return nil
}

func (s *Summary) refuse(index int, hdu *fits.HDU, reason error) error {
	s.Unsupported = append(s.Unsupported, Unsupported{index, hdu.Name, reason.Error()})
	return nil
}

// addPicture reads a PNG or TIFF file, or says why the file is neither that nor FITS.
func (s *Summary) addPicture(ctx context.Context) error {
	source, err := frames.Open([]string{s.File})
	if err != nil {
		if s.addColourPNG() {
			return nil
		}
		return err
	}
	defer source.Close()
	var values tally
	frame := make([]float32, source.Width*source.Height)
	for range source.Count {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := source.NextFloat32(frame); err != nil {
			return err
		}
		add(&values, frame)
	}
	shape := []int{source.Count, source.Height, source.Width}
	if source.Count == 1 {
		shape = shape[1:]
	}
	s.Images = append(s.Images, values.image(filepath.Base(s.File), shape))
	return nil
}

// sumScale keeps a sum of the largest numbers finite. It is a power of two, so it loses nothing.
const sumScale = 0x1p-64

type tally struct {
	count, blank   int
	low, high, sum float64
}

func add[T float32 | float64](t *tally, values []T) {
	sum := 0.0
	for _, value := range values {
		v := float64(value)
		if math.IsNaN(v - v) {
			t.blank++
			continue
		}
		if t.count == 0 || v < t.low {
			t.low = v
		}
		if t.count == 0 || v > t.high {
			t.high = v
		}
		t.count, sum = t.count+1, sum+v*sumScale
	}
	t.sum += sum
}

func (t tally) image(name string, shape []int) Image {
	image := Image{Name: name, Shape: shape, Blank: t.blank}
	if t.count > 0 {
		mean := min(max(t.sum/float64(t.count)/sumScale, t.low), t.high)
		image.Min, image.Max, image.Mean = &t.low, &t.high, &mean
	}
	return image
}
