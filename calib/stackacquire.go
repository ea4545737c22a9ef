package calib

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
)

// shutterPatience bounds the wait for the shutter to close once the work has ended or was interrupted.
const shutterPatience = 10 * time.Second

// AcquireDark closes the shutter and takes the instrument's number of calibration frames.
func AcquireDark(ctx context.Context, in *instrument.Instrument, devices instrument.Devices, progress Progress) (*Stack, error) {
	s := &Stack{Origin: Origin{Name: "the dark"}, kind: product.Dark}
	return s.acquire(ctx, in, devices, instrument.Dark, 0, progress)
}

// AcquireFlat takes the instrument's number of calibration frames of the lamp, at a level where 1 is as bright
// as the sky. It leaves the shutter closed, even after a failure.
func AcquireFlat(ctx context.Context, in *instrument.Instrument, devices instrument.Devices, level float64, progress Progress) (*Stack, error) {
	s := &Stack{Origin: Origin{Name: fmt.Sprintf("the flat at level %g", level)}, kind: product.Flat}
	s, err := s.acquire(ctx, in, devices, instrument.Lamp, level, progress)
	closing, stop := context.WithTimeout(context.WithoutCancel(ctx), shutterPatience)
	defer stop()
	if failure := devices.Light.Select(closing, instrument.Dark, 0); failure != nil {
		// Not wrapped: an interruption must not hide that the light is still on.
		message := "the shutter may still be open: " + failure.Error()
		if err != nil {
			message = err.Error() + "; " + message
		}
		return nil, errors.New(message)
	}
	return s, err
}

func (s *Stack) acquire(ctx context.Context, in *instrument.Instrument, devices instrument.Devices,
	source instrument.Source, level float64, progress Progress) (*Stack, error) {
	s.Width, s.Height, s.Exposure = in.Camera.Width, in.Camera.Height, in.Camera.ExposureTime()
	if err := devices.Light.Select(ctx, source, level); err != nil {
		return nil, fmt.Errorf("selecting the light for %s: %w", s.Name, err)
	}
	if err := devices.Camera.Discard(); err != nil {
		return nil, fmt.Errorf("dropping the frames before %s: %w", s.Name, err)
	}
	count := in.Calibration.Frames
	sums, done := newMoments(s.Width*s.Height), progress.begin(s.kind, count)
	for taken := range count {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		frame, err := devices.Camera.Acquire(ctx)
		if err != nil {
			return nil, fmt.Errorf("taking frame %d of %d for %s: %w", taken+1, count, s.Name, err)
		}
		room := sums.next()
		if len(frame.Pixels) != len(room) {
			return nil, fmt.Errorf("the camera sends %d pixels but the instrument has %dx%d; set camera.width and camera.height to its region",
				len(frame.Pixels), s.Width, s.Height)
		}
		for i, v := range frame.Pixels {
			room[i] = float32(v)
		}
		sums.add()
		done(taken + 1)
	}
	if _, err := s.complete(sums, float64(in.Camera.FullScale)); err != nil {
		return nil, err
	}
	if s.brightest() == 0 {
		return nil, fmt.Errorf("every frame of %s is all zero; check that the camera is running, and raise its black level", s.Name)
	}
	return s, nil
}
