package telemetry

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/aokit/aokit/internal/aot"
	"github.com/aokit/aokit/io/fits"
)

// aotHold reads what writeAOT wrote.
type aotHold struct{ *aot.File }

func (h aotHold) field(table, column string) (*fits.Field, int, error) {
	t, err := h.Table(table)
	if err != nil {
		return nil, 0, err
	}
	field, err := t.Field(column)
	return field, t.Rows, err
}

func (h aotHold) head() (cellReader, int, error) {
	field, rows, err := h.field(headName, "BLOCK")
	return field.Bytes, rows, err
}

func (h aotHold) timing() (frames, rate float64, err error) {
	loop := h.Find(aot.Loops, "LOOP")
	if frames, rate = loop.Number("DELAY"), loop.Number("FRAMERATE"); math.IsNaN(rate) {
		rate = 0
	}
	return frames, rate, h.Err()
}

func (h aotHold) column(column fits.Column, rows int) (cellReader, error) {
	for _, stream := range aotStreams {
		if stream.native == column.Name {
			return h.stream(stream.column, column, rows)
		}
	}
	field, found, err := h.field(extrasName, column.Name)
	if err == nil && (found != rows || field.Type != column.Type || field.Size() != column.Size()) {
		err = edited(h.Path(), "the shape of "+extrasName)
	}
	return field.Bytes, err
}

func (h aotHold) stream(name string, column fits.Column, rows int) (cellReader, error) {
	image, err := h.Image(name)
	if err != nil {
		return nil, err
	}
	shape := slices.Clone(column.Shape)
	slices.Reverse(shape)
	if rows == 0 || column.Type != fits.Float32 || !slices.Equal(image.Shape, append([]int{rows}, shape...)) {
		return nil, edited(h.Path(), "the shape of "+name)
	}
	stroke, scaled := h.Primary().Header.Float(strokeKey)
	n := column.Len()
	values, metres, cell := make([]float32, n), make([]float64, n), make([]byte, 4*n)
	return func(at int) (_ []byte, err error) {
		if scaled && column.Name == "COMMANDS" {
			err = image.ReadFloat64(metres, at*n)
			for j, value := range metres {
				values[j] = float32(value / stroke)
			}
		} else {
			err = image.ReadFloat32(values, at*n)
		}
		for i := range values {
			from := i
			if column.Name == "SLOPES" {
				from = i%2*(n/2) + i/2
			}
			binary.BigEndian.PutUint32(cell[4*i:], math.Float32bits(values[from]))
		}
		return cell, err
	}, nil
}
