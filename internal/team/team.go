// Package team runs a scene sensor on several threads, and on a frame's rows as they arrive. The result has
// the same bits as that of the sensor alone.
package team

import (
	"sync/atomic"
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/wfs"
)

// parts is enough for little to be left when the last row arrives, and few enough to cost little.
const parts = 10

// Team is for one goroutine, the leader. Its helpers spin between frames, as a wake-up would take longer than
// their share of the work, and go away when frames stop. The leader does any part that no helper has begun,
// so a helper without a core only costs its gain.
type Team struct {
	scene    *wfs.Scene
	parts    []part
	present  []atomic.Bool // each helper's goroutine
	patience time.Duration

	// The job, which is set before its number is raised, and stays until every part is done.
	dst    *wfs.Measurement // nil to predict
	frame  instrument.Frame
	number atomic.Int64
	done   atomic.Int32
}

type part struct {
	*wfs.Part
	rows  int
	taken atomic.Int64 // the number of the last job for which someone took it
	_     [40]byte     // one cache line each
}

// New returns a team of that many threads, the leader's included, for frames that come a period apart.
func New(scene *wfs.Scene, threads int, period time.Duration) *Team {
	split := scene.Split(max(parts, threads))
	t := &Team{scene: scene, parts: make([]part, len(split)), present: make([]atomic.Bool, threads-1), patience: 2*period + 50*time.Millisecond}
	for i, p := range split {
		t.parts[i].Part, t.parts[i].rows = p, p.Rows()
	}
	return t
}

// Measure measures a frame, which may still be arriving. It fails only if the frame never does.
func (t *Team) Measure(dst *wfs.Measurement, frame instrument.Frame) error {
	if t.scene.Started() && (len(t.present) > 0 || frame.Arriving != nil) {
		t.dst, t.frame = dst, frame
		t.run()
		return frame.Await()
	}
	err := frame.Await()
	if err == nil {
		t.scene.Measure(dst, frame.Pixels)
	}
	return err
}

// Update does the sensor's deferred work.
func (t *Team) Update() {
	if len(t.present) == 0 {
		t.scene.Update()
		return
	}
	t.scene.Learn()
	t.dst = nil
	t.run()
}

func (t *Team) run() {
	t.done.Store(0)
	job := t.number.Add(1)
	for i := range t.present {
		if !t.present[i].Load() {
			t.present[i].Store(true)
			go t.help(i + 1)
		}
	}
	t.work(job, 0, len(t.present)+1)
	t.work(job, 0, 1)
	for int(t.done.Load()) < len(t.parts) { //nolint:revive // spins for the few microseconds of a helper's last part
	}
}

// work does every step-th part that is still free. A thread keeps to the same ones, which stay in its cache.
func (t *Team) work(job int64, first, step int) {
	for i := first; i < len(t.parts); i += step {
		p := &t.parts[i]
		if p.taken.Load() != job-1 || !p.taken.CompareAndSwap(job-1, job) {
			continue
		}
		if t.dst == nil {
			p.Predict()
		} else if t.frame.Arriving == nil || t.frame.Arriving.Rows(p.rows) {
			p.Measure(t.dst, t.frame.Pixels)
		}
		t.done.Add(1)
	}
}

func (t *Team) help(thread int) {
	defer t.present[thread-1].Store(false)
	for last, since, spins := int64(0), time.Now(), 0; spins%1024 != 0 || time.Since(since) < t.patience; spins++ {
		if job := t.number.Load(); job != last {
			t.work(job, thread, len(t.present)+1)
			last, since = job, time.Now()
		}
	}
}
