package hdf5

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"unsafe"

	"github.com/aokit/aokit/internal/atomicfile"
)

// Writer writes a file that appears whole on Commit, or not at all. Defer Abort.
//
// The first failure sticks: later calls return it, and Commit leaves any earlier file of that name untouched.
type Writer struct {
	Attributes // of the root group

	path     string
	output   *atomicfile.File
	scratch  *os.File // the library needs a name to open, which the output does not have yet
	datasets []*DatasetWriter
	closed   bool
	err      error
}

// Create starts a file that will replace path. It is in the format of version 1.10, which has checksums throughout.
func Create(path string) (*Writer, error) {
	if err := load(); err != nil {
		return nil, fmt.Errorf("%s cannot be written: %w", path, err)
	}
	output, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	scratch, err := atomicfile.Scratch(path)
	if err != nil {
		output.Abort()
		return nil, err
	}
	w := &Writer{path: path, output: output, scratch: scratch}
	w.writer = w
	err = w.do(func(c *calls) {
		const truncate, format110, latestBefore1102 = 2, 2, 1
		access := c.use(h5.createList(h5.constants["H5P_CLS_FILE_ACCESS_ID"]))
		if h5.setBounds(access, format110, format110) < 0 {
			c.check(h5.setBounds(access, latestBefore1102, latestBefore1102))
		}
		w.id = c.keep(h5.createFile(scratch.Name(), truncate, defaults, access))
	})
	_ = os.Remove(scratch.Name()) // both descriptors stay good, and a kill now leaves nothing behind
	if err != nil {
		w.Abort()
		return nil, err
	}
	return w, nil
}

func (w *Writer) do(body func(*calls)) error {
	if w.err != nil {
		return w.err
	}
	return w.fail(do(body))
}

func (w *Writer) fail(err error) error {
	if err != nil && w.err == nil {
		w.err = fmt.Errorf("%s cannot be written: %w; check the disk's free space, or write elsewhere", w.path, err)
	}
	return w.err
}

// Commit completes the file and puts it under its name.
func (w *Writer) Commit() error {
	defer w.Abort()
	for _, d := range w.datasets {
		_ = d.flush()
	}
	if w.close(); w.err != nil {
		return w.err
	}
	if _, err := io.Copy(w.output, w.scratch); err != nil {
		return err
	}
	return w.output.Commit()
}

// Abort discards the file. After Commit it does nothing.
func (w *Writer) Abort() {
	w.close()
	_ = w.scratch.Close()
	w.output.Abort()
	_ = w.fail(errors.New("it is already closed"))
}

func (w *Writer) close() {
	if w.closed {
		return
	}
	w.closed = true
	_ = w.fail(do(func(c *calls) {
		for _, d := range w.datasets {
			c.check(status(h5.release(d.id)))
		}
		c.check(h5.closeFile(w.id))
	}))
}

// Attributes sets the attributes of a group or a dataset, each name once. Commit reports any failure.
type Attributes struct {
	writer *Writer
	id     id
}

// SetFloat stores a number.
func (a Attributes) SetFloat(name string, value float64) {
	_ = a.writer.do(func(c *calls) {
		raw := binary.BigEndian.AppendUint64(nil, math.Float64bits(value))
		c.check(h5.writeAttr(a.create(c, name, c.datatype(Float64, onDisk)), c.datatype(Float64, inMemory), unsafe.Pointer(&raw[0])))
	})
}

// SetText stores a string as UTF-8. NUL and bytes that are not UTF-8 become U+FFFD.
func (a Attributes) SetText(name, value string) {
	_ = a.writer.do(func(c *calls) {
		const utf8 = 1
		datatype := c.use(h5.copyType(h5.constants["H5T_C_S1"]))
		c.check(h5.setSize(datatype, unlimited))
		c.check(h5.setEncoding(datatype, utf8))
		text := &[]byte(strings.ReplaceAll(strings.ToValidUTF8(value, "\ufffd"), "\x00", "\ufffd") + "\x00")[0]
		var pinner runtime.Pinner
		defer pinner.Unpin()
		pinner.Pin(text)
		c.check(h5.writeAttr(a.create(c, name, datatype), datatype, unsafe.Pointer(&text)))
	})
}

func (a Attributes) create(c *calls, name string, datatype id) id {
	const scalar = 0
	return c.use(h5.createAttr(a.id, name, datatype, c.use(h5.createScalar(scalar)), defaults, defaults))
}

// DatasetWriter appends rows to a dataset. Any number of a file's datasets may grow side by side.
type DatasetWriter struct {
	Attributes

	of            Type
	rowShape      []int
	rowSize, rows int
	chunk         []byte
}

// NewDataset starts a dataset in the root group, with the shape of one row, which is nil for single values.
// It is chunked along its first axis, shuffled, compressed with gzip and checksummed.
func (w *Writer) NewDataset(name string, of Type, rowShape []int) (*DatasetWriter, error) {
	d := &DatasetWriter{Attributes: Attributes{writer: w}, of: of, rowShape: slices.Clone(rowShape), rowSize: rowSize(of, rowShape)}
	if d.rowSize == 0 {
		return nil, w.fail(fmt.Errorf("the rows of %s cannot have the shape %v", name, rowShape))
	}
	chunkRows := max(1, chunkSize/d.rowSize)
	d.chunk = make([]byte, 0, chunkRows*d.rowSize)
	err := w.do(func(c *calls) {
		const level = 1 // noise does not shrink further with more effort
		shape, largest, chunk := extent(0, rowShape), extent(0, rowShape), extent(chunkRows, rowShape)
		largest[0] = unlimited
		creation := c.use(h5.createList(h5.constants["H5P_CLS_DATASET_CREATE_ID"]))
		c.check(h5.setChunk(creation, int32(len(chunk)), &chunk[0]))
		c.check(h5.setShuffle(creation))
		c.check(h5.setDeflate(creation, level))
		c.check(h5.setFletcher(creation))
		space := c.use(h5.createSpace(int32(len(shape)), &shape[0], &largest[0]))
		if d.id = c.keep(h5.createData(w.id, name, c.datatype(of, onDisk), space, defaults, creation, defaults)); d.id >= 0 {
			w.datasets = append(w.datasets, d)
		}
	})
	return d, err
}

// Append adds any whole number of rows.
func (d *DatasetWriter) Append(rows []byte) error {
	if len(rows)%d.rowSize != 0 {
		return d.writer.fail(fmt.Errorf("%d bytes are not rows of %d", len(rows), d.rowSize))
	}
	for len(rows) > 0 && d.writer.err == nil {
		n := min(len(rows), cap(d.chunk)-len(d.chunk))
		if d.chunk, rows = append(d.chunk, rows[:n]...), rows[n:]; len(d.chunk) == cap(d.chunk) {
			_ = d.flush()
		}
	}
	return d.writer.err
}

func (d *DatasetWriter) flush() error {
	count := len(d.chunk) / d.rowSize
	if count == 0 {
		return nil
	}
	return d.writer.do(func(c *calls) {
		c.check(h5.setExtent(d.id, &extent(d.rows+count, d.rowShape)[0]))
		if memory, space := c.rows(d.id, d.rowShape, d.rows, count); c.err == nil {
			c.check(h5.writeData(d.id, c.datatype(d.of, inMemory), memory, space, defaults, &d.chunk[0]))
		}
		d.rows, d.chunk = d.rows+count, d.chunk[:0]
	})
}
