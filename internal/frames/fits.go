package frames

import (
	"fmt"
	"slices"
	"strings"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// fitsStack reads the first image with two axes or more, and the later ones that continue it.
type fitsStack struct {
	file     *product.File
	hdus     []*fits.HDU // each holds perImage frames
	perImage int
	about    contents
	image    *fits.Image
	imageAt  int
}

func openFITS(path string) (stack, error) {
	file, err := product.OpenGrowing(path, "")
	if err != nil {
		return nil, err
	}
	s := &fitsStack{file: file}
	if err := s.survey(); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// companions are the usual names of images that go with a frame, and have its shape, but are not frames.
var companions = []string{"ERR", "ERROR", "DQ", "MASK", "BPM", "VAR", "VARIANCE", "IVAR", "SIGMA", "UNCERT", "WEIGHT", "WHT", "QUALITY", "FLAGS"}

func (s *fitsStack) survey() error {
	path := s.file.Path()
	if kind := s.file.Kind; kind != "" && kind != product.Pixels {
		return fmt.Errorf("%s is %s, not raw frames; give the camera's own files", path, product.Describe(kind))
	}
	var shape []int
	for _, hdu := range s.file.HDUs() {
		groups, _ := hdu.Header.Bool("GROUPS") // for Image to refuse by name
		if !hdu.IsImage() && !groups || shape != nil && slices.Contains(companions, strings.ToUpper(hdu.Name)) {
			continue
		}
		image, err := hdu.Image()
		if err != nil {
			return err
		}
		own := frameShape(image.Shape)
		if own == nil || image.Len() == 0 {
			continue
		}
		if shape == nil && own[1]*own[2] > maxPixels {
			return fmt.Errorf("%s has frames of %dx%d, over the limit of %d pixels; take a smaller camera region", path, own[2], own[1], maxPixels)
		}
		if shape == nil {
			shape, s.image = own, image
			s.about = contents{width: own[2], height: own[1], isUint16: true}
			if s.about.exposure, s.about.hasExposure = exposure(hdu.Header); !s.about.hasExposure {
				s.about.exposure, s.about.hasExposure = exposure(s.file.Header)
			}
		}
		if slices.Equal(own, shape) {
			s.hdus = append(s.hdus, hdu)
			s.about.count += own[0]
			s.about.isUint16 = s.about.isUint16 && image.IsUint16()
		}
	}
	if shape == nil {
		return fmt.Errorf("%s holds no frames; give a file with a 2-D image or a cube", path)
	}
	s.perImage = shape[0]
	return nil
}

// frameShape returns frames, height and width, or nil for fewer than two axes. Axes of length 1 are dropped
// while more than two remain, and all before the last two count frames.
func frameShape(shape []int) []int {
	shape = slices.Clone(shape)
	for len(shape) > 2 && slices.Contains(shape, 1) {
		i := slices.Index(shape, 1)
		shape = slices.Delete(shape, i, i+1)
	}
	if len(shape) < 2 {
		return nil
	}
	count := 1
	for _, length := range shape[:len(shape)-2] {
		count *= length
	}
	return append([]int{count}, shape[len(shape)-2:]...)
}

// exposure returns the time in seconds, under the first of its usual names.
func exposure(header *fits.Header) (float64, bool) {
	for _, key := range []string{"EXPTIME", "EXPOSURE", "XPOSURE", "EXP_TIME", "ITIME", "INTTIME", "DIT", "ESO DET DIT", "ESO DET SEQ1 DIT"} {
		if seconds, found := header.Float(key); found && seconds >= 0 {
			return seconds, true
		}
	}
	return 0, false
}

func (s *fitsStack) contents() contents { return s.about }

func (s *fitsStack) close() { _ = s.file.Close() }

// seek selects the frame's image and returns the number of its first pixel there.
func (s *fitsStack) seek(frame int) (int, error) {
	if at := frame / s.perImage; at != s.imageAt {
		image, err := s.hdus[at].Image()
		if err != nil {
			return 0, err
		}
		s.image, s.imageAt = image, at
	}
	return frame % s.perImage * s.about.width * s.about.height, nil
}

func (s *fitsStack) readUint16(dst []uint16, frame int) error { return s.readBand(dst, frame, 0) }

func (s *fitsStack) readBand(dst []uint16, frame, pixel int) error {
	first, err := s.seek(frame)
	if err != nil {
		return err
	}
	return s.image.ReadUint16(dst, first+pixel)
}

func (s *fitsStack) readFloat32(dst []float32, frame int) error {
	first, err := s.seek(frame)
	if err != nil {
		return err
	}
	return s.image.ReadFloat32(dst, first)
}
