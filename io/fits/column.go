package fits

import (
	"slices"
	"strconv"
	"strings"
)

// Type is the way in which a column is stored. Its value is the letter in TFORM.
type Type byte

// The types of column that can be read and written.
const (
	Bool    Type = 'L'
	Uint8   Type = 'B'
	Int16   Type = 'I'
	Int32   Type = 'J'
	Int64   Type = 'K'
	Float32 Type = 'E'
	Float64 Type = 'D'
	Text    Type = 'A'
)

var (
	bitpixOf = map[Type]int{Bool: 8, Uint8: 8, Int16: 16, Int32: 32, Int64: 64, Float32: -32, Float64: -64, Text: 8}

	// Other columns are stepped over.
	unsupportedTypes = map[Type]struct {
		feature string
		size    int
	}{
		'X': {"bit", 0}, 'C': {"complex", 8}, 'M': {"complex", 16},
		'P': {"variable-length", 8}, 'Q': {"variable-length", 16},
	}
)

// Column describes a column of a binary table.
type Column struct {
	Name  string
	Type  Type
	Shape []int // of one cell; nil for a single value
	Width int   // of a Text value, in bytes; see TextWidth
	Unit  string

	// These two are only for writing.
	List bool // cells hold up to Width Float64 values each; see [TableWriter.PutList]
	Null int  // unless 0, the integer that stands for no value
}

// Len returns the number of values in one cell.
func (c Column) Len() int {
	n, _ := elements(c.Shape...)
	return n
}

// Size returns the number of bytes in one cell of a column that a [Field] can read.
func (c Column) Size() int {
	if c.Type == Text {
		return c.Len() * c.Width
	}
	return c.Len() * bytesOf(bitpixOf[c.Type])
}

// parseColumn describes column n, counted from 1, and returns the size of its cell in bytes.
func (h *HDU) parseColumn(n int) (column Column, size int, err error) {
	formKey := indexed("TFORM", n)
	form, _ := h.Header.Text(formKey)
	form = strings.ToUpper(strings.TrimSpace(form))
	letters := strings.TrimLeft(form, "0123456789")
	repeat := 1
	if digits := form[:len(form)-len(letters)]; digits != "" {
		repeat, err = strconv.Atoi(digits)
	}
	if err != nil || letters == "" || repeat > maxSize {
		return column, 0, h.badKey(formKey)
	}
	column.Type = Type(letters[0])
	column.Name, _ = h.Header.Text(indexed("TTYPE", n))
	column.Unit, _ = h.Header.Text(indexed("TUNIT", n))
	if bitpix, ok := bitpixOf[column.Type]; ok {
		size = repeat * bytesOf(bitpix)
	} else if other, ok := unsupportedTypes[column.Type]; !ok {
		return column, 0, h.badKey(formKey)
	} else if size = repeat * other.size; column.Type == 'X' {
		size = (repeat + 7) / 8
	}
	dimensions, _ := h.Header.Text(indexed("TDIM", n))
	if column.Shape = parseDimensions(dimensions, repeat); column.Shape == nil && (repeat != 1 || column.Type == Text) {
		column.Shape = []int{repeat}
	}
	if column.Type == Text {
		last := len(column.Shape) - 1
		if column.Width, column.Shape = column.Shape[last], column.Shape[:last]; last == 0 {
			column.Shape = nil
		}
	}
	return column, size, nil
}

// parseDimensions returns nil unless the TDIM value is legal for a cell of repeat values.
func parseDimensions(text string, repeat int) []int {
	var shape []int
	for part := range strings.SplitSeq(strings.Trim(text, "() "), ",") {
		length, err := strconv.Atoi(strings.TrimSpace(part))
		if err != nil {
			return nil
		}
		shape = append(shape, length)
	}
	if n, ok := elements(shape...); !ok || n > repeat {
		return nil
	}
	slices.Reverse(shape)
	return shape
}

func formatDimensions(shape []int) string {
	parts := make([]string, len(shape))
	for i, length := range shape {
		parts[len(shape)-1-i] = strconv.Itoa(length)
	}
	return "(" + strings.Join(parts, ",") + ")"
}
