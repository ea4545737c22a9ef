package fits

import "encoding/binary"

// Unsigned makes an Int16 column hold values from 0 to 65535, by TZERO. Call it before the first row.
func (t *TableWriter) Unsigned(column int) error {
	w, u := t.writer, t.unit
	if err := w.appendable(u); err != nil {
		return err
	}
	if column < 0 || column >= len(t.cells) || t.cells[column].kind != Int16 || u.count > 0 || w.published {
		return w.failf("only an Int16 column can be made unsigned, and only before the table has rows")
	}
	u.header.SetInt(indexed("TZERO", column+1), uint16Zero, "unsigned 16-bit values")
	encoded, err := encodeHeader(u.header)
	if err != nil {
		return w.failf("%v", err)
	}
	u.encoded, w.offset = encoded, u.start+int64(len(encoded))
	return nil
}

// PutUint16 fills a cell of a column that [TableWriter.Unsigned] was called for.
func (t *TableWriter) PutUint16(column int, values []uint16) {
	if raw, kind := t.cell(column, len(values), Int16); kind != 0 {
		encode(raw, values)
	}
}

// ReadUint16 reads a cell of an Int16 column whose TZERO is 32768.
func (f *Field) ReadUint16(dst []uint16, row int) error {
	raw, err := f.cell(row, len(dst), numbers)
	if err != nil {
		return err
	}
	if zero, _ := f.table.Header.Int(indexed("TZERO", f.table.find(f.Name)+1)); f.Type != Int16 || zero != uint16Zero {
		return f.table.hdu.errorf("does not have unsigned 16-bit values in column %s; check that it is the right file", f.Name)
	}
	for i := range dst {
		dst[i] = binary.BigEndian.Uint16(raw[2*i:]) ^ uint16Zero
	}
	return nil
}
