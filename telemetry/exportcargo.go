package telemetry

import (
	"context"
	"fmt"
	"io"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// An exported file carries a native one: its head, which is every byte before the rows, and each column of its
// rows. Reading puts the same bytes together again, so even the native checksums hold.
const (
	headName  = "AOKIT_HEAD"
	headBlock = 2880 // bytes; a FITS head is whole blocks
)

// cargo is a native file, taken apart for export.
type cargo struct {
	*part
	head     *io.SectionReader
	fields   []*fits.Field
	ctx      context.Context
	progress func(rows int)
}

func newCargo(ctx context.Context, native *part, progress func(int)) (*cargo, error) {
	frames, table, err := framesOf(native.file.File)
	if err != nil {
		return nil, err
	}
	c := &cargo{part: native, head: frames.Preceding(), ctx: ctx, progress: progress}
	for _, column := range table.Columns {
		field, err := table.Field(column.Name)
		if err != nil {
			return nil, err
		}
		c.fields = append(c.fields, field)
	}
	return c, nil
}

func framesOf(file *fits.File) (*fits.HDU, *fits.Table, error) {
	hdus := file.HDUs()
	last := hdus[len(hdus)-1]
	if last.Name != "FRAMES" {
		return nil, nil, fmt.Errorf("%s: the recording does not end with FRAMES; use an intact copy", file.Path())
	}
	table, err := last.Table()
	return last, table, err
}

// eachRow is pass number pass, from 0, of so many through the rows.
func (c *cargo) eachRow(pass, passes int, visit func(at int) error) error {
	for at := range c.rows {
		if at%256 == 0 {
			if err := c.ctx.Err(); err != nil {
				return err
			}
			c.progress((pass*c.rows + at) / passes)
		}
		if err := visit(at); err != nil {
			return err
		}
	}
	return nil
}

func (c *cargo) eachHeadBlock(visit func(block []byte) error) error {
	block := make([]byte, headBlock)
	for offset := int64(0); offset < c.head.Size(); offset += headBlock {
		if _, err := c.head.ReadAt(block, offset); err != nil {
			return c.errorf("it cannot be read: %v; copy it again", err)
		}
		if err := visit(block); err != nil {
			return err
		}
	}
	return nil
}

// eachCell visits the cells of one row, as they are stored.
func eachCell(fields []*fits.Field, at int, visit func(column int, cell []byte) error) error {
	for i, field := range fields {
		cell, err := field.Bytes(at)
		if err == nil {
			err = visit(i, cell)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *cargo) writeNative(w io.Writer) error {
	size := 0
	write := func(data []byte) error {
		size += len(data)
		_, err := w.Write(data)
		return err
	}
	if err := c.eachHeadBlock(write); err != nil {
		return err
	}
	err := c.eachRow(0, 1, func(at int) error {
		return eachCell(c.fields, at, func(_ int, cell []byte) error { return write(cell) })
	})
	if err != nil {
		return err
	}
	return write(make([]byte, (headBlock-size%headBlock)%headBlock))
}

// cellReader returns the bytes of a cell as a native file stores them. They are valid until the next call.
type cellReader func(row int) ([]byte, error)

// hold is a file that carries a native one.
type hold interface {
	// head returns the blocks of the native head, and their number.
	head() (cellReader, int, error)
	// column returns the cells of a column, which must have so many rows.
	column(column fits.Column, rows int) (cellReader, error)
	// timing returns the delay and frame rate that other programs see, or NaN and 0.
	timing() (delay, frameRate float64, err error)
	io.Closer
}

// reassembly reads as the native file that a hold carries.
type reassembly struct {
	io.Closer
	head, row []byte
	columns   []cellReader // nil while the head is being read
	rows, at  int
}

// unload opens the native file within a hold, which it takes over.
func unload(path string, from hold) (source, error) {
	native, err := reassemble(path, from)
	if err != nil {
		_ = from.Close()
		return nil, err
	}
	p, err := newPart(native)
	if err != nil {
		return nil, err
	}
	h, _ := p.describe()
	delay, rate, err := from.timing()
	if err == nil && (fmt.Sprint(delay) != fmt.Sprint(h.Plant.Delay) || rate != h.FrameRate) {
		err = edited(path, "its delay or frame rate")
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func edited(path, what string) error {
	return fmt.Errorf("%s: %s has changed since the export; use an intact copy, or delete %s to have the rest read as it stands", path, what, headName)
}

func reassemble(path string, from hold) (*product.File, error) {
	const maxBlocks = 1 << 19
	r := &reassembly{Closer: from, at: -1}
	block, blocks, err := from.head()
	if err != nil {
		return nil, err
	}
	for i := range blocks {
		data, err := block(i)
		if err != nil {
			return nil, err
		}
		if r.head = append(r.head, data...); blocks > maxBlocks || len(data) != headBlock {
			return nil, edited(path, headName)
		}
	}
	file, err := fits.OpenReader(path, r)
	if err != nil {
		return nil, edited(path, headName)
	}
	frames, table, err := framesOf(file)
	if err != nil || frames.Preceding().Size() != int64(len(r.head)) || len(table.Columns) == 0 {
		return nil, edited(path, headName)
	}
	for _, column := range table.Columns {
		cells, err := from.column(column, table.Rows)
		if err != nil {
			return nil, err
		}
		r.columns, r.row = append(r.columns, cells), append(r.row, make([]byte, column.Size())...)
	}
	if r.rows = table.Rows; len(r.row) == 0 {
		return nil, edited(path, headName)
	}
	return product.Adopt(file, product.Telemetry)
}

// ReadAt gives the head, then the rows, and zeros after those.
func (r *reassembly) ReadAt(dst []byte, offset int64) (int, error) {
	n := copy(dst, r.head[min(offset, int64(len(r.head))):])
	for n < len(dst) && r.columns != nil {
		position := int(offset) + n - len(r.head)
		at := position / len(r.row)
		if at >= r.rows {
			break
		}
		if err := r.load(at); err != nil {
			return n, fits.SourceError{Err: err}
		}
		n += copy(dst[n:], r.row[position%len(r.row):])
	}
	clear(dst[n:])
	return len(dst), nil
}

func (r *reassembly) load(at int) error {
	if at == r.at {
		return nil
	}
	r.at = -1
	rest := r.row
	for _, read := range r.columns {
		cell, err := read(at)
		if err != nil {
			return err
		}
		rest = rest[copy(rest, cell):]
	}
	r.at = at
	return nil
}
