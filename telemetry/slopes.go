package telemetry

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"unsafe"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
	"github.com/aokit/aokit/wfs"
)

// SlopesOptions describe a slopes product.
type SlopesOptions struct {
	Calibration *calib.Set // that opened the frames; its reference slopes, if any, are subtracted
	Recording   *Header    // that embeds the geometry, or nil if that has a file
	Provenance  product.Provenance
	Sensor      string
	Progress    calib.Progress
	Observe     func(*wfs.Measurement) // sees each frame's result; may be nil
}

// Measurer hands the measurement of each frame, and its number, to a function.
type Measurer func(ctx context.Context, progress calib.Progress, each func(frame int64, m *wfs.Measurement) error) error

// WriteSlopes measures recorded frames, and writes the image extensions SLOPES [t][subs][2], COVARIANCE
// [t][subs][3], INTENSITY and QUALITY [t][subs], FRAME [t], and the table SUBAPS.
func WriteSlopes(ctx context.Context, path string, measure Measurer, options SlopesOptions) error {
	set, subs := options.Calibration, len(options.Calibration.Geometry.Centres)
	var known calibrations
	if options.Recording != nil {
		known = options.Recording.held
	}
	held, opened, err := known.with([]product.Input{{Role: product.Geometry, Name: set.Geometry.Name, Hash: set.Geometry.ID}})
	defer closeAll(opened)
	if err != nil {
		return err
	}
	var subaps *fits.HDU
	for _, hdus := range held {
		if i := slices.IndexFunc(hdus, func(hdu *fits.HDU) bool { return hdu.Name == "SUBAPS" }); i >= 0 {
			subaps = hdus[i]
		}
	}
	if subaps == nil && len(opened) > 0 { // a table from elsewhere, which is no product
		subaps, _ = opened[0].HDU("SUBAPS")
	}
	if subaps == nil {
		return fmt.Errorf("%s has no table SUBAPS; make it with aocal geometry", set.Geometry.Name)
	}
	numbers := &spool[int64]{name: "FRAME"}
	if err := numbers.open(filepath.Dir(path)); err != nil {
		return fmt.Errorf("%s: %w; choose a folder that you can write to", path, err)
	}
	defer numbers.close()
	spools := []*spool[float32]{
		{name: "SLOPES", unit: "pixel", shape: []int{subs, 2}}, {name: "COVARIANCE", unit: "pixel**2", shape: []int{subs, 3}},
		{name: "INTENSITY", unit: "count", shape: []int{subs}}, {name: "QUALITY", shape: []int{subs}},
	}
	for _, s := range spools {
		if err := s.open(filepath.Dir(path)); err != nil {
			return fmt.Errorf("%s: %w; choose a folder that you can write to", path, err)
		}
		defer s.close()
	}
	err = measure(ctx, options.Progress, func(frame int64, m *wfs.Measurement) error {
		if err := numbers.add([]int64{frame}); err != nil {
			return fmt.Errorf("%s: %w; make room on that disk", path, err)
		}
		if set.Reference != nil {
			for i, reference := range set.Reference.Slopes {
				m.Slopes[i] -= reference
			}
		}
		if options.Observe != nil {
			options.Observe(m)
		}
		for i, values := range [...][]float32{m.Slopes, m.Covariance, m.Intensity, m.Quality} {
			if err := spools[i].add(values); err != nil {
				return fmt.Errorf("%s: %w; make room on that disk", path, err)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	var cards fits.Header
	cards.SetText("SENSOR", options.Sensor, "that measured the slopes")
	_, err = product.Write(path, product.Slopes, options.Provenance, &cards, func(w *fits.Writer) error {
		for _, s := range spools {
			if err := s.copyTo(w); err != nil {
				return err
			}
		}
		return cmp.Or(w.Copy(subaps.Name, subaps), numbers.copyTo(w))
	})
	return err
}

// spool holds one extension's frames in a nameless file until its turn comes, so that memory stays constant.
type spool[T float32 | int64] struct {
	name, unit string
	shape      []int
	file       *os.File
	buffer     *bufio.Writer
	frame      []T
}

func (s *spool[T]) open(folder string) (err error) {
	if s.file, err = os.CreateTemp(folder, ".spool-*"); err != nil {
		if s.file, err = os.CreateTemp("", "aokit-spool-*"); err != nil {
			return err
		}
	}
	s.buffer = bufio.NewWriter(s.file)
	return os.Remove(s.file.Name())
}

func (s *spool[T]) close() { _ = s.file.Close() }

func bytesOf[T float32 | int64](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), int(unsafe.Sizeof(values[0]))*len(values))
}

func (s *spool[T]) add(values []T) error {
	if s.frame == nil {
		s.frame = make([]T, len(values))
	}
	_, err := s.buffer.Write(bytesOf(values))
	return err
}

func (s *spool[T]) copyTo(w *fits.Writer) error {
	var header fits.Header
	header.SetText("BUNIT", s.unit, "")
	cube, err := fits.NewCube[T](w, s.name, &header, s.shape)
	if err = errors.Join(err, s.buffer.Flush()); err != nil {
		return err
	}
	from := bufio.NewReader(io.NewSectionReader(s.file, 0, 1<<62))
	for {
		if _, err := io.ReadFull(from, bytesOf(s.frame)); err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		if err := cube.Append(s.frame); err != nil {
			return err
		}
	}
}
