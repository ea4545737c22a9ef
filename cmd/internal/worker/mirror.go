package worker

import (
	"errors"
	"slices"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/devices"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/relay"
	"github.com/aokit/aokit/internal/realtime"
	"github.com/aokit/aokit/internal/stage"
	"github.com/aokit/aokit/io/shm"
)

// mirror is the stage that owns the device, with the history of what it applied.
type mirror struct {
	*stage.Mirror
	site    relay.Site
	device  devices.Mirror
	history *shm.Writer
	left    []float32 // the shape that a killed server left, or nil
	frame   int64     // of the last entry
}

func newMirror(site relay.Site, device devices.Mirror) (*mirror, error) {
	m, shape := &mirror{site: site, device: device, frame: -1}, site.AppliedShape()
	last := make([]float32, shape.Len())
	if _, found := site.Last(link.Applied, shm.Bytes(last)); found && site.Instrument.Mirror.Device != "sim" {
		m.left = last[:shape.Width]
	}
	var err error
	if m.history, err = site.Create(link.Applied, shape); err != nil {
		return nil, errors.Join(err, device.Close())
	}
	return m, nil
}

// adopt takes the mirror gently to a set's reference shape, or to zero if the set is nil.
func (m *mirror) adopt(set *calib.Set) error {
	if set == nil {
		set = new(calib.Set)
	}
	next, err := stage.NewMirror(m.site.Instrument, set.Shape(m.history.Shape().Width), m.device)
	if err != nil {
		return err
	}
	if m.Mirror != nil {
		m.left = m.Shape()
	}
	next.Resume(m.left)
	m.Mirror = next
	return m.rest()
}

func (m *mirror) rest() error { return stage.Rest(m.site.Instrument, m, m.frame, true) }

// Apply implements [stage.Driver].
func (m *mirror) Apply(frame int64, commands, perturbation []float32) (sent time.Time, err error) {
	if sent, err = m.Mirror.Apply(frame, commands, perturbation); err != nil {
		return sent, err
	}
	m.frame = frame
	return sent, m.history.Publish(frame, sent, shm.Bytes(m.Shape()), shm.Bytes(commands), shm.Bytes(perturbation))
}

// serve applies another process's commands. If they stop, it holds the last for the camera's time-out, and then relaxes.
func (m *mirror) serve(l *launch, tell func(Event)) (err error) {
	requests, actuators := m.site.Commands(), len(m.Held())
	commands, perturbation := make([]float32, actuators), make([]float32, actuators)
	defer func() { err = errors.Join(err, m.rest(), requests.Close()) }()
	for thread := new(realtime.Yielder); ; thread.Idle() {
		// Half as long again, so that a controller that lives gets to say that it has lost its frames.
		request, err := requests.Newest(l.ctx, m.site.Patience()*3/2, shm.Bytes(commands), shm.Bytes(perturbation))
		switch {
		case err == nil:
			_, err = m.Apply(request.Number, commands, perturbation)
		case !errors.Is(err, devices.ErrTimeout):
		case slices.ContainsFunc(m.Held(), func(command float32) bool { return max(command, -command) > 1e-4 }):
			if err = m.rest(); !l.Lent {
				tell(Event{Kind: Fault, Text: "dead controller: the mirror server had no command in time, and relaxed"})
			}
		default:
			err = nil
		}
		if err != nil {
			return err
		}
	}
}

func (m *mirror) close() error {
	if m == nil {
		return nil
	}
	return errors.Join(m.history.Close(), m.device.Close())
}
