package fits

import (
	"encoding/binary"
	"math"
)

// Element lists the types of which images can be written.
type Element interface {
	uint8 | int16 | uint16 | int32 | int64 | float32 | float64
}

// WriteImage writes data of the given shape as the extension name, or as the primary HDU if name is empty.
// The header may be nil.
func WriteImage[T Element](w *Writer, name string, header *Header, shape []int, data []T) error {
	if n, ok := elements(shape...); !ok || n != len(data) || len(shape) == 0 {
		return w.failf("image %s has %d values, which do not make the shape %v", name, len(data), shape)
	}
	if err := beginImage[T](w, name, header, shape); err != nil {
		return err
	}
	return writeElements(w, data)
}

// Cube writes an image frame by frame. Its first axis counts the frames appended.
type Cube[T Element] struct {
	writer    *Writer
	unit      *unit
	frameSize int
}

// NewCube starts an image as WriteImage does, but with the shape of one frame, which is nil for single values.
func NewCube[T Element](w *Writer, name string, header *Header, frameShape []int) (*Cube[T], error) {
	size, ok := elements(frameShape...)
	if !ok {
		return nil, w.failf("the frames of %s cannot have the shape %v", name, frameShape)
	}
	if err := beginImage[T](w, name, header, append([]int{0}, frameShape...)); err != nil {
		return nil, err
	}
	w.current.countKey = indexed("NAXIS", len(frameShape)+1)
	return &Cube[T]{writer: w, unit: w.current, frameSize: size}, nil
}

// Append adds one frame, without allocating.
func (c *Cube[T]) Append(frame []T) error {
	if err := c.writer.appendable(c.unit); err != nil {
		return err
	}
	if len(frame) != c.frameSize {
		return c.writer.failf("a frame has %d values, not %d", len(frame), c.frameSize)
	}
	c.unit.count++
	return writeElements(c.writer, frame)
}

func storageOf[T Element]() (bitpix int, offset bool) {
	switch any(T(0)).(type) {
	case uint8:
		return 8, false
	case int16:
		return 16, false
	case uint16:
		return 16, true
	case int32:
		return 32, false
	case int64:
		return 64, false
	case float32:
		return -32, false
	}
	return -64, false
}

func beginImage[T Element](w *Writer, name string, extra *Header, shape []int) error {
	if len(shape) > maxAxes {
		return w.failf("image %s has more than %d axes", name, maxAxes)
	}
	extension := "IMAGE"
	if name == "" {
		extension = ""
	}
	bitpix, offset := storageOf[T]()
	header := layout(extension, bitpix, shape, 0)
	if offset {
		header.SetInt("BSCALE", 1, "")
		header.SetInt("BZERO", uint16Zero, "unsigned 16-bit values")
	}
	return w.begin(name, header, extra, isLayoutKey)
}

func writeElements[T Element](w *Writer, data []T) error {
	bitpix, _ := storageOf[T]()
	size := bytesOf(bitpix)
	for len(data) > 0 && w.err == nil {
		n := min(len(data), writeBuffer/size)
		encode(w.reserve(n*size), data[:n])
		data = data[n:]
	}
	return w.err
}

func encode[T Element](raw []byte, data []T) {
	switch values := any(data).(type) {
	case []uint8:
		copy(raw, values)
	case []int16:
		for i, v := range values {
			binary.BigEndian.PutUint16(raw[2*i:], uint16(v))
		}
	case []uint16:
		for ; len(values) >= 4 && len(raw) >= 8; values, raw = values[4:], raw[8:] {
			four := uint64(values[0])<<48 | uint64(values[1])<<32 | uint64(values[2])<<16 | uint64(values[3])
			binary.BigEndian.PutUint64(raw, four^0x8000_8000_8000_8000)
		}
		for i, v := range values {
			binary.BigEndian.PutUint16(raw[2*i:], v^uint16Zero)
		}
	case []int32:
		for i, v := range values {
			binary.BigEndian.PutUint32(raw[4*i:], uint32(v))
		}
	case []int64:
		for i, v := range values {
			binary.BigEndian.PutUint64(raw[8*i:], uint64(v))
		}
	case []float32:
		for i, v := range values {
			binary.BigEndian.PutUint32(raw[4*i:], math.Float32bits(v))
		}
	case []float64:
		for i, v := range values {
			binary.BigEndian.PutUint64(raw[8*i:], math.Float64bits(v))
		}
	}
}
