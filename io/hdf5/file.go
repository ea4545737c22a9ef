package hdf5

import (
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"slices"
)

// Detect reports whether path is an ordinary file with HDF5's signature. It does not need the library.
func Detect(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	var magic [8]byte
	for offset := int64(0); ; offset = max(512, 2*offset) { // a user block may come first
		if _, err := file.ReadAt(magic[:], offset); err != nil || offset == 0 && string(magic[:6]) == "SIMPLE" {
			return false
		}
		if string(magic[:]) == "\x89HDF\r\n\x1a\n" {
			return true
		}
	}
}

// File is an HDF5 file open for reading.
type File struct {
	path     string
	id       id
	datasets []id
}

// Open opens a file for reading.
func Open(path string) (*File, error) {
	if err := load(); err != nil {
		return nil, fmt.Errorf("%s cannot be read: %w", path, err)
	}
	const readOnly = 0
	f := &File{path: path}
	if err := f.do("", func(c *calls) { f.id = c.keep(h5.openFile(path, readOnly, defaults)) }); err != nil {
		return nil, err
	}
	return f, nil
}

func (f *File) do(object string, body func(*calls)) error {
	err := do(body)
	if err == nil {
		return nil
	}
	if object != "" {
		object = ": " + object
	}
	return fmt.Errorf("%s%s cannot be read (%w); it is damaged, open in a writer, or compressed with other than gzip, so copy or make it again", f.path, object, err)
}

// Close releases the file, and ends the use of its datasets.
func (f *File) Close() error {
	return f.do("", func(c *calls) {
		c.temporary = append(f.datasets, f.id) //nolint:gocritic // the datasets go first
		f.datasets, f.id = nil, -1
	})
}

// Has reports whether the root group has a member of this name.
func (f *File) Has(name string) (found bool, err error) {
	err = f.do("", func(c *calls) {
		exists := h5.linkExists(f.id, name, defaults)
		found = c.check(exists) && exists > 0
	})
	return found, err
}

// Float returns a number that is an attribute of the root group, and whether there is such an attribute.
// One that is not a single number reads as NaN.
func (f *File) Float(name string) (value float64, found bool, err error) {
	value = math.NaN()
	err = f.do("attribute "+name, func(c *calls) {
		exists := h5.attrExists(f.id, name)
		if found = c.check(exists) && exists > 0; !found {
			return
		}
		attribute := c.use(h5.openAttr(f.id, name, defaults))
		raw := make([]byte, 8)
		if h5.spacePoints(c.use(h5.attrSpace(attribute))) == 1 && h5.readAttr(attribute, c.datatype(Float64, inMemory), &raw[0]) >= 0 {
			value = math.Float64frombits(binary.BigEndian.Uint64(raw))
		}
	})
	return value, found, err
}

// Dataset reads rows through a small window, so reading them in order is cheap.
type Dataset struct {
	Shape []int

	file               *File
	name               string
	id                 id
	as                 Type
	rowSize, capacity  int
	window             []byte
	firstRow, afterRow int // the rows in window
}

// Dataset returns a reader that converts the values of a dataset, which has at least one axis, to a type.
func (f *File) Dataset(name string, as Type) (*Dataset, error) {
	const (
		maxRank                             = 32
		integerClass, floatClass, textClass = 0, 1, 3
		maxWindow                           = 1 << 25
	)
	d := &Dataset{file: f, name: name, as: as}
	var class, rank int32
	shape, chunk := make([]uint64, maxRank), make([]uint64, maxRank)
	err := f.do(name, func(c *calls) {
		if d.id = c.keep(h5.openData(f.id, name, defaults)); c.err != nil {
			return
		}
		f.datasets = append(f.datasets, d.id)
		class = h5.typeClass(c.use(h5.dataType(d.id)))
		rank = h5.spaceShape(c.use(h5.dataSpace(d.id)), &shape[0], nil)
		c.check(status(rank))
		h5.getChunk(c.use(h5.dataList(d.id)), maxRank, &chunk[0]) // it fails for a dataset without chunks
	})
	if err != nil {
		return nil, err
	}
	if as > 0 && class != textClass || as <= 0 && class != integerClass && class != floatClass {
		return nil, fmt.Errorf("%s: %s holds the wrong kind of values; check that it is the right file", f.path, name)
	}
	for _, length := range shape[:rank] {
		d.Shape = append(d.Shape, int(length))
	}
	if rank > 0 {
		d.rowSize = rowSize(as, d.Shape[1:])
	}
	if d.rowSize == 0 || slices.Min(d.Shape) < 0 || d.Shape[0] > math.MaxInt/2/d.rowSize {
		return nil, fmt.Errorf("%s: %s has the shape %v, which is not rows of a sensible size; check that it is the right file", f.path, name, d.Shape)
	}
	// A window of whole chunks decompresses each of them once.
	chunkRows := int(min(max(chunk[0], 1), maxWindow))
	d.capacity = max(1, min(max(1, chunkSize/d.rowSize/chunkRows)*chunkRows, maxWindow/d.rowSize, d.Shape[0]))
	return d, nil
}

// Row returns the values of one row, counted from 0. They are valid until the next call.
func (d *Dataset) Row(row int) ([]byte, error) {
	if row < 0 || row >= d.Shape[0] {
		return nil, fmt.Errorf("%s: %s has %d rows, so row %d cannot be read; check that it is the right file", d.file.path, d.name, d.Shape[0], row)
	}
	if row < d.firstRow || row >= d.afterRow {
		if d.window == nil {
			d.window = make([]byte, d.capacity*d.rowSize)
		}
		first := row - row%d.capacity
		after := min(d.Shape[0], first+d.capacity)
		d.afterRow = 0
		err := d.file.do(d.name, func(c *calls) {
			if memory, space := c.rows(d.id, d.Shape[1:], first, after-first); c.err == nil {
				c.check(h5.readData(d.id, c.datatype(d.as, inMemory), memory, space, defaults, &d.window[0]))
			}
		})
		if err != nil {
			return nil, err
		}
		d.firstRow, d.afterRow = first, after
	}
	return d.window[(row-d.firstRow)*d.rowSize:][:d.rowSize], nil
}
