package fits

import "slices"

const readChunk = 1 << 16 // bytes read at a time

// Image reads an array of any BITPIX, with BZERO and BSCALE applied and BLANK as NaN.
//
// Its Read methods fill dst from element number first onwards, counted in C order, and do not allocate
// unless the image is tile-compressed.
type Image struct {
	Header *Header
	Shape  []int
	Bitpix int

	hdu      *HDU
	start    int64 // of the values in the file
	encoding encoding
	length   int
	tiles    *tiles // nil unless it is compressed

	scratch     []byte
	from, after int // the elements in scratch
}

// Image returns a reader of the HDU's image.
func (h *HDU) Image() (*Image, error) {
	if h.tileCompressed("ZIMAGE") {
		return h.tiledImage()
	}
	if err := h.unsupported(); err != nil {
		return nil, err
	}
	if h.IsTable() {
		return nil, h.errorf("is a table, not an image; check that it is the right file")
	}
	if !h.IsImage() {
		return nil, h.errorf("has a header but no image; check that it is the right file")
	}
	if err := h.checkEmptyShape(); err != nil {
		return nil, err
	}
	encoding, err := h.readEncoding(h.bitpix, "BSCALE", "BZERO", "BLANK")
	if err != nil {
		return nil, err
	}
	length, _ := elements(h.shape...)
	return &Image{Header: h.Header, Shape: slices.Clone(h.shape), Bitpix: h.bitpix, hdu: h, start: h.dataStart, encoding: encoding, length: length}, nil
}

// Len returns the number of elements.
func (m *Image) Len() int { return m.length }

// IsUint16 reports whether the storage guarantees whole numbers from 0 to 65535.
func (m *Image) IsUint16() bool {
	e := &m.encoding
	return !e.hasBlank && (e.isUint16() || e.bitpix == 8 && e.unscaled())
}

// ReadFloat32 reads a range of elements. Those stored as float32 keep their exact bits.
func (m *Image) ReadFloat32(dst []float32, first int) error {
	return m.read(first, len(dst), func(from, to int, raw []byte) error {
		m.encoding.toFloat32(dst[from:to], raw)
		return nil
	})
}

// ReadFloat64 reads a range of elements.
func (m *Image) ReadFloat64(dst []float64, first int) error {
	return m.read(first, len(dst), func(from, to int, raw []byte) error {
		m.encoding.toFloat64(dst[from:to], raw)
		return nil
	})
}

// ReadUint16 reads a range of elements, and fails at one that is not a whole number from 0 to 65535.
func (m *Image) ReadUint16(dst []uint16, first int) error {
	return m.read(first, len(dst), func(from, to int, raw []byte) error {
		if misfit, ok := m.encoding.toUint16(dst[from:to], raw); !ok {
			return m.hdu.errorf("holds the value %g where whole numbers from 0 to 65535 are needed; use raw camera counts", misfit)
		}
		return nil
	})
}

// Float32s returns the whole image, if it has at most 2²⁸ values.
func (m *Image) Float32s() ([]float32, error) { return readWhole(m, m.ReadFloat32) }

// Float64s returns the whole image, if it has at most 2²⁸ values.
func (m *Image) Float64s() ([]float64, error) { return readWhole(m, m.ReadFloat64) }

func readWhole[T float32 | float64](m *Image, read func([]T, int) error) ([]T, error) {
	if m.length > maxHeld {
		return nil, m.hdu.overLimit(m.length, "values in an image that is needed whole", maxHeld)
	}
	values := make([]T, m.length)
	return values, read(values, 0)
}

func (m *Image) read(first, count int, decode func(from, to int, raw []byte) error) error {
	if first < 0 || count > m.length-first {
		return m.hdu.errorf("has %d values, so %d cannot be read from number %d; check that it is the right file", m.length, count, first)
	}
	size := bytesOf(m.encoding.bitpix)
	if m.scratch == nil {
		m.scratch = make([]byte, min(m.length*size, readChunk))
	}
	for from := 0; from < count; {
		at := first + from
		if at < m.from || at >= m.after || first == 0 && from == 0 {
			if err := m.fetch(at, count-from); err != nil {
				return err
			}
		}
		to := min(count, m.after-first)
		if err := decode(from, to, m.scratch[(at-m.from)*size:][:(to-from)*size]); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// fetch reads elements into scratch. A reader that goes on where it stopped gets all that fit, so that short rows
// do not cost a system call each.
func (m *Image) fetch(first, count int) (err error) {
	size := bytesOf(m.encoding.bitpix)
	if first > 0 && first == m.after {
		count = m.length - first
	}
	count = min(count, len(m.scratch)/size)
	m.from, m.after = 0, 0
	if raw := m.scratch[:count*size]; m.tiles != nil {
		err = m.tiles.read(raw, first)
	} else {
		err = m.hdu.file.readAt(raw, m.start+int64(first)*int64(size))
	}
	if err == nil {
		m.from, m.after = first, first+count
	}
	return err
}
