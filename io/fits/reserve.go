package fits

import "strconv"

// Other programs take bytes after the last HDU for a broken header. So a published table of checked rows keeps
// room ahead of itself, which PCOUNT announces as a heap, and rows that are not yet flushed lie within that.

// HasRoom reports whether the next checked row can be added without a flush.
func (t *TableWriter) HasRoom() bool { return !t.writer.published || t.room() >= int64(len(t.row)) }

// reserveRow makes sure that the next row lies within what the file's header announces.
func (t *TableWriter) reserveRow() error {
	const least, most = 1 << 18, 1 << 26
	w, u := t.writer, t.unit
	if t.HasRoom() || w.appendable(u) != nil {
		return w.err
	}
	end, row := w.offset+int64(len(w.buffer)), int64(len(t.row))
	var err error
	for more := min(max(end/2, least), most); ; more /= 2 { // less, if the size of files is limited
		if err = w.file.Truncate(padded(end + row + more)); err == nil {
			t.setRoom(padded(end+row+more) - end)
			break
		} else if more < row {
			break
		}
	}
	if w.Flush() == nil {
		w.err = err
	}
	return w.err
}

// roomField is the value of PCOUNT in the encoded header.
func (t *TableWriter) roomField() []byte {
	return t.unit.encoded[t.unit.header.index["PCOUNT"]*cardSize:][10:30]
}

func (t *TableWriter) room() (room int64) {
	for _, digit := range t.roomField() {
		if digit != ' ' {
			room = 10*room + int64(digit-'0')
		}
	}
	return room
}

func (t *TableWriter) setRoom(room int64) {
	var buffer [20]byte
	field, digits := t.roomField(), strconv.AppendInt(buffer[:0], room, 10)
	copy(field, "                    ")
	copy(field[len(field)-len(digits):], digits)
}

// Trim flushes a table of checked rows, and gives back the room ahead of it. Call it before [Writer.Commit].
func (t *TableWriter) Trim() error {
	w := t.writer
	if err := w.appendable(t.unit); err != nil {
		return err
	}
	t.setRoom(0)
	if w.Flush() == nil && w.published {
		w.err = w.file.Truncate(padded(w.offset))
	}
	return w.err
}
