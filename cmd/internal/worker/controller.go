package worker

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/cmd/internal/relay"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/realtime"
	"github.com/aokit/aokit/internal/stage"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/telemetry"
)

// controlling is the loop with the stream of its rows.
type controlling struct {
	loop    *loop.Loop
	rows    *relay.RowWriter
	mirror  *timed
	changes int
	news    chan *telemetry.Change // of changes, which another goroutine puts into words
	cancel  atomic.Pointer[context.CancelFunc]
}

// timed is a driver that remembers when it last sent.
type timed struct {
	stage.Driver
	sent time.Time
}

func (t *timed) Apply(frame int64, commands, perturbation []float32) (_ time.Time, err error) {
	t.sent, err = t.Driver.Apply(frame, commands, perturbation)
	return t.sent, err
}

// fused publishes the frames and slopes of a loop in one process, after their command has left.
type fused struct {
	*sensing
	camera *camera
}

func (f fused) Update() {
	_, _ = f.slopes.Put(&f.reading), f.camera.publish(f.reading.Frame) // the loop does not depend on them
	f.sensing.Update()
}

func (w *Worker) fuse(l *launch) error {
	s, err := w.newSensing(l, w.camera)
	if err != nil {
		return err
	}
	return w.control(l, Camera, fused{s, w.camera}, w.mirror)
}

func (w *Worker) serveController(l *launch) error {
	driver, err := w.Driver()
	if err != nil {
		return err
	}
	source := w.Source(len(l.Set.Geometry.Centres))
	l.closers = append(l.closers, driver, source)
	return w.control(l, Controller, source, driver)
}

func (w *Worker) control(l *launch, thread Role, source stage.Source, driver stage.Driver) error {
	header, err := loop.Describe(w.Instrument, l.Set)
	if err != nil {
		return err
	}
	c := &controlling{mirror: &timed{Driver: driver}, news: make(chan *telemetry.Change, 64)}
	if c.loop, err = loop.Join(header, source, c.mirror); err != nil {
		return err
	}
	if c.rows, err = w.CreateRows(&header); err != nil {
		return err
	}
	l.controlling, l.closers = c, append(l.closers, c.rows)
	if c.loop.SetClosed(l.Closed); l.Interrupted {
		c.loop.Interrupt(stage.Restarted)
	}
	c.loop.OnChange(func(made *telemetry.Change) {
		c.changes++
		select {
		case c.news <- made:
		default: // the recorder then finds a change missing, and says so
		}
	})
	l.starts = append(l.starts, func() { w.relate(l.ctx, c.news) })
	w.thread(l, thread, func() error { return w.run(l, c) })
	return nil
}

// run outlives a camera that falls silent.
func (w *Worker) run(l *launch, c *controlling) error {
	told, recloses := false, w.Instrument.Safety.RecloseFrames > 0
	var thread realtime.Yielder
	each := func(row *telemetry.Row) {
		told = false
		w.collector.Idle.Store(row.State == telemetry.Open && (!recloses || c.loop.Reason() == ""))
		_ = c.rows.Put(row, relay.Notes{ // the loop outlives its telemetry
			Response: float32(c.mirror.sent.Sub(row.Time)) / float32(time.Microsecond),
			R0:       float32(control.StatusOf(c.loop.Controller()).R0), Changes: c.changes, Reason: c.loop.Reason(),
		})
		thread.Idle()
	}
	for {
		err := c.loop.Run(l.ctx, 0, each)
		if !errors.Is(err, devices.ErrTimeout) {
			return err
		}
		if w.collector.Idle.Store(true); !told {
			w.tell(Event{Kind: Fault, Text: stage.LostFrames})
		}
		w.tell(Event{Kind: Waiting})
		told = true
	}
}

func (w *Worker) relate(ctx context.Context, news chan *telemetry.Change) {
	for {
		select {
		case <-ctx.Done():
			return
		case c := <-news:
			imat := &calib.Imat{Matrix: c.Plant.Imat, Delay: c.Plant.Delay, DelayMeasured: true}
			if at := slices.IndexFunc(c.Inputs, func(in product.Input) bool { return in.Role == product.Imat }); at >= 0 {
				imat.Name, imat.ID = c.Inputs[at].Name, c.Inputs[at].Hash
			}
			settings, _ := json.Marshal(c.Controller) // they have been validated
			w.tell(Event{Kind: Changed, Settings: settings, Imat: imat})
		}
	}
}

var errIdle = errors.New("the loop is not running; see aoloop status")

// Obey makes a change, and returns the first frame after it.
func (w *Worker) Obey(order Order, frame *int64) (err error) {
	l := w.current.Load()
	if l == nil || !l.Loops() {
		return errIdle
	}
	switch c := l.controlling; order.Do {
	case "open", "close":
		w.collector.Without(func() {
			*frame, err = c.loop.Between(l.ctx, order.Do, func() {
				c.loop.SetClosed(order.Do == "close")
				w.collector.Idle.Store(false) // until a row says otherwise
			})
		})
	case "settings":
		var settings instrument.Controller
		if err = json.Unmarshal(order.Settings, &settings); err == nil {
			*frame, err = c.loop.SetController(l.ctx, settings)
		}
	case "imat":
		*frame, err = c.loop.SetImat(l.ctx, order.Imat)
	default:
		*frame, err = l.sensing.obey(l.ctx, order.Do)
	}
	return err
}

// Calibrate measures the interaction matrix in the running loop, as a [Live] in JSON says.
func (w *Worker) Calibrate(how []byte, result *loop.LiveResult) (err error) {
	var live Live
	l := w.current.Load()
	if l == nil || !l.Loops() {
		return errIdle
	} else if err := json.Unmarshal(how, &live); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(l.ctx)
	defer cancel()
	l.controlling.cancel.Store(&cancel)
	*result, err = l.controlling.loop.Calibrate(ctx, loop.LiveOptions{
		ImatOptions: live.ImatOptions, Pattern: live.Pattern, Epsilon: live.Epsilon, Frames: live.Frames, Keep: live.Keep,
	})
	return err
}

// Cancel ends a live calibration.
func (w *Worker) Cancel(_ bool, _ *bool) error {
	if l := w.current.Load(); l != nil && l.controlling != nil {
		if cancel := l.controlling.cancel.Load(); cancel != nil {
			(*cancel)()
		}
	}
	return nil
}
