package telemetry

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"
)

// IncidentOptions say where the rows around a safety event are saved, whether or not a recording is going.
type IncidentOptions struct {
	Folder string        // which is made when it is needed; if empty, nothing is saved
	Before time.Duration // how much to save before the event, at least; 0 means five seconds
	Bytes  int64         // no more are saved once the folder's incidents take this much; 0 means 1 GB
}

func (o IncidentOptions) before() time.Duration {
	if o.Folder == "" {
		return 0
	}
	return cmp.Or(max(o.Before, 0), 5*time.Second)
}

const (
	incidentPrefix = "incident-"
	afterIncident  = time.Second
)

// incidents saves the history around alarms. One that comes too soon after the last waits its turn, so that
// there is at most one file for each span of IncidentOptions.Before. All but the atomics are for the follower.
type incidents struct {
	recorder      *Recorder
	options       IncidentOptions
	before, after int64 // rows; before is 0 if nothing is saved

	raised atomic.Bool
	latest atomic.Pointer[take]
	saved  atomic.Int64 // before the latest

	newest  stamp
	pending *alarm
	take    *take // the latest
	fired   alarm // when that began
}

type alarm struct {
	index int64
	row   stamp
	wall  time.Time
}

func newIncidents(r *Recorder, options IncidentOptions) *incidents {
	rows := func(d time.Duration) int64 { return int64(d.Seconds() * r.header.rate()) }
	i := &incidents{recorder: r, options: options, after: rows(afterIncident)}
	if options.Folder != "" {
		i.before = max(min(rows(options.before()), r.history.size()/2), 2)
	}
	return i
}

// wantHead reports whether it is time for another place at which an incident's file can start.
func (i *incidents) wantHead(rowsSinceLast int64) bool {
	return i.before > 0 && rowsSinceLast >= i.before/2
}

// observe takes the row that has just joined the history.
func (i *incidents) observe(row *Row) {
	if i.newest = (stamp{row.Frame, row.Time}); row.Alarm {
		i.raise()
	}
	i.fire(false)
}

func (i *incidents) raise() {
	index := i.recorder.history.next.Load() - 1
	covered := i.take != nil && index < i.take.end.Load()
	if i.before > 0 && index >= 0 && i.pending == nil && !covered {
		i.pending = &alarm{index, i.newest, time.Now()}
	}
}

// poll acts on what does not depend on rows, which may have stopped coming.
func (i *incidents) poll() {
	if i.raised.Swap(false) {
		i.raise()
	}
	if i.take != nil && !i.recorder.wait && time.Since(i.fired.wall) > 2*afterIncident {
		i.cut()
	}
	i.fire(false)
}

func (i *incidents) cut() { i.take.end.Store(min(i.take.end.Load(), i.recorder.history.next.Load())) }

func (i *incidents) fire(closing bool) {
	if i.pending == nil {
		return
	}
	next := i.recorder.history.next.Load()
	if last := i.take; last != nil {
		soon := next-i.fired.index < i.before && time.Since(i.fired.wall) < i.options.before()
		if !last.over.Load() || soon && !closing {
			return
		}
	}
	a := i.pending
	name := fmt.Sprintf("%s%s-frame%d.fits", incidentPrefix, cmp.Or(a.row.time, a.wall).UTC().Format("20060102-150405"), a.row.frame)
	t := i.recorder.blankTake(filepath.Join(i.options.Folder, name))
	t.incident = i.makeRoom
	t.attach(i.recorder.history.headNear(a.index - i.before))
	t.end.Store(max(a.index+1+i.after, next))
	if i.take != nil && i.take.written.Load() > 0 {
		i.saved.Add(1)
	}
	i.take, i.pending, i.fired = t, nil, alarm{index: next, wall: time.Now()}
	i.latest.Store(t)
	go t.run()
}

// finish saves what is due when the loop stops.
func (i *incidents) finish() {
	for range 2 {
		if i.take != nil {
			if i.cut(); !i.take.await() {
				return
			}
		}
		i.fire(true)
	}
}

// makeRoom makes the folder, and refuses if it is too full. Nothing is ever deleted.
func (i *incidents) makeRoom() error {
	folder, limit := i.options.Folder, cmp.Or(i.options.Bytes, 1e9)
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return fmt.Errorf("the incident cannot be saved: %w; choose a folder that you can write to", err)
	}
	entries, err := os.ReadDir(folder)
	var used int64
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && strings.HasPrefix(entry.Name(), incidentPrefix) {
			used += info.Size()
		}
	}
	if used >= limit {
		return fmt.Errorf("%s holds %.3g MB of incidents, so no more are saved; move or delete some", folder, float64(used)/1e6)
	}
	return err
}

func (i *incidents) describe(s *RecorderStatus) {
	t := i.latest.Load()
	if t == nil {
		return
	}
	if s.Incidents = int(i.saved.Load()); t.written.Load() > 0 {
		s.Incidents, s.Incident = s.Incidents+1, t.paths()[0]
	}
	if err := t.failure(); err != nil {
		s.IncidentProblem = err.Error()
	}
}
