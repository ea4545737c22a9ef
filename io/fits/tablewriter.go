package fits

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"
)

// TableWriter appends rows to a binary table without allocating.
//
// Fill a row with the Put methods, which take a column's index and all the values of its cell, then call
// EndRow, which reports any mistake in them. A cell left out is zero, false or empty.
type TableWriter struct {
	writer     *Writer
	unit       *unit
	cells      []cell
	row, blank []byte
	text       []byte
	rowErr     error
}

type cell struct {
	name                 string
	kind                 Type
	offset, size, length int
}

func tableLayout(rows, rowSize, heapSize, columns int) *Header {
	return layout("BINTABLE", 8, []int{rows, rowSize}, heapSize, Card{Key: "TFIELDS", Value: strconv.Itoa(columns)})
}

// NewTable starts a binary table as the extension name. The header may be nil.
func NewTable(w *Writer, name string, header *Header, columns []Column) (*TableWriter, error) {
	if len(columns) > maxColumns {
		return nil, w.failf("table %s has more than %d columns", name, maxColumns)
	}
	t := &TableWriter{writer: w}
	cards := tableLayout(0, 0, 0, len(columns))
	for i, column := range columns {
		if err := t.addColumn(cards, i+1, column); err != nil {
			return nil, err
		}
	}
	cards.SetInt("NAXIS1", len(t.blank), "")
	if err := w.begin(name, cards, header, isLayoutKey); err != nil {
		return nil, err
	}
	t.unit, t.row = w.current, slices.Clone(t.blank)
	t.unit.countKey = "NAXIS2"
	return t, nil
}

func (t *TableWriter) addColumn(cards *Header, n int, column Column) error {
	const maxCell, maxName = 1 << 30, 68
	name := strings.ToUpper(column.Name)
	taken := slices.ContainsFunc(t.cells, func(c cell) bool { return strings.EqualFold(c.name, name) })
	if name == "" || len(name) > maxName || taken || strings.Trim(name, keyCharacters) != "" || strings.Contains(name, "-") {
		return t.writer.failf("the column name %q is taken, or is not made of letters, digits and _", column.Name)
	}
	bitpix, known := bitpixOf[column.Type]
	length, ok := elements(column.Shape...)
	repeat := length
	if column.Type == Text {
		repeat, ok = column.Width, column.Width > 0 && len(column.Shape) == 0
	}
	if column.List {
		ok = column.Type == Float64 && column.Width >= 0 && len(column.Shape) == 0
	}
	if !known || !ok || repeat > maxCell {
		return t.writer.failf("column %s has an invalid type, shape or width", column.Name)
	}
	cards.SetText(indexed("TTYPE", n), column.Name, "")
	cards.SetText(indexed("TFORM", n), strconv.Itoa(repeat)+string(column.Type), "")
	if repeat > 0 && (len(column.Shape) > 1 || len(column.Shape) == 1 && repeat == 1) {
		cards.SetText(indexed("TDIM", n), formatDimensions(column.Shape), "")
	}
	if column.Unit != "" {
		cards.SetText(indexed("TUNIT", n), column.Unit, "")
	}
	size := repeat * bytesOf(bitpix)
	if column.List { // with no repeat count, and with the longest length: some readers insist on both
		cards.SetText(indexed("TFORM", n), "QD("+strconv.Itoa(column.Width)+")", "")
		column.Type, size, length = longList, unsupportedTypes[longList].size, column.Width
	}
	if column.Null != 0 {
		cards.SetInt(indexed("TNULL", n), column.Null, "")
	}
	t.cells = append(t.cells, cell{name: column.Name, kind: column.Type, offset: len(t.blank), size: size, length: length})
	empty := []byte{0}
	if column.Type == Bool {
		empty[0] = 'F'
	}
	t.blank = append(t.blank, slices.Repeat(empty, size)...)
	return nil
}

// cell returns a column's bytes and type, or a type of 0 unless it takes count values of one of the types.
func (t *TableWriter) cell(column, count int, types ...Type) ([]byte, Type) {
	if t.rowErr != nil {
		return nil, 0
	}
	if column < 0 || column >= len(t.cells) {
		t.rowErr = t.writer.errorf("the table has no column number %d", column)
		return nil, 0
	}
	c := &t.cells[column]
	if count != c.length || !slices.Contains(types, c.kind) {
		t.rowErr = t.writer.errorf("column %s takes %d of type %c, not %d of type %c", c.name, c.length, c.kind, count, types[0])
		return nil, 0
	}
	return t.row[c.offset:][:c.size], c.kind
}

// PutFloat32 fills a Float32 cell with the exact bits, or a Float64 cell.
func (t *TableWriter) PutFloat32(column int, values ...float32) {
	switch raw, kind := t.cell(column, len(values), Float32, Float64); kind {
	case Float32:
		encode(raw, values)
	case Float64:
		for i, v := range values {
			binary.BigEndian.PutUint64(raw[8*i:], math.Float64bits(float64(v)))
		}
	}
}

// PutFloat64 fills a Float64 cell with the exact bits, or a Float32 cell with rounded values.
func (t *TableWriter) PutFloat64(column int, values ...float64) {
	switch raw, kind := t.cell(column, len(values), Float64, Float32); kind {
	case Float64:
		encode(raw, values)
	case Float32:
		for i, v := range values {
			binary.BigEndian.PutUint32(raw[4*i:], math.Float32bits(float32(v)))
		}
	}
}

// PutInt fills a cell of any integer type that can hold the values.
func (t *TableWriter) PutInt(column int, values ...int64) {
	raw, kind := t.cell(column, len(values), Int64, Int32, Int16, Uint8)
	if kind == 0 {
		return
	}
	for i, v := range values {
		switch {
		case kind == Int64:
			binary.BigEndian.PutUint64(raw[8*i:], uint64(v))
		case kind == Int32 && v == int64(int32(v)):
			binary.BigEndian.PutUint32(raw[4*i:], uint32(v))
		case kind == Int16 && v == int64(int16(v)):
			binary.BigEndian.PutUint16(raw[2*i:], uint16(v))
		case kind == Uint8 && v == int64(uint8(v)):
			raw[i] = uint8(v)
		default:
			t.rowErr = t.writer.errorf("%d does not fit in column %s", v, t.cells[column].name)
			return
		}
	}
}

// PutBool fills a Bool cell.
func (t *TableWriter) PutBool(column int, values ...bool) {
	raw, _ := t.cell(column, len(values), Bool)
	for i := range raw {
		raw[i] = logical(values[i])
	}
}

// PutText fills a Text cell with any string whose TextWidth is within the column's.
func (t *TableWriter) PutText(column int, text string) {
	raw, kind := t.cell(column, 1, Text)
	if kind == 0 {
		return
	}
	if t.text = appendEscaped(t.text[:0], text); len(t.text) > len(raw) {
		t.rowErr = t.writer.errorf("a text of %d bytes does not fit in the %d of column %s", len(t.text), len(raw), t.cells[column].name)
		return
	}
	clear(raw[copy(raw, t.text):])
}

// PutBytes fills a cell of fixed size with what [Field.Bytes] returned for a like column.
func (t *TableWriter) PutBytes(column int, stored []byte) {
	if column < 0 || column >= len(t.cells) || t.cells[column].size != len(stored) || t.cells[column].kind == longList {
		t.rowErr = t.writer.errorf("column number %d does not take %d bytes", column, len(stored))
		return
	}
	copy(t.row[t.cells[column].offset:], stored)
}

// EndRow appends the row and starts another. In a published file, a mistake costs only that row.
func (t *TableWriter) EndRow() error {
	err := t.writer.appendable(t.unit)
	if t.unit.heapWritten > 0 {
		t.rowErr = t.writer.errorf("a row was added after the values of the lists")
	}
	if err == nil && t.rowErr != nil {
		err = t.writer.reject(t.rowErr)
	}
	if err == nil {
		t.unit.count++
		err = t.writer.write(t.row)
	}
	copy(t.row, t.blank)
	t.rowErr = nil
	return err
}
