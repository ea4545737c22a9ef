package server

import (
	"bytes"
	"cmp"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/cmd/internal/worker"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/telemetry"
)

// None is the argument or result of a request that has none.
type None struct{}

// Done is the result of a change.
type Done struct {
	Frame     int64                     `json:"frame"` // the first after it
	Recording *telemetry.RecorderStatus `json:"recording,omitempty"`
}

var (
	errNoProducts = errors.New("the server has no products; make them with aocal all, and then give aoloop set --reload")
	errLent       = errors.New("aocal has the camera and the mirror; wait for it to end")
	errStarting   = errors.New("the server is starting or stopping its stages; see aoloop status")
)

// handle turns a typed function into one of JSON.
func handle[Arguments, Result any](do func(context.Context, Arguments) (Result, error)) func(context.Context, []byte) ([]byte, error) {
	return func(ctx context.Context, text []byte) ([]byte, error) {
		var with Arguments
		if len(text) > 0 {
			if err := json.Unmarshal(text, &with); err != nil {
				return nil, err
			}
		}
		result, err := do(ctx, with)
		if err != nil {
			return nil, err
		}
		return json.Marshal(result)
	}
}

func (c *client) answer(ctx context.Context, request link.Request) ([]byte, error) {
	var do func(context.Context, []byte) ([]byte, error)
	switch request.Do {
	case "status":
		do = handle(func(context.Context, None) (monitor.Status, error) { return c.status(), nil })
	case "detail":
		do = handle(func(context.Context, None) (monitor.Detail, error) { return c.detail(), nil })
	case "instrument":
		do = handle(func(context.Context, None) (string, error) {
			text, err := c.site.Instrument.TOML()
			return string(text), err
		})
	case "open", "close", "freeze", "thaw", "reset":
		do = handle(func(context.Context, None) (Done, error) { return c.order(worker.Order{Do: request.Do}) })
	case "settings":
		do = handle(c.setController)
	case "imat":
		do = handle(c.setImat)
	case "reload":
		do = handle(c.reload)
	case "source":
		do = handle(c.setSource)
	case "record":
		do = handle(c.record)
	case "end-recording":
		do = handle(c.endRecording)
	case "calibrate":
		do = handle(c.calibrate)
	case "borrow":
		do = handle(c.borrow)
	case "light":
		do = handle(c.lightBorrowed)
	case "return":
		do = handle(func(context.Context, None) (None, error) { return None{}, c.giveBack() })
	case "stop":
		do = handle(c.shutDown)
	default:
		return nil, fmt.Errorf("there is no request %q; use the aoloop that started the server", request.Do)
	}
	return do(ctx, request.With)
}

// looping returns the recorder if the loop runs, and otherwise why it does not.
func (s *Server) looping() (recorder *telemetry.Recorder, err error) {
	s.withBoard(func(*board) {
		switch {
		case s.Plan.Lent:
			err = errLent
		case !s.launched:
			err = errStarting
		case s.session == nil:
			err = errNoProducts
		default:
			recorder = s.session.recorder
		}
	})
	return recorder, err
}

// order is carried out even if its client hangs up, so that the plan always says what the workers do.
func (c *client) order(order worker.Order) (Done, error) {
	c.changing.Lock()
	defer c.changing.Unlock()
	if _, err := c.looping(); err != nil {
		return Done{}, err
	}
	role, edit := worker.Controller, func(*worker.Plan) {}
	switch order.Do {
	case "open", "close":
		edit = func(p *worker.Plan) { p.Closed = order.Do == "close" }
	case "freeze", "thaw":
		role, edit = worker.Sensor, func(p *worker.Plan) { p.Frozen = order.Do == "freeze" }
	case "reset":
		role, edit = worker.Sensor, func(p *worker.Plan) { p.Scene = nil }
	}
	if role == worker.Sensor && c.site.Instrument.Sensor.Kind != "scene" {
		return Done{}, command.ErrNoScene
	}
	ctx, stop := context.WithTimeout(c.life, 10*c.patience())
	defer stop()
	frame, err := call[int64](ctx, c.holder(role), "Obey", order)
	if err == nil {
		c.amend(edit)
		c.awaitFrame(frame)
	}
	return Done{Frame: frame}, err
}

func (c *client) setController(_ context.Context, settings instrument.Controller) (Done, error) {
	text, err := json.Marshal(settings)
	if err = cmp.Or(err, settings.Validate()); err != nil {
		return Done{}, err
	}
	return c.order(worker.Order{Do: "settings", Settings: text})
}

// Products names a folder of products, or a file of one.
type Products struct {
	Path string
	Mix  bool // accept one that was measured with another detector or geometry
}

func (c *client) setImat(_ context.Context, file Products) (_ Done, err error) {
	if c.plan().Set == nil {
		return Done{}, errNoProducts
	}
	set := *c.plan().Set
	if set.Imat, err = calib.ReadImat(file.Path); err != nil {
		return Done{}, err
	}
	if assumed, err := set.Imat.Arrange(len(set.Geometry.Centres), ""); err != nil {
		return Done{}, err
	} else if assumed != "" { // a matrix in the wrong order drives a mirror to its limits
		return Done{}, errors.New(assumed)
	}
	if err := set.CheckLineage(); err != nil && !file.Mix {
		return Done{}, fmt.Errorf("%w, or give --mix", err)
	}
	if err := set.CheckInstrument(c.site.Instrument); err != nil {
		return Done{}, err
	}
	return c.order(worker.Order{Do: "imat", Imat: set.Imat})
}

// reload starts the loop again, open, from a folder's products or else from those that the server was given.
// It tries them first, so that bad ones leave the loop as it is.
func (c *client) reload(_ context.Context, folder Products) (Done, error) {
	set, err := c.Reload(folder)
	if err != nil {
		return Done{}, err
	}
	c.changing.Lock()
	defer c.changing.Unlock()
	plan, in := c.plan(), *c.site.Instrument
	if plan.Lent {
		return Done{}, errLent
	}
	in.Controller = c.status().Settings
	if _, err := loop.New(&in, set, instrument.Devices{}); err != nil {
		return Done{}, err
	}
	return c.replan(func(p *worker.Plan) { p.Set, p.Closed, p.Scene = set, false, nil })
}

func (c *client) setSource(ctx context.Context, source instrument.Source) (Done, error) {
	if source != instrument.Sky && source != instrument.Target {
		return Done{}, fmt.Errorf("the source is %q; choose sky or target", source)
	}
	c.changing.Lock()
	defer c.changing.Unlock()
	if err := c.atRest(); err != nil {
		return Done{}, err
	}
	if err := c.selectLight(ctx, worker.Light{Source: source, Level: 1}); err != nil {
		return Done{}, err
	}
	return c.replan(func(p *worker.Plan) { p.Source, p.Scene = source, nil })
}

// atRest refuses to go on unless the loop has been opened and nobody has borrowed the devices.
func (s *Server) atRest() error {
	if _, err := s.looping(); err != nil && !errors.Is(err, errNoProducts) {
		return err
	} else if s.plan().Closed {
		return errors.New("the loop has not been opened; give aoloop open first")
	}
	return nil
}

// replan launches another plan, and returns its first frame.
func (c *client) replan(edit func(*worker.Plan)) (Done, error) {
	if err := c.life.Err(); err != nil {
		return Done{}, errStarting
	}
	if err := c.halt(); err != nil {
		c.alarm(err.Error())
	}
	c.amend(edit)
	if err := c.relaunch(c.life); err != nil {
		return Done{}, err
	}
	return Done{Frame: c.awaitFrame(0)}, nil
}

func (s *Server) selectLight(ctx context.Context, light worker.Light) error {
	if s.site.Instrument.Camera.Device == "sim" {
		_, err := call[bool](ctx, s.holder(worker.Camera), "Select", light)
		return err
	}
	device, err := s.Bench.OpenLight()
	if err != nil {
		return err
	}
	return device.Select(ctx, light.Source, light.Level)
}

func (c *client) record(_ context.Context, what Recording) (Done, error) {
	c.changing.Lock()
	defer c.changing.Unlock()
	recorder, err := c.looping()
	if err != nil {
		return Done{}, err
	} else if !filepath.IsAbs(what.Path) {
		return Done{}, fmt.Errorf("%q is not a whole path; give one from the root", what.Path)
	} else if status := recorder.Status(); status.Recording {
		return Done{}, fmt.Errorf("%s is still being recorded; give aoloop record --stop first", status.File)
	}
	path := what.nextPath()
	c.withBoard(func(*board) { c.recording = &what }) // first, so that the first row has its pixels
	frame, err := recorder.Start(path, what.Options)
	if err != nil {
		c.withBoard(func(*board) { c.recording = nil })
	}
	return Done{frame, new(recorder.Status())}, err
}

func (c *client) endRecording(context.Context, None) (Done, error) {
	c.changing.Lock()
	defer c.changing.Unlock()
	paused := false
	defer c.withBoard(func(*board) { c.recording = nil })
	c.withBoard(func(*board) { paused = c.recording != nil })
	recorder, err := c.looping()
	if status := c.status(); err != nil && paused {
		return Done{status.Frame + 1, &status.Recording}, nil
	} else if err != nil {
		return Done{}, err
	}
	frame, err := recorder.Stop()
	return Done{frame, new(recorder.Status())}, err
}

// calibrate answers with a loop.LiveResult in gob, as JSON has no NaN.
func (c *client) calibrate(ctx context.Context, how json.RawMessage) ([]byte, error) {
	if _, err := c.looping(); err != nil {
		return nil, err
	}
	controller := c.holder(worker.Controller)
	result, err := call[loop.LiveResult](ctx, controller, "Calibrate", []byte(how))
	if ctx.Err() != nil {
		_, _ = call[bool](c.life, controller, "Cancel", true)
	}
	if err != nil {
		return nil, err
	}
	if result.Adopted {
		c.awaitFrame(result.Frame)
	}
	var text bytes.Buffer
	err = gob.NewEncoder(&text).Encode(result)
	return text.Bytes(), err
}

func (c *client) shutDown(context.Context, None) (Done, error) {
	c.withBoard(func(*board) {
		select {
		case <-c.stopped:
		default:
			c.stoppers.Add(1)
			c.stopping = true
		}
	})
	c.stop()
	<-c.stopped
	return Done{Frame: c.status().Frame + 1}, nil
}
