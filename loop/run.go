package loop

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/stage"
	"github.com/aokit/aokit/telemetry"
	"github.com/aokit/aokit/wfs"
)

// Prepare puts the mirror at its reference shape, selects the light and warms the sensor, so that the first
// frame of a run is as quick as any other. It returns the last measurement, which the next step reuses.
func (l *Loop) Prepare(ctx context.Context, source instrument.Source) (*wfs.Measurement, error) {
	sensor, own := l.source.(*stage.Sensor)
	if !own || l.light == nil {
		return nil, errors.New("only a loop that has its own camera and light can be prepared")
	}
	if err := stage.Rest(l.in, l.mirror, l.row.Frame, false); err != nil {
		return nil, err
	}
	if err := l.light.Select(ctx, source, 1); err != nil {
		return nil, fmt.Errorf("selecting the light: %w", err)
	}
	if err := sensor.Discard(); err != nil {
		return nil, err
	}
	var last *wfs.Measurement
	for range sensor.Warm(l.delay) {
		reading, err := sensor.Read(ctx)
		if err != nil {
			return nil, err
		}
		sensor.Update()
		last = reading.Measurement
	}
	return last, nil
}

// Run steps until it has treated the given number of frames, or without end if that is 0, and hands each
// row to a function that must not wait. The end of ctx is a normal stop, and so is a camera's [io.EOF].
//
// However the run ends, even by a panic, it leaves the mirror at its reference shape. After a failure or the end of
// ctx it takes it there gently. If the failure was the camera's, the loop can be run again, but is no longer closed.
func (l *Loop) Run(ctx context.Context, frames int, each func(*telemetry.Row)) (err error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer func() {
		if err != nil && l.broken == nil {
			l.guard.Abandon(stage.LostFrames)
		}
		err = errors.Join(err, stage.Rest(l.in, l.mirror, l.row.Frame, err != nil || ctx.Err() != nil))
	}()
	if err := l.source.Discard(); err != nil {
		return err
	}
	for count := 0; (frames == 0 || count < frames) && ctx.Err() == nil; count++ {
		row, err := l.Step(ctx)
		if ctx.Err() != nil && errors.Is(err, ctx.Err()) || l.broken == nil && errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		each(row)
	}
	return nil
}

// Between has a running loop make a quick change between two frames, and returns the number of the first
// frame after it. That frame's row carries the event. Any goroutine may call it.
func (l *Loop) Between(ctx context.Context, event string, change func()) (frame int64, err error) {
	return l.requests.Ask(ctx, event, change)
}
