package telemetry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"strings"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/slope"
	"github.com/aokit/aokit/io/fits"
	"github.com/aokit/aokit/wfs"
)

// Calibration returns the detector, geometry and reference that a recording embeds. Those that it lacks are nil.
// Call it while the file is open.
func (h *Header) Calibration() (set *calib.Set, err error) {
	folder, err := os.MkdirTemp("", "aokit-calibration-*")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(folder) }()
	set = new(calib.Set)
	for _, role := range []string{product.Detector, product.Geometry, product.Reference} {
		input, _ := h.Provenance.Find(role)
		if len(h.held[input]) == 0 {
			continue
		}
		path := filepath.Join(folder, role+".fits")
		if err := extract(path, role, h.held[input]); err != nil {
			return nil, err
		}
		switch role {
		case product.Detector:
			if set.Detector, err = calib.ReadDetector(path); err == nil {
				set.Detector.Name = input.Name
			}
		case product.Geometry:
			if set.Geometry, err = calib.ReadGeometry(path); err == nil {
				set.Geometry.Name = input.Name
			}
		default:
			if set.Reference, err = calib.ReadReference(path); err == nil {
				set.Reference.Name = input.Name
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return set, nil
}

// extract writes an embedded product as the file that it was.
func extract(path, role string, hdus []*fits.HDU) error {
	w, err := fits.Create(path)
	if err != nil {
		return err
	}
	defer w.Abort()
	if hdus[0].IsImage() { // another program's detector, which is one cube
		return cmp.Or(w.Copy(role, hdus[0]), w.Commit())
	}
	err = w.WritePrimary(hdus[0].Header)
	for _, hdu := range hdus[1:] {
		name := hdu.Name
		if plain := strings.TrimPrefix(name, strings.ToUpper(role)+"_"); isReserved(plain) {
			name = plain
		}
		err = cmp.Or(err, w.Copy(name, hdu))
	}
	return cmp.Or(err, w.Commit())
}

// pixelSensor is a sensor for a companion's frames, with the reference slopes that go with it.
type pixelSensor struct {
	wfs.Sensor
	set         *calib.Set
	measurement *wfs.Measurement
	counts      []uint16
}

func newPixelSensor(p *pixelPart, set *calib.Set, in *instrument.Instrument) (*pixelSensor, error) {
	if set.Detector == nil || set.Geometry == nil {
		return nil, fmt.Errorf("%s does not hold its detector and geometry; run aoreplay slopes with --detector and --geometry", p.file.Path())
	}
	if err := set.CheckSizes(); err != nil {
		return nil, err
	}
	s := &pixelSensor{set: set, measurement: wfs.NewMeasurement(len(set.Geometry.Centres)), counts: make([]uint16, p.counts.Len())}
	if g, shape := set.Geometry, p.counts.Shape; shape[0] != g.Height || shape[1] != g.Width {
		return nil, fmt.Errorf("%s is %dx%d but %s is for %dx%d; take both with the same camera region", p.file.Path(), shape[1], shape[0], g.Name, g.Width, g.Height)
	}
	var err error
	s.Sensor, err = set.NewSensor(in)
	return s, err
}

// PixelFrames runs a sensor over the frames of pixel companions.
type PixelFrames struct {
	*Reader // whose rows have only Frame, Time and, if it is given room, Pixels
	sensor  *pixelSensor
}

// HasPixels reports whether a file is a pixel companion, or a recording that has one.
func HasPixels(path string) bool { return isPixels(path) || isPixels(Companion(path)) }

// OpenPixels opens a series of companions, each of which may also be named by its recording.
func (o ReaderOptions) OpenPixels(paths ...string) (*PixelFrames, error) {
	var companions []string
	for _, path := range paths {
		if !isPixels(path) && isPixels(Companion(path)) {
			if runOf(path) != runOf(Companion(path)) {
				return nil, strayPixels(path)
			}
			path = Companion(path)
		}
		if !slices.Contains(companions, path) {
			companions = append(companions, path)
		}
	}
	o.pixels = true
	from, err := o.Open(companions...)
	if err != nil {
		return nil, err
	}
	if from.Rows == 0 {
		from.Close()
		return nil, fmt.Errorf("%s holds no frame; give a recording of a loop that ran", from.name())
	}
	return &PixelFrames{Reader: from}, nil
}

func runOf(path string) (run string) {
	if file, err := fits.Open(path); err == nil {
		run, _ = file.Primary().Header.Text("RUN")
		_ = file.Close()
	}
	return run
}

func strayPixels(path string) error {
	return fmt.Errorf("%s is from another run than %s; keep each recording with its own pixels", Companion(path), path)
}

// NewSensor makes the sensor that Measure runs.
func (f *PixelFrames) NewSensor(set *calib.Set, in *instrument.Instrument) (_ wfs.Sensor, err error) {
	first, ok := f.first.(*pixelPart)
	if !ok {
		return nil, errors.New("pixel frames must come from OpenPixels")
	}
	if f.sensor, err = newPixelSensor(first, set, in); err != nil {
		return nil, err
	}
	return f.sensor.Sensor, nil
}

// Measure hands each frame's number and measurement, which is reused, to a function. Progress may be nil.
func (f *PixelFrames) Measure(ctx context.Context, progress calib.Progress, each func(frame int64, m *wfs.Measurement) error) error {
	var report func(int)
	if progress != nil {
		report = progress("slopes", f.Rows)
	}
	s := f.sensor
	return f.each(ctx, report, func(row *Row) error {
		if err := f.current.read(&Row{Pixels: s.counts}, f.at-1); err != nil {
			return err
		}
		s.Measure(s.measurement, s.counts)
		defer s.Update()
		return each(row.Frame, s.measurement)
	})
}

// remeasurer replaces the slopes of a recording's rows with those that a sensor finds in its pixels.
type remeasurer struct {
	in     *instrument.Instrument
	header *Header // of the file that pixels goes with
	pixels *pixelPart
	at     int
	sensor *pixelSensor

	zero    [2]float32 // added to a scene sensor's slopes
	zeroed  bool
	missing int // rows that had no pixels
}

func (m *remeasurer) close() {
	if m.pixels != nil {
		m.pixels.close()
		m.pixels = nil
	}
}

func (m *remeasurer) enter(from *Reader, frame int64) (err error) {
	h, path := from.Current(), from.paths[from.index]
	if m.close(); !exists(Companion(path)) {
		return fmt.Errorf("%s has no pixels, as there is no %s; record with --pixels 1", path, Companion(path))
	}
	if m.pixels, err = openPixels(Companion(path)); err != nil {
		return err
	}
	p := m.pixels
	switch {
	case p.run != h.run:
		return strayPixels(path)
	case p.every != 1:
		return fmt.Errorf("%s holds only one frame in %d, which cannot close a loop; measure them with aoreplay slopes, or record with --pixels 1", p.file.Path(), p.every)
	}
	set, errSet := p.Calibration()
	if err := cmp.Or(p.checkSums(), errSet); err != nil {
		return err
	}
	if m.sensor == nil || outlineOf(h) != outlineOf(m.header) {
		if m.sensor, err = newPixelSensor(p, set, m.in); err != nil {
			return err
		}
		m.zeroed = false
	}
	m.header, m.sensor.set = h, set
	m.at = sort.Search(p.table.Rows, func(at int) bool {
		found, failure := p.frame.Int(at)
		err = cmp.Or(err, failure)
		return found >= frame
	})
	return err
}

// measure rewrites the row that the reader has just given. One whose pixels were lost keeps its slopes.
func (m *remeasurer) measure(from *Reader, row *Row) error {
	frame := row.Frame - from.spans[from.index].shift
	if from.Current() != m.header {
		if err := m.enter(from, frame); err != nil {
			return err
		}
	}
	s, found := m.sensor, Row{Frame: frame - 1, Pixels: m.sensor.counts}
	for found.Frame < frame && m.at < m.pixels.table.Rows {
		if err := m.pixels.read(&found, m.at); err != nil {
			return err
		}
		if found.Frame <= frame {
			m.at++
		}
	}
	if found.Frame != frame {
		m.missing++
		return nil
	}
	now := s.measurement
	s.Measure(now, s.counts)
	if reference := s.set.Reference; reference != nil {
		for i, value := range reference.Slopes {
			now.Slopes[i] -= value
		}
	}
	if _, scene := s.Sensor.(*wfs.Scene); scene && !m.zeroed {
		m.zero, m.zeroed = meanOffset(row, now)
	}
	for i, value := range now.Slopes {
		row.Slopes[i] = value + m.zero[i%2]
	}
	copy(row.Covariance, now.Covariance)
	copy(row.Intensity, now.Intensity)
	copy(row.Quality, now.Quality)
	s.Update()
	return nil
}

// meanOffset returns the tip and tilt from a measurement to the recorded one. A scene has no absolute position,
// so a new sensor must be told the zero that the loop had.
func meanOffset(recorded *Row, now *wfs.Measurement) (offset [2]float32, known bool) {
	var count float32
	for sub := range now.Quality {
		if slope.Usable(recorded.Slopes, recorded.Covariance, sub) && slope.Usable(now.Slopes, now.Covariance, sub) {
			offset[0] += recorded.Slopes[2*sub] - now.Slopes[2*sub]
			offset[1] += recorded.Slopes[2*sub+1] - now.Slopes[2*sub+1]
			count++
		}
	}
	return [2]float32{offset[0] / max(count, 1), offset[1] / max(count, 1)}, count > 0
}
