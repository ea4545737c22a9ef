package frames

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// tiffPage shows a TIFF file with another directory as its first, which is the only one that the decoder reads.
type tiffPage struct {
	file io.ReaderAt
	head [8]byte
}

func (p *tiffPage) ReadAt(dst []byte, offset int64) (int, error) {
	n, err := p.file.ReadAt(dst, offset)
	if offset >= 0 && offset < int64(len(p.head)) {
		copy(dst[:n], p.head[offset:])
	}
	return n, err
}

const (
	tiffEntrySize = 12
	typeShort     = 3

	tagSubfileType  = 254
	tagBits         = 258
	tagPhotometric  = 262
	tagDescription  = 270
	tagStripOffsets = 273
	tagStripSizes   = 279
	tagTileOffsets  = 324
	tagTileSizes    = 325
	tagSamples      = 277
	tagSampleFormat = 339
)

// tiffDirectory is what decides whether a page is a frame.
type tiffDirectory struct {
	thumbnail bool
	announced int // the number of frames, in a stack written by ImageJ
	next      uint32
}

// tiffPages follows the chain of directories.
func tiffPages(file *io.SectionReader) ([]io.ReaderAt, error) {
	var head [8]byte
	if _, err := file.ReadAt(head[:], 0); err != nil {
		return nil, err
	}
	var order binary.ByteOrder = binary.LittleEndian
	if head[0] == 'M' {
		order = binary.BigEndian
	}
	if order.Uint16(head[2:]) != 42 {
		return nil, errors.New("BigTIFF is not supported")
	}
	var pages []io.ReaderAt
	seen, announced := map[uint32]bool{}, 1
	for offset := order.Uint32(head[4:]); offset != 0; {
		if seen[offset] {
			return nil, errors.New("its pages form a loop")
		}
		seen[offset] = true
		directory, err := readTIFFDirectory(file, order, int64(offset))
		if err != nil {
			return nil, err
		}
		if !directory.thumbnail {
			order.PutUint32(head[4:], offset)
			pages = append(pages, &tiffPage{file: file, head: head})
		}
		offset, announced = directory.next, max(announced, directory.announced)
	}
	if len(pages) < announced {
		return nil, fmt.Errorf("it lists only %d of its %d pages", len(pages), announced)
	}
	return pages, nil
}

func readTIFFDirectory(file io.ReaderAt, order binary.ByteOrder, offset int64) (d tiffDirectory, err error) {
	var count [2]byte
	if _, err := file.ReadAt(count[:], offset); err != nil {
		return d, err
	}
	size := int(order.Uint16(count[:])) * tiffEntrySize
	entries := make([]byte, size+4)
	if _, err := file.ReadAt(entries, offset+2); err != nil {
		return d, err
	}
	d.next = order.Uint32(entries[size:])
	bits := uint32(1) // the default
	var lastStart, lastSize int64
	for entry := range slices.Chunk(entries[:size], tiffEntrySize) {
		value := order.Uint32(entry[8:])
		if order.Uint16(entry[2:]) == typeShort {
			value = uint32(order.Uint16(entry[8:]))
		}
		switch tag := order.Uint16(entry); {
		case tag == tagSubfileType && value&1 != 0:
			return tiffDirectory{thumbnail: true, next: d.next}, nil
		case tag == tagDescription:
			d.announced = imageJCount(file, int64(value), order.Uint32(entry[4:]))
		case tag == tagSamples && value != 1, tag == tagBits && order.Uint32(entry[4:]) != 1:
			return d, errors.New("it has colour")
		case tag == tagBits:
			bits = value
		case tag == tagStripOffsets, tag == tagTileOffsets:
			lastStart, err = lastValue(file, order, entry)
		case tag == tagStripSizes, tag == tagTileSizes:
			lastSize, err = lastValue(file, order, entry)
		case tag == tagPhotometric && value == 0:
			return d, errors.New("it is a negative, with white as zero")
		case tag == tagSampleFormat && value != 1:
			return d, errors.New("its pixels are signed or floating-point")
		}
		if err != nil {
			return d, err
		}
	}
	if bits != 8 && bits != 16 {
		return d, fmt.Errorf("it has %d-bit pixels", bits)
	}
	_, err = file.ReadAt(count[:1], max(0, lastStart+lastSize-1)) // finds a truncated file
	return d, err
}

// lastValue returns the last of an entry's 16- or 32-bit integers.
func lastValue(file io.ReaderAt, order binary.ByteOrder, entry []byte) (value int64, err error) {
	size := int64(4)
	if order.Uint16(entry[2:]) == typeShort {
		size = 2
	}
	raw, total := make([]byte, size), size*max(1, int64(order.Uint32(entry[4:])))
	if total <= 4 {
		copy(raw, entry[8+total-size:])
	} else {
		_, err = file.ReadAt(raw, int64(order.Uint32(entry[8:]))+total-size)
	}
	if size == 2 {
		return int64(order.Uint16(raw)), err
	}
	return int64(order.Uint32(raw)), err
}

// imageJCount reads "images=N" from a description. ImageJ lists only the first page of a very large stack.
func imageJCount(file io.ReaderAt, offset int64, length uint32) int {
	text := make([]byte, min(length, 256))
	_, _ = file.ReadAt(text, offset)
	if !strings.HasPrefix(string(text), "ImageJ=") {
		return 0
	}
	_, rest, _ := strings.Cut(string(text), "\nimages=")
	digits, _, _ := strings.Cut(rest, "\n")
	count, _ := strconv.Atoi(digits)
	return count
}
