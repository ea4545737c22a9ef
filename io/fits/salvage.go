package fits

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"slices"
)

const crcSize = 4

// EndCheckedRow is EndRow for a table whose last column is an Int32. It fills that with the CRC-32 (as in zlib)
// of the row's other bytes, by which [Table.Intact] tells a whole row from a torn one. Once the file is
// published, the table keeps room ahead of itself until [TableWriter.Trim].
func (t *TableWriter) EndCheckedRow() error {
	if cell, kind := t.cell(len(t.cells)-1, 1, Int32); kind != 0 {
		binary.BigEndian.PutUint32(cell, crc32.ChecksumIEEE(t.row[:len(t.row)-crcSize]))
	}
	if err := t.reserveRow(); err != nil {
		return err
	}
	err := t.EndRow()
	if err == nil && t.writer.published {
		t.setRoom(t.room() - int64(len(t.row)))
	}
	return err
}

// Intact reports whether a row is as [TableWriter.EndCheckedRow] wrote it.
func (t *Table) Intact(row int) (bool, error) {
	raw, err := t.row(row)
	if err != nil || len(raw) <= crcSize {
		return false, err
	}
	body, sum := raw[:len(raw)-crcSize], raw[len(raw)-crcSize:]
	return crc32.ChecksumIEEE(body) == binary.BigEndian.Uint32(sum), nil
}

// PutRow fills every cell from a row of a table that has the same columns.
func (t *TableWriter) PutRow(from *Table, row int) {
	raw, err := from.row(row)
	if err == nil && len(raw) != len(t.row) {
		err = t.writer.errorf("a row of %d bytes does not fit in one of %d", len(raw), len(t.row))
	}
	if t.rowErr == nil {
		t.rowErr = err
	}
	copy(t.row, raw)
}

// Salvage opens a file whose last HDU is a table that was left growing, or was cut short. The table then has
// every row for which the file has bytes, whatever its header counts, so only [Table.Intact] rows may be trusted.
// It also returns the header's count.
func Salvage(path string) (_ *File, counted int, err error) {
	f := &File{path: path}
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		_, err = Open(path)
		return nil, 0, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, 0, f.readError(err)
	}
	f.source = probeless{file}
	err = f.scan()
	if f.source = file; err == nil && !f.hdus[len(f.hdus)-1].IsTable() {
		err = f.hdus[len(f.hdus)-1].errorf("is the last HDU but is not a table, so there are no rows to salvage; check that it is the right file")
	}
	var table *Table
	if err == nil {
		table, err = f.hdus[len(f.hdus)-1].Table()
	}
	if err != nil {
		_ = file.Close()
		return nil, 0, err
	}
	last := table.hdu
	last.shape = slices.Clone(last.shape)
	last.shape[0] = int(max(info.Size()-last.dataStart, 0) / int64(max(table.rowSize, 1)))
	last.dataSize = int64(last.shape[0]) * int64(table.rowSize)
	return f, table.Rows, nil
}

// probeless passes the one-byte probe by which a scan finds an HDU truncated.
type probeless struct{ io.ReaderAt }

func (p probeless) ReadAt(dst []byte, offset int64) (int, error) {
	n, err := p.ReaderAt.ReadAt(dst, offset)
	if len(dst) == 1 && errors.Is(err, io.EOF) {
		return 1, nil
	}
	return n, err
}
