package fits

import (
	"encoding/binary"
	"strings"
)

// The letters of variable-length columns, whose cells are a count and an offset into the heap after the rows.
const (
	shortList Type = 'P'
	longList  Type = 'Q'
)

// List returns a reader of one cell of a variable-length column of numbers, as an image with one axis.
func (t *Table) List(name string, row int) (*Image, error) {
	h, i := t.hdu, t.find(name)
	if i < 0 {
		_, err := t.Field(name)
		return nil, err
	}
	form, _ := t.Header.Text(indexed("TFORM", i+1))
	form = strings.TrimLeft(strings.ToUpper(form), " 0123456789") + " "
	kind, element := Type(form[0]), Type(form[1])
	bitpix, known := bitpixOf[element]
	if kind != shortList && kind != longList || !known || contents(element) != numbers {
		return nil, h.errorf("does not have lists of numbers in column %s; check that it is the right file", name)
	}
	raw, err := t.row(row)
	if err != nil {
		return nil, err
	}
	end := t.rowSize
	if i+1 < len(t.offsets) {
		end = t.offsets[i+1]
	}
	var count, offset uint64
	switch raw = raw[t.offsets[i]:end]; {
	case len(raw) == 0:
	case kind == shortList:
		count, offset = uint64(binary.BigEndian.Uint32(raw)), uint64(binary.BigEndian.Uint32(raw[4:]))
	default:
		count, offset = binary.BigEndian.Uint64(raw), binary.BigEndian.Uint64(raw[8:])
	}
	heap, given := t.Header.Int("THEAP")
	if !given {
		heap = t.rowSize * h.shape[0]
	}
	room := uint64(max(h.dataSize-int64(heap), 0))
	if count > 0 && (heap < t.rowSize*h.shape[0] || offset > room || count > (room-offset)/uint64(bytesOf(bitpix))) {
		return nil, h.errorf("is damaged: the list in row %d of column %s lies outside the heap; copy or make the file again", row, name)
	}
	encoding, err := h.readEncoding(bitpix, indexed("TSCAL", i+1), indexed("TZERO", i+1), indexed("TNULL", i+1))
	if err != nil {
		return nil, err
	}
	return &Image{
		Header: t.Header, Shape: []int{int(count)}, Bitpix: bitpix,
		hdu: h, start: h.dataStart + int64(heap) + int64(offset), encoding: encoding, length: int(count),
	}, nil
}

// PutList says how many values a List cell holds. The values follow the last row: see [TableWriter.AppendLists].
func (t *TableWriter) PutList(column, length int) {
	if column < 0 || column >= len(t.cells) || t.cells[column].kind != longList || length < 0 || length > t.cells[column].length {
		t.rowErr = t.writer.errorf("column number %d does not take a list of %d values", column, length)
		return
	}
	raw := t.row[t.cells[column].offset:]
	binary.BigEndian.PutUint64(raw, uint64(length))
	binary.BigEndian.PutUint64(raw[8:], uint64(t.unit.heapSize))
	t.unit.heapSize += 8 * length
}

// AppendLists supplies the values of the lists, in the order of the calls to PutList, in pieces of any size.
func (t *TableWriter) AppendLists(values ...float64) error {
	if err := t.writer.appendable(t.unit); err != nil {
		return err
	}
	t.unit.heapWritten += 8 * len(values)
	return writeElements(t.writer, values)
}
