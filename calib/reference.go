package calib

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/slope"
	"github.com/aokit/aokit/wfs"
)

// Reference is the state that the loop aims for.
type Reference struct {
	Origin
	Slopes []float32 // (x, y) in pixels; the loop takes them from every measurement
	Shape  []float32 // to which the loop adds its commands; nil if it is not known, which counts as zero
	Frames int       // averaged for the slopes
}

// The mirror is flattened in a few steps, each from the mean of a few frames.
const (
	flatteningSteps  = 6
	flatteningFrames = 8
)

// AcquireReference shows the calibration source to the sensor. It starts from the set's reference shape,
// or from zero. If the set has an interaction matrix, it then finds the shape that brings the slopes nearest
// to zero. The slopes that remain are the reference slopes. After a failure the mirror has its starting shape.
func AcquireReference(ctx context.Context, in *instrument.Instrument, devices instrument.Devices, set *Set, progress Progress) (_ *Reference, err error) {
	devices.Camera = checkedCamera{devices.Camera, in.Camera}
	sensor, err := set.newMeasurer(in)
	if err != nil {
		return nil, err
	}
	r := &Reference{Shape: set.Shape(len(in.Actuators())), Frames: in.Calibration.Frames}
	r.Name, r.Inputs, r.Exposure = "the calibration source", set.Inputs(), in.Camera.ExposureTime()
	defer func() {
		if err != nil {
			err = errors.Join(err, devices.Mirror.Send(set.Shape(len(r.Shape))))
		}
	}()
	if err := devices.Light.Select(ctx, instrument.Target, 1); err != nil {
		return nil, fmt.Errorf("selecting the calibration source: %w", err)
	}
	steps, flatten := 0, func([]float32) {}
	if set.Imat != nil {
		steps, flatten = flatteningSteps, r.flattener(set.Imat.Matrix, float32(in.Mirror.Limit))
	}
	done, taken := progress.begin("reference", steps*flatteningFrames+r.Frames), 0
	for step := 0; ; step++ {
		count, mean := flatteningFrames, newSlopeMean(len(set.Geometry.Centres))
		if step == steps {
			count = r.Frames
		}
		if err := settle(ctx, in, devices, r.Shape); err != nil {
			return nil, err
		}
		for range count {
			frame, err := devices.Camera.Acquire(ctx)
			if err != nil {
				return nil, err
			}
			mean.add(sensor.sense(frame))
			sensor.Update()
			taken++
			done(taken)
		}
		if err := r.setSlopes(mean, in.Sensor); err != nil || step == steps {
			return r, err
		}
		flatten(r.Slopes)
	}
}

// settle sends a shape, and passes over the frames that the mirror's delay spoils.
func settle(ctx context.Context, in *instrument.Instrument, devices instrument.Devices, shape []float32) error {
	if err := errors.Join(devices.Mirror.Send(shape), devices.Camera.Discard()); err != nil {
		return err
	}
	for range int(in.Mirror.Delay) + 3 {
		if _, err := devices.Camera.Acquire(ctx); err != nil {
			return err
		}
	}
	return nil
}

// flattener returns the damped Gauss-Newton step, shape ← shape - (GᵀG + λI)⁻¹·Gᵀ·slopes. The damping, a
// tenth of the mean actuator's response, keeps the stroke out of modes that the sensor barely sees.
func (r *Reference) flattener(imat *mat.Dense, limit float32) func(slopes []float32) {
	rows, actuators := imat.Dims()
	var normal mat.SymDense
	normal.SymOuterK(1, imat.T())
	damping := 0.01*normal.Trace()/float64(actuators) + math.SmallestNonzeroFloat32
	for j := range actuators {
		normal.SetSym(j, j, normal.At(j, j)+damping)
	}
	var cholesky mat.Cholesky
	// The damping makes it positive definite.
	_ = cholesky.Factorize(&normal)
	return func(misses []float32) {
		slopes, step := mat.NewVecDense(rows, nil), mat.NewVecDense(actuators, nil)
		for i, value := range misses {
			slopes.SetVec(i, float64(value))
		}
		step.MulVec(imat.T(), slopes)
		_ = cholesky.SolveVecTo(step, step)
		for j := range r.Shape {
			r.Shape[j] = min(max(r.Shape[j]-float32(step.AtVec(j)), -limit), limit)
		}
	}
}

// ReduceReference takes the reference slopes from recorded frames of the calibration source. The shape is
// that of the set's reference, if it has one.
func ReduceReference(ctx context.Context, paths []string, in *instrument.Instrument, set *Set, progress Progress) (*Reference, error) {
	recorded, err := set.OpenFrames(paths, in)
	if err != nil {
		return nil, err
	}
	defer recorded.Close()
	provenance := product.Provenance{Inputs: set.Inputs()}
	if err := provenance.Add("frames", paths...); err != nil {
		return nil, err
	}
	r := &Reference{Origin: Origin{Name: paths[0], Inputs: provenance.Inputs}, Frames: recorded.Count}
	if set.Reference != nil {
		r.Shape = set.Reference.Shape
	}
	mean := newSlopeMean(len(set.Geometry.Centres))
	err = recorded.Measure(ctx, progress, func(m *wfs.Measurement) error {
		mean.add(m.Slopes, m.Covariance)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return r, r.setSlopes(mean, in.Sensor)
}

// slopeMean sums the slopes that were not lost.
type slopeMean struct{ sums, counts []float64 }

func newSlopeMean(subs int) slopeMean {
	return slopeMean{make([]float64, 2*subs), make([]float64, subs)}
}

func (m slopeMean) add(slopes, covariance []float32) {
	for i := range m.counts {
		if slope.Usable(slopes, covariance, i) {
			m.sums[2*i], m.sums[2*i+1], m.counts[i] = m.sums[2*i]+float64(slopes[2*i]), m.sums[2*i+1]+float64(slopes[2*i+1]), m.counts[i]+1
		}
	}
}

// setSlopes takes the mean slopes. A scene has no absolute position, so their common part is left out.
func (r *Reference) setSlopes(mean slopeMean, sensor instrument.Sensor) error {
	r.Slopes, r.Warnings = make([]float32, len(mean.sums)), nil
	var common [2]float64
	seen := 0
	for i, count := range mean.counts {
		if count > 0 {
			common[0], common[1], seen = common[0]+mean.sums[2*i]/count, common[1]+mean.sums[2*i+1]/count, seen+1
		}
	}
	if seen == 0 {
		return fmt.Errorf("%s gives the %s sensor no trusted slope; check the light, and that the sensor suits the source", r.Name, sensor.Kind)
	}
	if sensor.Kind != "scene" {
		common = [2]float64{}
	}
	for k, sum := range mean.sums {
		if count := mean.counts[k/2]; count > 0 {
			r.Slopes[k] = float32(sum/count - common[k%2]/float64(seen))
		}
	}
	if seen < len(mean.counts) {
		r.warnf("%d of %d sub-apertures were never measured; their reference slopes are zero", len(mean.counts)-seen, len(mean.counts))
	}
	return nil
}
