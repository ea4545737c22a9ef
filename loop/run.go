package loop

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/telemetry"
	"github.com/aokit/aokit/wfs"
)

// warmFrames is the number of frames with which the sensor starts its reference and touches its memory.
const warmFrames = 16

// Prepare puts the mirror at its reference shape, selects the light and warms the sensor, so that the first
// frame of a run is as quick as any other. It returns the last measurement, which the next step reuses.
func (l *Loop) Prepare(ctx context.Context, source instrument.Source) (*wfs.Measurement, error) {
	if err := l.rest(); err != nil {
		return nil, err
	}
	if err := l.devices.Light.Select(ctx, source, 1); err != nil {
		return nil, fmt.Errorf("selecting the light: %w", err)
	}
	if err := l.devices.Camera.Discard(); err != nil {
		return nil, err
	}
	for settling := -int(l.header.Plant.Delay) - 1; settling < warmFrames; settling++ {
		frame, err := l.acquire(ctx)
		if err != nil {
			return nil, err
		}
		if settling >= 0 {
			l.sense(frame)
			l.sensor.Update()
		}
	}
	return l.measurement, nil
}

func (l *Loop) rest() error {
	if err := l.devices.Mirror.Send(l.referenceShape); err != nil {
		return fmt.Errorf("the mirror may not be at its reference shape: %w", err)
	}
	return nil
}

// Run steps until it has treated the given number of frames, or without end if that is 0, and hands each
// row to a function that must not wait. The end of ctx is a normal stop. However the run ends, even by a
// panic, it leaves the mirror at its reference shape.
func (l *Loop) Run(ctx context.Context, frames int, each func(*telemetry.Row)) (err error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer func() { err = errors.Join(err, l.rest()) }()
	if err := l.devices.Camera.Discard(); err != nil {
		return err
	}
	for count := 0; (frames == 0 || count < frames) && ctx.Err() == nil; count++ {
		row, err := l.Step(ctx)
		if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
			return nil
		} else if err != nil {
			return err
		}
		each(row)
	}
	return nil
}

type request struct {
	event  string
	change func()
	frame  chan int64 // has room, so that the loop never waits for the asker
}

// Between has a running loop make a quick change between two frames, and returns the number of the first
// frame after it. That frame's row carries the event. Any goroutine may call it.
func (l *Loop) Between(ctx context.Context, event string, change func()) (frame int64, err error) {
	r := request{event, change, make(chan int64, 1)}
	select {
	case l.requests <- r:
		return <-r.frame, nil
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}
