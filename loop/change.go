package loop

import (
	"cmp"
	"context"
	"slices"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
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
		h.Provenance.Inputs = slices.DeleteFunc(slices.Clone(h.Provenance.Inputs), func(in product.Input) bool { return in.Role == product.Imat })
		if imat.ID != "" {
			h.Provenance.Inputs = append(h.Provenance.Inputs, product.Input{Role: product.Imat, Name: imat.Name, Hash: imat.ID})
		}
	})
}

func delayOf(imat *calib.Imat, otherwise float64) float64 {
	if imat.DelayMeasured {
		return max(imat.Delay, 1)
	}
	return otherwise
}

// OnChange names a function, such as a recorder's Change, that is told of each new controller as it takes
// over. It runs on the loop's goroutine, and must not wait. Call OnChange before the loop's first step.
func (l *Loop) OnChange(tell func(*telemetry.Change)) { l.onChange = tell }

// change builds the next controller on the caller's goroutine, and leaves only the handover to the loop.
func (l *Loop) change(ctx context.Context, event string, edit func(*telemetry.Header)) (int64, error) {
	l.changing.Lock()
	defer l.changing.Unlock()
	header := l.header
	header.Predictor = nil // the handover brings what has been learnt since
	edit(&header)
	change := &telemetry.Change{Controller: header.Controller, Plant: header.Plant, Inputs: header.Provenance.Inputs}
	build := change.Prepare
	if l.joined { // its recorder is in another process, and makes its own controller
		build = header.NewController
	}
	next, err := build()
	if err != nil {
		return 0, err
	}
	var refusal error
	frame, err := l.Between(ctx, event, func() {
		if refusal = control.Handover(next, l.controller); refusal != nil {
			return
		}
		if l.controller = next; l.onChange != nil {
			l.onChange(change)
		}
	})
	if err = cmp.Or(err, refusal); err == nil {
		l.header = header
	}
	return frame, err
}
