package loop

import (
	"context"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/telemetry"
)

// SetController has a running loop go on with other settings, or another law, and returns the first frame
// that they answer. The controller keeps its state. Any goroutine may call it.
func (l *Loop) SetController(ctx context.Context, settings instrument.Controller) (frame int64, err error) {
	return l.change(ctx, "controller settings", func(h *telemetry.Header) { h.Controller = settings })
}

// SetImat is [Loop.SetController] for another interaction matrix, with its delay if it measured one.
func (l *Loop) SetImat(ctx context.Context, imat *calib.Imat) (frame int64, err error) {
	return l.change(ctx, "interaction matrix", func(h *telemetry.Header) {
		h.Plant.Imat, h.Plant.Delay = imat.Matrix, delayOf(imat, h.Plant.Delay)
	})
}

func delayOf(imat *calib.Imat, otherwise float64) float64 {
	if imat.DelayMeasured {
		return max(imat.Delay, 1)
	}
	return otherwise
}

// change builds the next controller on the caller's goroutine, and leaves only the handover to the loop.
func (l *Loop) change(ctx context.Context, event string, edit func(*telemetry.Header)) (int64, error) {
	l.changing.Lock()
	defer l.changing.Unlock()
	header := l.header
	edit(&header)
	next, err := control.New(header.Controller, header.Plant)
	if err != nil {
		return 0, err
	}
	var refusal error
	frame, err := l.Between(ctx, event, func() {
		if refusal = control.Handover(next, l.controller); refusal == nil {
			l.controller = next
		}
	})
	if err == nil && refusal == nil {
		l.header = header
	} else if err == nil {
		err = refusal
	}
	return frame, err
}
