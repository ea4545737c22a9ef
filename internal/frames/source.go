package frames

import (
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strings"
)

// maxPixels bounds a frame, at the size of the largest camera that an instrument file may describe.
const maxPixels = 1 << 28

// Source reads the frames of several files in order, with one file open at a time.
type Source struct {
	Width, Height int
	Count         int     // frames in all the files
	Exposure      float64 // seconds, from the first header that gives it
	HasExposure   bool
	MixedExposure bool // two files give different exposure times
	IsUint16      bool // the storage of every file guarantees whole numbers from 0 to 65535
	HasBands      bool // a part of every frame can be read without the cost of the rest

	paths   []string
	counts  []int
	index   int // of the current file
	next    int // frame within it
	current stack
}

// contents describes the frames of one file.
type contents struct {
	width, height, count int
	exposure             float64
	hasExposure          bool
	isUint16             bool
}

// stack is one open file, whose frames are read in order.
type stack interface {
	contents() contents
	readUint16(dst []uint16, frame int) error
	readFloat32(dst []float32, frame int) error
	close()
}

func openStack(path string) (stack, error) {
	if format := pictureFormatOf(path); format != nil {
		return openPicture(path, format)
	}
	return openFITS(path)
}

// Open checks that every file holds frames of the same size.
func Open(paths []string) (*Source, error) {
	if len(paths) == 0 {
		return nil, errors.New("no frames were given; name FITS, PNG or TIFF files")
	}
	s := &Source{paths: paths, counts: make([]int, len(paths)), IsUint16: true, HasBands: true}
	for i, path := range paths {
		file, err := openStack(path)
		if err != nil {
			return nil, err
		}
		c := file.contents()
		file.close()
		if i == 0 {
			s.Width, s.Height = c.width, c.height
		} else if c.width != s.Width || c.height != s.Height {
			return nil, fmt.Errorf("%s is %dx%d but %s is %dx%d; take both with the same camera region",
				path, c.width, c.height, paths[0], s.Width, s.Height)
		}
		s.counts[i] = c.count
		s.Count += c.count
		_, isFITS := file.(*fitsStack)
		s.HasBands = s.HasBands && isFITS && (len(paths) == 1 || !strings.EqualFold(filepath.Ext(path), ".gz"))
		s.IsUint16 = s.IsUint16 && c.isUint16
		if c.hasExposure && !s.HasExposure {
			s.Exposure, s.HasExposure = c.exposure, true
		}
		const tolerance = 1e-3
		s.MixedExposure = s.MixedExposure || c.hasExposure && math.Abs(c.exposure-s.Exposure) > tolerance*s.Exposure
	}
	return s, nil
}

// NextUint16 reads the next frame into dst, of Width × Height values, and returns io.EOF after the last.
// It fails at a pixel that is not a whole number from 0 to 65535, which IsUint16 rules out.
func (s *Source) NextUint16(dst []uint16) error {
	if err := s.advance(len(dst)); err != nil {
		return err
	}
	return s.current.readUint16(dst, s.next-1)
}

// NextBand is NextUint16 for the pixels from number first onwards. Unless HasBands is set, they must be the whole frame.
func (s *Source) NextBand(dst []uint16, first int) error {
	if err := s.advance(s.Width * s.Height); err != nil {
		return err
	}
	if file, ok := s.current.(*fitsStack); ok {
		return file.readBand(dst, s.next-1, first)
	}
	if len(dst) != s.Width*s.Height {
		return changed(s.Path())
	}
	return s.current.readUint16(dst, s.next-1)
}

// NextFloat32 reads the next frame into dst, of Width × Height values, and returns io.EOF after the last.
// Blank pixels are NaN.
func (s *Source) NextFloat32(dst []float32) error {
	if err := s.advance(len(dst)); err != nil {
		return err
	}
	return s.current.readFloat32(dst, s.next-1)
}

// Path returns the file of the latest frame, or the first file before any is read.
func (s *Source) Path() string { return s.paths[s.index] }

// From returns another reader of the same files, whose next frame is the one of that number.
func (s *Source) From(frame int) *Source {
	other := *s
	other.current, other.index, other.next = nil, 0, frame
	for other.index < len(s.paths)-1 && other.next >= s.counts[other.index] {
		other.index, other.next = other.index+1, other.next-s.counts[other.index]
	}
	return &other
}

// Rewind goes back to the first frame.
func (s *Source) Rewind() {
	s.Close()
	s.index, s.next = 0, 0
}

// Close releases the open file.
func (s *Source) Close() {
	if s.current != nil {
		s.current.close()
		s.current = nil
	}
}

func (s *Source) advance(pixels int) error {
	if pixels != s.Width*s.Height {
		return fmt.Errorf("%s is %dx%d, but frames of %d pixels are needed; take them with the same camera region",
			s.Path(), s.Width, s.Height, pixels)
	}
	if s.next == s.counts[s.index] {
		s.Close()
		if s.index == len(s.paths)-1 {
			return io.EOF
		}
		s.index, s.next = s.index+1, 0
	}
	if s.current == nil {
		file, err := openStack(s.Path())
		if err != nil {
			return err
		}
		if c := file.contents(); c.width != s.Width || c.height != s.Height || c.count < s.counts[s.index] {
			file.close()
			return changed(s.Path())
		}
		s.current = file
	}
	s.next++
	return nil
}

func changed(path string) error {
	return fmt.Errorf("%s changed while it was being read; try again once it is complete", path)
}
