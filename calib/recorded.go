package calib

import (
	"context"
	"fmt"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/frames"
	"github.com/aokit/aokit/wfs"
)

// RecordedFrames runs a sensor over the frames in FITS, PNG or TIFF files.
type RecordedFrames struct {
	Sensor wfs.Sensor
	Count  int

	source      *frames.Source
	counts      []uint16
	values      []float32
	measurement *wfs.Measurement
}

// OpenFrames prepares the instrument's sensor for files of frames that fit the set's geometry. Without a
// detector, all pixels have one precision, which is estimated from the first frame.
func (s *Set) OpenFrames(paths []string, in *instrument.Instrument) (*RecordedFrames, error) {
	if err := s.CheckSizes(); err != nil {
		return nil, err
	}
	source, err := frames.Open(paths)
	if err != nil {
		return nil, err
	}
	r := &RecordedFrames{Count: source.Count, source: source, measurement: wfs.NewMeasurement(len(s.Geometry.Centres))}
	if err := r.prepare(s, paths[0], in); err != nil {
		source.Close()
		return nil, err
	}
	return r, nil
}

func (r *RecordedFrames) prepare(s *Set, name string, in *instrument.Instrument) (err error) {
	g, source := s.Geometry, r.source
	if source.Width != g.Width || source.Height != g.Height {
		return fmt.Errorf("%s is %dx%d but %s is for %dx%d; take both with the same camera region", name, source.Width, source.Height, g.Name, g.Width, g.Height)
	}
	if r.values = make([]float32, g.Width*g.Height); source.IsUint16 {
		r.counts = make([]uint16, len(r.values))
	}
	if d := s.Detector; d != nil {
		if source.HasExposure && !exposuresFit(source.Exposure, d.Exposure) {
			return fmt.Errorf("%s has exposures of %g s but %s is for %g s; calibrate the detector at that exposure", name, source.Exposure, d.Name, d.Exposure)
		}
		r.Sensor, err = s.NewSensor(in)
		return err
	}
	if err := source.NextFloat32(r.values); err != nil {
		return err
	}
	source.Rewind()
	r.Sensor, err = wfs.New(in.Sensor, wfs.UniformDetector(g.Width, g.Height, r.values), &g.Geometry, in)
	return err
}

// Measure hands each frame's measurement, which is reused, to a function.
func (r *RecordedFrames) Measure(ctx context.Context, progress Progress, each func(*wfs.Measurement) error) error {
	done := progress.begin("slopes", r.Count)
	for frame := range r.Count {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := r.next(); err != nil {
			return err
		}
		if err := each(r.measurement); err != nil {
			return err
		}
		r.Sensor.Update()
		done(frame + 1)
	}
	return nil
}

func (r *RecordedFrames) next() (err error) {
	if r.counts != nil {
		if err = r.source.NextUint16(r.counts); err == nil {
			r.Sensor.Measure(r.measurement, r.counts)
		}
	} else if err = r.source.NextFloat32(r.values); err == nil {
		r.Sensor.MeasureValues(r.measurement, r.values)
	}
	return err
}

// Close releases the files.
func (r *RecordedFrames) Close() { r.source.Close() }
