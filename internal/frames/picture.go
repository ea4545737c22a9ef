package frames

import (
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"os"
	"strings"

	"golang.org/x/image/tiff"
)

const maxPixelsPerByte = 1 << 12 // more than Deflate or LZW can pack

type pictureFormat struct {
	name   string
	config func(io.Reader) (image.Config, error)
	decode func(io.Reader) (image.Image, error)
	// pages returns a whole picture file for each frame, once it has checked that it will decode to raw counts.
	pages func(file *io.SectionReader) ([]io.ReaderAt, error)
}

var (
	pngFormat  = pictureFormat{"PNG", png.DecodeConfig, png.Decode, pngPages}
	tiffFormat = pictureFormat{"TIFF", tiff.DecodeConfig, tiff.Decode, tiffPages}
)

// pictureFormatOf goes by a file's first bytes. It returns nil for all else, unreadable files included.
func pictureFormatOf(path string) *pictureFormat {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer func() { _ = file.Close() }()
	var magic [4]byte
	_, _ = file.ReadAt(magic[:], 0)
	switch string(magic[:]) {
	case "\x89PNG":
		return &pngFormat
	case "II*\x00", "MM\x00*", "II+\x00", "MM\x00+":
		return &tiffFormat
	}
	return nil
}

type pictureStack struct {
	path   string
	format *pictureFormat
	file   *os.File
	size   int64
	pages  []io.ReaderAt
	about  contents
}

func openPicture(path string, format *pictureFormat) (stack, error) {
	s := &pictureStack{path: path, format: format}
	var err error
	if s.file, err = os.Open(path); err == nil {
		err = s.survey()
	}
	if err != nil {
		s.close()
		return nil, s.refuse(err)
	}
	return s, nil
}

func (s *pictureStack) refuse(cause error) error {
	text := strings.TrimPrefix(cause.Error(), strings.ToLower(s.format.name)+": ")
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) {
		text = "it is truncated"
	}
	return fmt.Errorf("%s cannot be read as %s frames: %s; save it again as FITS, or in 8- or 16-bit greyscale", s.path, s.format.name, text)
}

func (s *pictureStack) survey() (err error) {
	if s.size, err = s.file.Seek(0, io.SeekEnd); err != nil {
		return err
	}
	if s.pages, err = s.format.pages(io.NewSectionReader(s.file, 0, s.size)); err != nil {
		return err
	}
	for i, page := range s.pages {
		config, err := s.format.config(io.NewSectionReader(page, 0, s.size))
		if err != nil {
			return err
		}
		if config.ColorModel != color.GrayModel && config.ColorModel != color.Gray16Model {
			return errors.New("it has colour")
		}
		if config.Width <= 0 || config.Height <= 0 || int64(config.Width) > min(maxPixels, s.size*maxPixelsPerByte)/int64(config.Height) {
			return fmt.Errorf("it claims a size of %dx%d, which is more than it holds or over the limit of %d pixels", config.Width, config.Height, maxPixels)
		}
		if i > 0 && (config.Width != s.about.width || config.Height != s.about.height) {
			return errors.New("its pages differ in size")
		}
		s.about = contents{width: config.Width, height: config.Height, count: i + 1, isUint16: true}
	}
	return nil
}

func (s *pictureStack) contents() contents { return s.about }

func (s *pictureStack) close() { _ = s.file.Close() }

func (s *pictureStack) readUint16(dst []uint16, frame int) error { return readPicture(s, dst, frame) }

func (s *pictureStack) readFloat32(dst []float32, frame int) error { return readPicture(s, dst, frame) }

func readPicture[T uint16 | float32](s *pictureStack, dst []T, frame int) error {
	picture, err := s.format.decode(io.NewSectionReader(s.pages[frame], 0, s.size))
	if err != nil {
		return s.refuse(err)
	}
	width := s.about.width
	if picture.Bounds() != image.Rect(0, 0, width, s.about.height) {
		return changed(s.path)
	}
	for y := range s.about.height {
		row := dst[y*width:][:width]
		switch p := picture.(type) {
		case *image.Gray:
			for x := range row {
				row[x] = T(p.Pix[y*p.Stride+x])
			}
		case *image.Gray16:
			for x := range row {
				row[x] = T(binary.BigEndian.Uint16(p.Pix[y*p.Stride+2*x:]))
			}
		default:
			return s.refuse(errors.New("it has colour or transparency"))
		}
	}
	return nil
}

func pngPages(file *io.SectionReader) ([]io.ReaderAt, error) {
	var head [25]byte // up to the bit depth in IHDR
	if _, err := file.ReadAt(head[:], 0); err != nil {
		return nil, err
	}
	if depth := head[24]; depth < 8 {
		return nil, fmt.Errorf("it has %d-bit pixels", depth)
	}
	// Stepping through the chunks finds a truncated file without decoding it.
	var chunk [12]byte // length, type and, where there are no data, CRC
	for offset := int64(8); string(chunk[4:8]) != "IEND"; offset += 12 + int64(binary.BigEndian.Uint32(chunk[:])) {
		if _, err := file.ReadAt(chunk[:], offset); err != nil {
			return nil, err
		}
		if string(chunk[4:8]) == "acTL" {
			return nil, errors.New("it is animated")
		}
	}
	return []io.ReaderAt{file}, nil
}
