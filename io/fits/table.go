package fits

import (
	"bytes"
	"slices"
	"strings"
)

const maxColumns = 999

// Table reads a binary table through a small window of rows, so reading rows in order is cheap.
type Table struct {
	Header  *Header
	Rows    int
	Columns []Column

	hdu                *HDU
	offsets            []int
	rowSize            int
	window             []byte
	firstRow, afterRow int // the rows in window
}

// Table returns a reader of the HDU's binary table.
func (h *HDU) Table() (*Table, error) {
	if err := h.unsupported(); err != nil {
		return nil, err
	}
	if !h.IsTable() {
		return nil, h.errorf("is not a table; check that it is the right file")
	}
	return h.table()
}

func (h *HDU) table() (*Table, error) {
	if len(h.shape) != 2 || h.bitpix != 8 {
		return nil, h.badKey("NAXIS or BITPIX")
	}
	if h.shape[1] > maxRowSize {
		return nil, h.overLimit(h.shape[1], "bytes in a row", maxRowSize)
	}
	if err := h.checkEmptyShape(); err != nil {
		return nil, err
	}
	count, ok := h.Header.Int("TFIELDS")
	if !ok || count < 0 || count > maxColumns {
		return nil, h.badKey("TFIELDS")
	}
	t := &Table{Header: h.Header, Rows: h.shape[0], hdu: h, rowSize: h.shape[1]}
	offset := 0
	for n := 1; n <= count && offset <= t.rowSize; n++ {
		column, size, err := h.parseColumn(n)
		if err != nil {
			return nil, err
		}
		t.Columns, t.offsets = append(t.Columns, column), append(t.offsets, offset)
		offset += size
	}
	if offset != t.rowSize {
		return nil, h.errorf("is damaged: its columns do not add up to the %d bytes of a row; copy or make the file again", t.rowSize)
	}
	return t, nil
}

func (t *Table) find(name string) int {
	if i := slices.IndexFunc(t.Columns, func(c Column) bool { return c.Name == name }); i >= 0 {
		return i
	}
	return slices.IndexFunc(t.Columns, func(c Column) bool { return strings.EqualFold(c.Name, name) })
}

// Has reports whether a column has this name.
func (t *Table) Has(name string) bool { return t.find(name) >= 0 }

// Field returns a reader of the column with this name, ignoring case.
func (t *Table) Field(name string) (*Field, error) {
	i := t.find(name)
	if i < 0 {
		var names []string
		for _, column := range t.Columns {
			names = append(names, column.Name)
		}
		return nil, t.hdu.errorf("has no column %s (it has %s); check that it is the right file", name, listNames(names))
	}
	column := t.Columns[i]
	if other, found := unsupportedTypes[column.Type]; found {
		return nil, t.hdu.errorf("has %s as a %s column, which is not supported; save it as numbers of fixed count", name, other.feature)
	}
	encoding, err := t.hdu.readEncoding(bitpixOf[column.Type], indexed("TSCAL", i+1), indexed("TZERO", i+1), indexed("TNULL", i+1))
	if err != nil {
		return nil, err
	}
	return &Field{Column: column, table: t, offset: t.offsets[i], length: column.Len(), encoding: encoding}, nil
}

func (t *Table) row(row int) ([]byte, error) {
	rows := t.hdu.shape[0]
	if row < 0 || row >= rows {
		return nil, t.hdu.errorf("has %d rows, so row %d cannot be read; check that it is the right file", rows, row)
	}
	if row < t.firstRow || row >= t.afterRow {
		capacity := min(rows, max(1, readChunk/max(1, t.rowSize)))
		if t.window == nil {
			t.window = make([]byte, capacity*t.rowSize)
		}
		first := row - row%capacity
		after := min(rows, first+capacity)
		t.afterRow = 0
		if err := t.hdu.file.readAt(t.window[:(after-first)*t.rowSize], t.hdu.dataStart+int64(first)*int64(t.rowSize)); err != nil {
			return nil, err
		}
		t.firstRow, t.afterRow = first, after
	}
	return t.window[(row-t.firstRow)*t.rowSize:][:t.rowSize], nil
}

// Field reads one column, with TSCAL and TZERO applied and TNULL as NaN.
//
// Rows count from 0. A Read method takes a dst of Len values, converts any numeric type, and does not allocate.
type Field struct {
	Column

	table          *Table
	offset, length int
	encoding       encoding
}

const numbers = "numbers"

func contents(t Type) string {
	switch t {
	case Bool:
		return "logical values"
	case Text:
		return "text"
	}
	return numbers
}

// cell returns the row from the cell's first byte on, if it holds count values of the wanted contents.
func (f *Field) cell(row, count int, wanted string) ([]byte, error) {
	if contents(f.Type) != wanted {
		return nil, f.table.hdu.errorf("has %s in column %s where %s should be; check that it is the right file", contents(f.Type), f.Name, wanted)
	}
	if count != f.length {
		return nil, f.table.hdu.errorf("has %d values a row in column %s, not %d; check that it is the right file", f.length, f.Name, count)
	}
	raw, err := f.table.row(row)
	if err != nil {
		return nil, err
	}
	return raw[f.offset:], nil
}

// ReadFloat32 reads a cell. Values stored as float32 keep their exact bits.
func (f *Field) ReadFloat32(dst []float32, row int) error {
	raw, err := f.cell(row, len(dst), numbers)
	if err == nil {
		f.encoding.toFloat32(dst, raw)
	}
	return err
}

// ReadFloat64 reads a cell.
func (f *Field) ReadFloat64(dst []float64, row int) error {
	raw, err := f.cell(row, len(dst), numbers)
	if err == nil {
		f.encoding.toFloat64(dst, raw)
	}
	return err
}

// ReadInt64 reads a cell, and fails at a value that is not a whole number.
func (f *Field) ReadInt64(dst []int64, row int) error {
	raw, err := f.cell(row, len(dst), numbers)
	if err != nil {
		return err
	}
	if misfit, ok := f.encoding.toInt64(dst, raw); !ok {
		return f.table.hdu.errorf("has %g in row %d of column %s where a whole number should be; check that it is the right file", misfit, row, f.Name)
	}
	return nil
}

// ReadBool reads a cell. An undefined value is false.
func (f *Field) ReadBool(dst []bool, row int) error {
	raw, err := f.cell(row, len(dst), contents(Bool))
	if err != nil {
		return err
	}
	for i := range dst {
		dst[i] = raw[i] == 'T'
	}
	return nil
}

// Bytes returns a cell as it is stored: big-endian and unscaled. It is valid until the table's next read.
func (f *Field) Bytes(row int) ([]byte, error) {
	raw, err := f.table.row(row)
	if err != nil {
		return nil, err
	}
	return raw[f.offset:][:f.Size()], nil
}

// Float reads a cell that holds one number.
func (f *Field) Float(row int) (float64, error) {
	var value [1]float64
	err := f.ReadFloat64(value[:], row)
	return value[0], err
}

// Int reads a cell that holds one whole number.
func (f *Field) Int(row int) (int64, error) {
	var value [1]int64
	err := f.ReadInt64(value[:], row)
	return value[0], err
}

// Bool reads a cell that holds one logical value.
func (f *Field) Bool(row int) (bool, error) {
	var value [1]bool
	err := f.ReadBool(value[:], row)
	return value[0], err
}

// Text reads a cell that holds one string.
func (f *Field) Text(row int) (string, error) {
	if f.Type == Text && f.length != 1 {
		return "", f.table.hdu.errorf("has %s as a string-array column, which is not supported; save one string a row", f.Name)
	}
	raw, err := f.cell(row, 1, contents(Text))
	if err != nil {
		return "", err
	}
	raw, _, _ = bytes.Cut(raw[:f.Width], []byte{0})
	return unescape(string(bytes.TrimRight(raw, " "))), nil
}

// Float64s returns the whole column, row after row.
func (f *Field) Float64s() ([]float64, error) {
	if contents(f.Type) != numbers {
		return nil, f.ReadFloat64(nil, 0)
	}
	count := f.table.hdu.shape[0] * f.length
	if count > maxHeld {
		return nil, f.table.hdu.overLimit(count, "values in column "+f.Name, maxHeld)
	}
	values := make([]float64, count)
	for row := 0; row*f.length < len(values); row++ {
		if err := f.ReadFloat64(values[row*f.length:][:f.length], row); err != nil {
			return nil, err
		}
	}
	return values, nil
}
