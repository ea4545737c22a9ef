package loop

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/internal/interaction"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/telemetry"
)

// LiveOptions steer a calibration of the running loop. The zero value takes the instrument's settings.
type LiveOptions struct {
	calib.ImatOptions
	Pattern  string  // "random" (the default), "push-pull" or "hadamard"
	Epsilon  float64 // in command units
	Frames   int     // for the estimate; a quarter as many more then judge it
	Keep     bool    // keep the present matrix even if the new one is better
	Progress calib.Progress
}

// LiveResult is a matrix that was measured in the running loop.
type LiveResult struct {
	Imat      *calib.Imat
	Advantage float64 // by how many standard errors it fits unseen frames better than the matrix in use
	Adopted   bool
	Frame     int64 // the first that it answered, if adopted
}

// leastAdvantage is what a new matrix must show to replace the one in use.
const leastAdvantage = 3

// Calibrate measures the interaction matrix without opening the loop. It adds ±ε to the commands, which the
// controller takes out of what it sees, and swaps the new matrix in between two frames only if that is
// better. Any goroutine may call it, one at a time; ctx must end if the loop does.
func (l *Loop) Calibrate(ctx context.Context, options LiveOptions) (LiveResult, error) {
	header, settings := l.Header(), l.in.Calibration
	options.StatedDelay = cmp.Or(options.StatedDelay, &header.Plant.Delay)
	sums, err := calib.NewImatAccumulator(header.Subs, header.Actuators, options.ImatOptions)
	if err != nil {
		return LiveResult{}, err
	}
	pattern, err := interaction.NewPattern(cmp.Or(options.Pattern, "random"), header.Actuators, l.calibrations.Add(1))
	if err != nil {
		return LiveResult{}, err
	}
	p, busy := newProbe(&header, pattern, cmp.Or(options.Epsilon, settings.LiveEpsilon)), false
	defer p.ended.Store(true)
	if _, err = l.Between(ctx, "live calibration", func() {
		if busy = l.probe != nil && !l.probe.ended.Load(); !busy {
			l.probe = p
		}
	}); err != nil {
		return LiveResult{}, err
	} else if busy {
		return LiveResult{}, errors.New("a live calibration is in progress; wait for it to end")
	}
	result, err := measure(ctx, p, sums, &header, cmp.Or(options.Frames, settings.LiveFrames), options.Progress)
	if p.ended.Store(true); err != nil {
		return LiveResult{}, err
	}
	result.Imat.Exposure = l.in.Camera.ExposureTime()
	result.Imat.Inputs = slices.DeleteFunc(slices.Clone(header.Provenance.Inputs), func(input product.Input) bool {
		return input.Role != product.Detector && input.Role != product.Geometry
	})
	if result.Advantage > leastAdvantage && !options.Keep {
		result.Frame, err = l.SetImat(ctx, result.Imat)
		result.Adopted = err == nil
	}
	return result, err
}

// measure estimates the matrix from the first frames, and judges it on those that follow.
func measure(ctx context.Context, p *probe, sums *calib.ImatAccumulator, header *telemetry.Header, frames int, progress calib.Progress) (LiveResult, error) {
	show, done := func(int) {}, 0
	if progress != nil {
		show = progress("live calibration", frames+frames/4)
	}
	var wide calib.ImatRow
	widen := func(dst []float64, values []float32) []float64 {
		for _, value := range values {
			dst = append(dst, float64(value))
		}
		return dst
	}
	err := p.each(ctx, frames, func(row *telemetry.Row) error {
		done++
		show(done)
		wide = calib.ImatRow{
			Frame: row.Frame, Lost: row.Lost > 0, Slopes: widen(wide.Slopes[:0], row.Slopes), Covariance: row.Covariance,
			Commands: widen(wide.Commands[:0], row.Commands), Perturbation: widen(wide.Perturbation[:0], row.Perturbation),
		}
		return sums.Add(&wide)
	})
	if err != nil {
		return LiveResult{}, err
	}
	imat, err := sums.Estimate()
	if err != nil {
		return LiveResult{}, err
	}
	judge, err := newContest(imat.Matrix, header.Plant.Imat, delayOf(imat, header.Plant.Delay))
	if err != nil {
		return LiveResult{}, err
	}
	err = p.each(ctx, frames/4, func(row *telemetry.Row) error {
		done++
		show(done)
		judge.add(row)
		return nil
	})
	return LiveResult{Imat: imat, Advantage: judge.advantage()}, err
}
