package fits

import (
	"fmt"
	"io"
	"slices"
	"strings"
)

const (
	primaryName  = "PRIMARY"
	maxEmptySize = 1 << 28
	maxSize      = 1 << 56 // beyond any file, yet safe to add and to multiply by eight
)

// HDU is one header and its data.
type HDU struct {
	Name   string // EXTNAME; a primary HDU without one is called PRIMARY
	Header *Header

	file                *File
	index               int
	extension           string // XTENSION, and IMAGE for the primary
	bitpix              int
	shape               []int
	heapSize, groups    int // PCOUNT, GCOUNT
	randomGroups        bool
	dataStart, dataSize int64
	headerSum           uint32
}

// elements multiplies the lengths, and reports whether they are sensible.
func elements(lengths ...int) (int, bool) {
	product, empty := 1, false
	for _, length := range lengths {
		switch {
		case length < 0 || length > maxSize/product:
			return 0, false
		case length == 0:
			empty = true
		default:
			product *= length
		}
	}
	if empty {
		return 0, true
	}
	return product, true
}

func validBitpix(bitpix int) bool { return slices.Contains([]int{8, 16, 32, 64, -32, -64}, bitpix) }

// readShape reads the number of axes under a key, and their lengths under the same key with an index.
func (h *HDU) readShape(key string) ([]int, error) {
	axes, ok := h.Header.Int(key)
	if !ok || axes < 0 {
		return nil, h.badKey(key)
	}
	if axes > maxAxes {
		return nil, h.overLimit(axes, "axes", maxAxes)
	}
	shape := make([]int, axes)
	for i := range axes {
		if shape[i], ok = h.Header.Int(indexed(key, axes-i)); !ok || shape[i] < 0 {
			return nil, h.badKey(indexed(key, axes-i))
		}
	}
	return shape, nil
}

func (h *HDU) readLayout() (err error) {
	var ok bool
	if h.bitpix, _ = h.Header.Int("BITPIX"); !validBitpix(h.bitpix) {
		return h.badKey("BITPIX")
	}
	if h.shape, err = h.readShape("NAXIS"); err != nil {
		return err
	}
	axes := len(h.shape)
	h.extension, h.groups = "IMAGE", 1
	counted := h.shape
	if h.index > 0 {
		card, _ := h.Header.card("XTENSION")
		h.extension = strings.ToUpper(strings.TrimSpace(card.Value))
	} else if groups, _ := h.Header.Bool("GROUPS"); groups && axes > 0 && h.shape[axes-1] == 0 {
		h.randomGroups, counted = true, h.shape[:axes-1]
	}
	if h.index > 0 || h.randomGroups {
		if h.heapSize, ok = h.Header.Int("PCOUNT"); !ok && h.Header.Has("PCOUNT") || h.heapSize < 0 || h.heapSize > maxSize {
			return h.badKey("PCOUNT")
		}
		if h.Header.Has("GCOUNT") {
			if h.groups, ok = h.Header.Int("GCOUNT"); !ok || h.groups < 0 || h.groups != 1 && (h.IsImage() || h.IsTable()) {
				return h.badKey("GCOUNT")
			}
		}
	}
	if axes == 0 {
		return nil
	}
	count, countOK := elements(counted...)
	size, sizeOK := elements(count+h.heapSize, h.groups, bytesOf(h.bitpix))
	if !countOK || !sizeOK {
		return h.errorf("is damaged: its header announces more data than any file can hold; copy or make the file again")
	}
	h.dataSize = int64(size)
	return nil
}

// checkEmptyShape bounds the other axes of an array with an axis of length zero. The file's size does not,
// and a caller may well allocate one row.
func (h *HDU) checkEmptyShape() error {
	others := slices.DeleteFunc(slices.Clone(h.shape), func(length int) bool { return length == 0 })
	if n, _ := elements(others...); len(others) < len(h.shape) && n > maxEmptySize {
		return h.errorf("holds no data: it has an axis of length zero in the implausible shape %v, which is not supported; check that it is the right file", h.shape)
	}
	return nil
}

func bytesOf(bitpix int) int { return max(bitpix, -bitpix) / 8 }

func (h *HDU) tileCompressed(key string) bool {
	compressed, _ := h.Header.Bool(key)
	return compressed && h.extension == "BINTABLE"
}

// Preceding returns a reader of all the file's bytes before the HDU's data, which end with its own header.
func (h *HDU) Preceding() *io.SectionReader {
	return io.NewSectionReader(h.file.source, 0, h.dataStart)
}

// IsImage reports whether the HDU holds an image with at least one axis, even one that Image refuses.
func (h *HDU) IsImage() bool {
	return h.tileCompressed("ZIMAGE") || h.extension == "IMAGE" && len(h.shape) > 0 && !h.randomGroups
}

// IsTable reports whether the HDU holds a table, even one that Table refuses.
func (h *HDU) IsTable() bool {
	return !h.IsImage() && slices.Contains([]string{"BINTABLE", "A3DTABLE", "TABLE"}, h.extension)
}

// unsupported names the feature, if any, that keeps the data from being read.
func (h *HDU) unsupported() error {
	switch {
	case h.randomGroups:
		return h.errorf("holds random groups, which are not supported; save the data as an image or a binary table")
	case h.tileCompressed("ZIMAGE"), h.tileCompressed("ZTABLE"):
		return h.errorf("uses tile compression, which is not supported; unpack the file with funpack")
	case h.extension == "TABLE":
		return h.errorf("is an ASCII table, which is not supported; save it as a binary table")
	case h.extension != "IMAGE" && !h.IsTable():
		return h.errorf("is of type %q, which is not supported; save the data as an image or a binary table", h.extension)
	}
	return nil
}

// errorf makes a sentence whose subject is the HDU.
func (h *HDU) errorf(format string, args ...any) error {
	subject := h.file.path
	if h.index > 0 && h.Name != "" {
		subject += ": extension " + escape(h.Name)
	} else if h.index > 0 {
		subject += indexed(": extension ", h.index)
	}
	return fmt.Errorf("%s %s", subject, fmt.Sprintf(format, args...))
}

func (h *HDU) badKey(key string) error {
	return h.errorf("is damaged: %s is missing or invalid in its header; copy or make the file again", key)
}
