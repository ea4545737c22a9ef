package calib

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/interaction"
)

// ImatAcquisition says how an interaction matrix is acquired. The instrument's calibration settings give the
// strength of the patterns and their number, which is rounded up to whole cycles.
type ImatAcquisition struct {
	ImatOptions           // the stated delay defaults to the instrument's
	Pattern     string    // "random" (the default), "push-pull" or "hadamard"
	Seed        uint64    // of the pattern
	Reference   []float32 // the shape about which the mirror moves; nil is all zeros

	// Sense measures a frame. Its results may be reused by the next call, and the covariance may be nil.
	Sense func(instrument.Frame) (slopes, covariance []float32)
	// Sent, if not nil, does the sensor's deferred work once the mirror has its next shape.
	Sent func()
}

// AcquireImat shows the calibration source to the sensor, and sends a pattern of ±ε about the reference shape
// after every frame. However it ends, it leaves the mirror at the reference shape.
func AcquireImat(ctx context.Context, in *instrument.Instrument, devices instrument.Devices, how ImatAcquisition, progress Progress) (*Imat, error) {
	actuators := len(in.Actuators())
	if how.Reference == nil {
		how.Reference = make([]float32, actuators)
	}
	if len(how.Reference) != actuators {
		return nil, fmt.Errorf("the reference shape has %d actuators but the instrument has %d; use this mirror's", len(how.Reference), actuators)
	}
	if j := slices.IndexFunc(how.Reference, func(v float32) bool { return !(max(v, -v) <= float32(in.Mirror.Limit)) }); j >= 0 {
		return nil, fmt.Errorf("the reference shape has %g at actuator %d, beyond mirror.limit = %g; take the reference again",
			how.Reference[j], j, in.Mirror.Limit)
	}
	how.StatedDelay = cmp.Or(how.StatedDelay, &in.Mirror.Delay)
	if err := how.Validate(); err != nil {
		return nil, err
	}
	pattern, err := interaction.NewPattern(cmp.Or(how.Pattern, "random"), actuators, how.Seed)
	if err != nil {
		return nil, err
	}
	run := &imatRun{in: in, devices: devices, how: how, pattern: pattern}
	if err := run.acquire(ctx, progress); err != nil {
		return nil, err
	}
	m, err := run.sums.Estimate()
	if err != nil {
		return nil, err
	}
	m.Exposure = in.Camera.ExposureTime()
	return m, nil
}

// imatRun is one acquisition. Rows reach the accumulator through a queue, so that its bursts of work do not
// hold up the mirror, which would change the delay.
type imatRun struct {
	in      *instrument.Instrument
	devices instrument.Devices
	how     ImatAcquisition
	pattern *interaction.Pattern

	sums         *ImatAccumulator
	queue, spare chan *ImatRow
	outcome      chan error
}

func (r *imatRun) acquire(ctx context.Context, progress Progress) (err error) {
	defer func() {
		if failure := r.devices.Mirror.Send(r.how.Reference); failure != nil {
			// Not wrapped: an interruption must not hide where the mirror is.
			message := "the mirror may not be at its reference shape: " + failure.Error()
			if err != nil {
				message = err.Error() + "; " + message
			}
			err = errors.New(message)
		}
		if r.queue != nil {
			close(r.queue)
			err = cmp.Or(err, <-r.outcome)
		}
	}()
	if err := r.devices.Mirror.Send(r.how.Reference); err != nil {
		return fmt.Errorf("sending the reference shape: %w", err)
	}
	if err := r.devices.Light.Select(ctx, instrument.Target, 1); err != nil {
		return fmt.Errorf("selecting the calibration source: %w", err)
	}
	// A first frame gives the sizes, so that all memory is ready before the frames that count.
	frame, err := r.nextFrame(ctx, true)
	if err != nil {
		return fmt.Errorf("taking a first frame: %w", err)
	}
	if err := r.start(r.how.Sense(frame)); err != nil {
		return err
	}
	cycle := r.pattern.Cycle
	patterns := (r.in.Calibration.ImatFrames + cycle - 1) / cycle * cycle
	// Frames at the reference shape follow, which see the last patterns.
	total := patterns + int(math.Ceil(*cmp.Or(r.how.Delay, r.how.StatedDelay))) + 2
	done := progress.begin("interaction matrix", total)
	unit, shape := make([]float32, len(r.how.Reference)), make([]float32, len(r.how.Reference))
	for taken := range total {
		if clear(unit); taken < patterns {
			r.pattern.Next(unit)
		}
		if err := r.step(ctx, taken == 0, unit, shape); err != nil {
			return fmt.Errorf("at frame %d of %d for the interaction matrix: %w", taken+1, total, err)
		}
		done(taken + 1)
	}
	return nil
}

func (r *imatRun) nextFrame(ctx context.Context, fresh bool) (instrument.Frame, error) {
	err := ctx.Err()
	if err == nil && fresh {
		err = r.devices.Camera.Discard()
	}
	if err != nil {
		return instrument.Frame{}, err
	}
	return r.devices.Camera.Acquire(ctx)
}

func (r *imatRun) start(slopes, covariance []float32) (err error) {
	const queueRows = 2048
	actuators := len(r.how.Reference)
	if r.sums, err = NewImatAccumulator(len(slopes)/2, actuators, r.how.ImatOptions); err != nil {
		return err
	}
	r.queue, r.spare, r.outcome = make(chan *ImatRow, queueRows), make(chan *ImatRow, queueRows), make(chan error, 1)
	for range queueRows {
		commands := make([]float64, actuators)
		r.spare <- &ImatRow{
			Slopes: make([]float64, len(slopes)), Covariance: slices.Clone(covariance), Commands: commands, Perturbation: commands,
		}
	}
	go func() {
		var failure error
		for row := range r.queue {
			if failure == nil {
				failure = r.sums.Add(row)
			}
			r.spare <- row
		}
		r.outcome <- failure
	}()
	return nil
}

// step senses a frame before it sends, as the loop does, so that the delay is the loop's.
func (r *imatRun) step(ctx context.Context, first bool, unit, shape []float32) error {
	frame, err := r.nextFrame(ctx, first)
	if err != nil {
		return err
	}
	slopes, covariance := r.how.Sense(frame)
	epsilon, limit := float32(r.in.Calibration.Epsilon), float32(r.in.Mirror.Limit)
	for j, reference := range r.how.Reference {
		shape[j] = min(max(reference+epsilon*unit[j], -limit), limit)
	}
	if err := r.devices.Mirror.Send(shape); err != nil {
		return err
	}
	if r.how.Sent != nil {
		defer r.how.Sent()
	}
	row := <-r.spare
	row.Frame, row.Slopes, row.Covariance = frame.Number, row.Slopes[:0], append(row.Covariance[:0], covariance...)
	for _, value := range slopes {
		row.Slopes = append(row.Slopes, float64(value))
	}
	for j, reference := range r.how.Reference {
		row.Commands[j] = float64(shape[j]) - float64(reference)
	}
	r.queue <- row
	return nil
}
