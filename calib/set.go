package calib

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/wfs"
)

// Set holds the calibrations that are used together. Those that a task does not need may be nil.
type Set struct {
	Detector  *Detector
	Geometry  *Geometry
	Imat      *Imat
	Reference *Reference

	Influence *mat.Dense         // measured influence functions, as in [control.Plant]
	Predictor *control.Predictor // a saved model for the predictive controller to start from
}

// origins returns the calibrations that are present, with their roles.
func (s *Set) origins() (roles []string, origins []*Origin) {
	add := func(role string, origin *Origin) { roles, origins = append(roles, role), append(origins, origin) }
	if s.Detector != nil {
		add(product.Detector, &s.Detector.Origin)
	}
	if s.Geometry != nil {
		add(product.Geometry, &s.Geometry.Origin)
	}
	if s.Imat != nil {
		add(product.Imat, &s.Imat.Origin)
	}
	if s.Reference != nil {
		add(product.Reference, &s.Reference.Origin)
	}
	return roles, origins
}

// Inputs lists the calibrations as the inputs of something that is made with them.
func (s *Set) Inputs() []Input {
	var inputs []Input
	roles, origins := s.origins()
	for i, origin := range origins {
		inputs = append(inputs, Input{Role: roles[i], Name: origin.Name, Hash: origin.ID})
	}
	return inputs
}

// CheckLineage reports a matrix or a reference that was measured with another detector or geometry product.
func (s *Set) CheckLineage() error {
	present := s.Inputs()
	roles, origins := s.origins()
	for i, origin := range origins {
		for _, used := range origin.Inputs {
			at := slices.IndexFunc(present, func(p Input) bool { return p.Role == used.Role })
			if (used.Role == product.Detector || used.Role == product.Geometry) && at >= 0 && present[at].Hash != used.Hash {
				return fmt.Errorf("%s was measured with another %s than %s (it was then called %s); use products of one calibration, or run aocal %s again",
					origin.Name, used.Role, present[at].Name, used.Name, roles[i])
			}
		}
	}
	return nil
}

// CheckSizes reports calibrations whose sizes differ from each other's. It needs the geometry.
func (s *Set) CheckSizes() error {
	g, subs := s.Geometry, len(s.Geometry.Centres)
	if d := s.Detector; d != nil && (d.Width != g.Width || d.Height != g.Height) {
		return fmt.Errorf("%s is %dx%d but %s is %dx%d; make both with the same camera region", d.Name, d.Width, d.Height, g.Name, g.Width, g.Height)
	}
	if s.Imat != nil {
		if rows, columns := s.Imat.Matrix.Dims(); rows != 2*subs {
			hint := "measure the matrix with that geometry"
			if columns == 2*subs {
				hint = "it looks transposed, so store it with one slope a row"
			}
			return fmt.Errorf("%s has %d slopes but %s has %d sub-apertures, which give %d; %s", s.Imat.Name, rows, g.Name, subs, 2*subs, hint)
		}
	}
	if r := s.Reference; r != nil && len(r.Slopes) != 2*subs {
		return fmt.Errorf("%s has %d sub-apertures but %s has %d; measure the reference with that geometry", r.Name, len(r.Slopes)/2, g.Name, subs)
	}
	return nil
}

// CheckInstrument is [Set.CheckSizes], and also reports calibrations that do not fit the instrument's devices.
func (s *Set) CheckInstrument(in *instrument.Instrument) error {
	if err := s.CheckSizes(); err != nil {
		return err
	}
	const remedy = "give the --config that it was made with, or calibrate again"
	g, actuators := s.Geometry, len(in.Actuators())
	if g.Width != in.Camera.Width || g.Height != in.Camera.Height {
		return fmt.Errorf("%s is for frames of %dx%d but the camera's are %dx%d; %s", g.Name, g.Width, g.Height, in.Camera.Width, in.Camera.Height, remedy)
	}
	if subs := len(in.SubApertures()); subs != len(g.Centres) {
		return fmt.Errorf("%s has %d sub-apertures but the instrument has %d; %s", g.Name, len(g.Centres), subs, remedy)
	}
	if d := s.Detector; d != nil && !exposuresFit(d.Exposure, in.Camera.ExposureTime()) {
		return fmt.Errorf("%s is for exposures of %g s but the camera's are %g s; %s", d.Name, d.Exposure, in.Camera.ExposureTime(), remedy)
	}
	if s.Imat != nil {
		if _, columns := s.Imat.Matrix.Dims(); columns != actuators {
			return fmt.Errorf("%s has %d actuators but the instrument has %d; %s", s.Imat.Name, columns, actuators, remedy)
		}
	}
	if r := s.Reference; r != nil && r.Shape != nil {
		if len(r.Shape) != actuators {
			return fmt.Errorf("%s has %d actuators but the instrument has %d; %s", r.Name, len(r.Shape), actuators, remedy)
		}
		if worst := max(slices.Max(r.Shape), -slices.Min(r.Shape)); worst > float32(in.Mirror.Limit) {
			return fmt.Errorf("%s has a shape that reaches %g, beyond mirror.limit = %g; %s", r.Name, worst, in.Mirror.Limit, remedy)
		}
	}
	return nil
}

// exposuresFit lets an unknown exposure match any.
func exposuresFit(a, b float64) bool { return a == 0 || b == 0 || sameExposure(a, b) }

// Shape returns the mirror's reference shape, which is zero without a reference.
func (s *Set) Shape(actuators int) []float32 {
	if s.Reference == nil || s.Reference.Shape == nil {
		return make([]float32, actuators)
	}
	return slices.Clone(s.Reference.Shape)
}

// NewSensor returns the instrument's sensor, for the set's detector and geometry.
func (s *Set) NewSensor(in *instrument.Instrument) (wfs.Sensor, error) {
	return wfs.New(in.Sensor, &s.Detector.Detector, &s.Geometry.Geometry, in)
}

// measurer is a sensor for a camera's frames.
type measurer struct {
	wfs.Sensor
	result *wfs.Measurement
}

func (s *Set) newMeasurer(in *instrument.Instrument) (measurer, error) {
	if err := s.CheckInstrument(in); err != nil {
		return measurer{}, err
	}
	sensor, err := s.NewSensor(in)
	return measurer{sensor, wfs.NewMeasurement(len(s.Geometry.Centres))}, err
}

// sense measures a frame, and reuses its results.
func (m measurer) sense(frame instrument.Frame) (slopes, covariance []float32) {
	m.Measure(m.result, frame.Pixels)
	return m.result.Slopes, m.result.Covariance
}

// checkedCamera refuses frames of the wrong size, and stops as soon as the context ends.
type checkedCamera struct {
	instrument.Camera
	settings instrument.CameraSettings
}

func (c checkedCamera) Acquire(ctx context.Context) (instrument.Frame, error) {
	if err := ctx.Err(); err != nil {
		return instrument.Frame{}, err
	}
	frame, err := c.Camera.Acquire(ctx)
	if err == nil {
		err = c.settings.CheckFrame(frame)
	}
	return frame, err
}
