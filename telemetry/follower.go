package telemetry

import (
	"maps"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/internal/product"
)

// follower moves rows from the loop to the history, and makes a head wherever a file may have to start. It keeps
// the controller's state for those by running a shadow of it on the rows.
type follower struct {
	*Recorder
	current Header // the settings, plant and inputs in force
	shadow  *law   // nil while the controller's state is not known

	past      [][]float32 // the commands of the last frames, the oldest first
	last      int64       // frame
	lastHead  int64       // index
	waitedOut bool
}

func newFollower(r *Recorder, shadowing bool) (f *follower, err error) {
	f = &follower{Recorder: r, current: r.header}
	if shadowing && r.header.Controller.Name != "" {
		f.shadow, err = newLaw(&f.current)
	}
	return f, err
}

func (f *follower) run() {
	defer close(f.done)
	ticker := time.NewTicker(pollPeriod)
	defer ticker.Stop()
	for stopping := false; !stopping; {
		select {
		case <-ticker.C:
		case <-f.stop:
			stopping = true
		}
		for a := f.intake.front(); a != nil; a = f.intake.front() {
			f.follow(a)
			a.change, a.take = nil, nil
			f.intake.pop()
		}
		f.incidents.poll()
	}
	f.incidents.finish()
}

func (f *follower) follow(a *arrival) {
	row, t, index := a.row, a.take, f.history.next.Load()
	e := entry{row: row, changed: a.change != nil}
	f.adopt(a.change)
	if row.Lost > 0 {
		f.shadow, f.past = nil, nil
	} else if index > 0 {
		f.repeat(row.Frame - f.last - 1)
	}
	starts := t != nil && t.start.Load() < 0
	e.rotate = t != nil && t.rotates(row.Frame, starts || e.changed)
	// A recording that is falling behind needs places at which to resume.
	lags := t != nil && index-t.cursor.Load() > f.history.size()/4 && index-f.lastHead > f.history.size()/8
	if index == 0 || starts || lags || e.changed || e.rotate || f.incidents.wantHead(index-f.lastHead) || t != nil && t.needsHead.Swap(false) {
		e.head, f.lastHead = f.head(index > 0 || e.changed || row.Lost > 0), index
	}
	if starts {
		t.attach(index)
	}
	if f.wait {
		awaitOnce(func() bool { return t.hasRoom(index) && f.incidents.take.hasRoom(index) }, &f.waitedOut)
	}
	f.history.add(&e)
	f.incidents.observe(row)

	f.last = row.Frame
	if f.shadow != nil {
		if row.State == Closed {
			f.shadow.answer(row)
		}
		f.shadow.apply(row)
	}
	f.remember(row.Commands)
}

func (f *follower) repeat(dropped int64) {
	if dropped > longestGap {
		f.shadow = nil
	}
	for i := int64(0); f.shadow != nil && i < dropped; i++ {
		f.shadow.repeat()
	}
	for range min(dropped, int64(pastRows(f.current.Plant.Delay))) {
		f.remember(f.past[len(f.past)-1])
	}
}

func (f *follower) remember(commands []float32) {
	var kept []float32
	if len(f.past) >= pastRows(f.current.Plant.Delay) {
		kept = f.past[0]
		f.past = slices.Delete(f.past, 0, 1)
	}
	f.past = append(f.past, append(kept[:0], commands...))
}

func (f *follower) head(resumed bool) *Header {
	h := f.current
	if !resumed {
		return &h
	}
	h.Resumed, h.State, h.Before = true, nil, nil
	if f.shadow != nil {
		h.State = control.SaveState(f.shadow.controller)
	}
	for _, commands := range f.past {
		h.Before = append(h.Before, slices.Clone(commands))
	}
	return &h
}

// adopt makes the changes of a list, which starts with the latest, as the loop made them.
func (f *follower) adopt(c *Change) {
	if c == nil {
		return
	}
	f.adopt(c.next)
	h := &f.current
	inputs := c.Inputs
	if inputs == nil {
		same := c.Plant.Imat != nil && h.Plant.Imat != nil && mat.Equal(c.Plant.Imat, h.Plant.Imat)
		inputs = slices.DeleteFunc(slices.Clone(h.Provenance.Inputs), func(in product.Input) bool { return in.Role == product.Imat && !same })
	}
	known := calibrations{}
	maps.Copy(known, c.held)
	maps.Copy(known, h.held)
	h.held = calibrations{}
	for _, input := range inputs {
		h.held[input] = known[input]
	}
	h.Controller, h.Plant, h.Predictor, h.State, h.Provenance.Inputs = c.Controller, c.Plant, c.Predictor, nil, inputs

	from, next := f.shadow, c.twin
	c.twin, c.next, f.shadow = nil, nil, nil
	if from != nil && next == nil {
		next, _ = h.NewController() // the loop made one from the same arguments
	}
	if from != nil && next != nil && control.Handover(next, from.controller) == nil {
		f.shadow = lawOf(next, h)
		f.shadow.last, f.shadow.perturbation = from.last, from.perturbation
	}
}
