package telemetry

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"unsafe"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
	"github.com/aokit/aokit/wfs"
)

// SlopesOptions describe a slopes product.
type SlopesOptions struct {
	Calibration *calib.Set // that opened the frames; its reference slopes, if any, are subtracted
	Provenance  product.Provenance
	Sensor      string
	Progress    calib.Progress
	Observe     func(*wfs.Measurement) // sees each frame's result; may be nil
}

// WriteSlopes measures recorded frames, and writes the image extensions SLOPES [t][subs][2], COVARIANCE
// [t][subs][3], INTENSITY and QUALITY [t][subs], and the table SUBAPS.
func WriteSlopes(ctx context.Context, path string, frames *calib.RecordedFrames, options SlopesOptions) error {
	set, subs := options.Calibration, len(options.Calibration.Geometry.Centres)
	geometry, err := fits.Open(set.Geometry.Name)
	if err != nil {
		return err
	}
	defer func() { _ = geometry.Close() }()
	subaps, err := geometry.HDU("SUBAPS")
	if err != nil {
		return err
	}
	spools := []*spool{
		{name: "SLOPES", unit: "pixel", shape: []int{subs, 2}}, {name: "COVARIANCE", unit: "pixel**2", shape: []int{subs, 3}},
		{name: "INTENSITY", unit: "count", shape: []int{subs}}, {name: "QUALITY", shape: []int{subs}},
	}
	for _, s := range spools {
		if err := s.open(filepath.Dir(path)); err != nil {
			return fmt.Errorf("%s: %w; choose a folder that you can write to", path, err)
		}
		defer s.close()
	}
	err = frames.Measure(ctx, options.Progress, func(m *wfs.Measurement) error {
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
		return w.Copy(subaps.Name, subaps)
	})
	return err
}

// spool holds one extension's frames in a nameless file until its turn comes, so that memory stays constant.
type spool struct {
	name, unit string
	shape      []int
	file       *os.File
	buffer     *bufio.Writer
	frame      []float32
}

func (s *spool) open(folder string) (err error) {
	if s.file, err = os.CreateTemp(folder, ".spool-*"); err != nil {
		if s.file, err = os.CreateTemp("", "aokit-spool-*"); err != nil {
			return err
		}
	}
	s.buffer = bufio.NewWriter(s.file)
	return os.Remove(s.file.Name())
}

func (s *spool) close() { _ = s.file.Close() }

func bytesOf(values []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), 4*len(values))
}

func (s *spool) add(values []float32) error {
	if s.frame == nil {
		s.frame = make([]float32, len(values))
	}
	_, err := s.buffer.Write(bytesOf(values))
	return err
}

func (s *spool) copyTo(w *fits.Writer) error {
	var header fits.Header
	header.SetText("BUNIT", s.unit, "")
	cube, err := fits.NewCube[float32](w, s.name, &header, s.shape)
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
