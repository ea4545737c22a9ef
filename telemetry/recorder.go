package telemetry

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/aokit/aokit/control"
)

const (
	pollPeriod  = 10 * time.Millisecond
	flushPeriod = 250 * time.Millisecond
	ringSeconds = 4
	ringBytes   = 64 << 20
	patience    = 10 * time.Second // after which a disk that takes no row is given up
)

// RecorderOptions adapt a [Recorder] to its loop.
type RecorderOptions struct {
	// Wait makes Record wait for the disk instead of losing a row. It is for a simulator in lock step.
	Wait bool
}

// sink is the disk side of a recorder.
type sink interface {
	Write(*Row) error
	flush() error
	Commit() error
	Abort()
}

// Recorder writes the telemetry of a live loop without making it wait. The file exists from the start and
// grows in place. Record and Close are for one goroutine at a time; Counts and Err are for any.
type Recorder struct {
	path     string
	wait     bool
	patience time.Duration

	// Record fills slot head, then advances head; the writing goroutine does the same with tail.
	ring       []*Row
	head, tail atomic.Int64

	spare   *Row  // the latest row that found the ring full (none if Lost < 0), with which Close records a loss at the very end
	skipped int64 // rows lost since the last one that entered the ring
	stalled bool  // waiting was tried in vain
	closed  bool
	change  *Change

	written, lost atomic.Int64
	misfit        error
	err           atomic.Pointer[error]
	stop, done    chan struct{}
}

// NewRecorder replaces path with a file that has the header and no rows yet.
func NewRecorder(path string, header Header, options RecorderOptions) (*Recorder, error) {
	w, err := Create(path, header)
	if err != nil {
		return nil, err
	}
	if err := w.file.Publish(); err != nil {
		w.Abort()
		return nil, err
	}
	rowBytes := 4 * (7*header.Subs + 2*header.Actuators)
	slots := min(max(ringSeconds*header.FrameRate, 1024), float64(max(ringBytes/rowBytes, 16)))
	return startRecorder(path, header, options, w, int(slots)), nil
}

func startRecorder(path string, header Header, options RecorderOptions, to sink, slots int) *Recorder {
	r := &Recorder{
		path: path, wait: options.Wait, patience: patience, ring: make([]*Row, slots), spare: header.NewRow(),
		misfit: misfit(path), stop: make(chan struct{}), done: make(chan struct{}),
	}
	for i := range r.ring {
		r.ring[i] = header.NewRow()
		r.ring[i].set(r.spare) // touches the pages now, not in the loop
	}
	r.spare.Lost = -1
	go r.drain(to)
	return r
}

// Record copies a row, whose Lost it ignores. It allocates nothing and takes no lock. If the disk is too far
// behind, the row is lost and counted in the next one that is kept.
func (r *Recorder) Record(row *Row) {
	switch {
	case r.closed:
		r.lost.Add(1)
	case !r.spare.fits(row):
		r.err.CompareAndSwap(nil, &r.misfit)
		r.skipped++
		r.lost.Add(1)
	case r.hasRoom(r.wait):
		r.push(row, r.skipped)
	default:
		r.spare.set(row)
		r.spare.Lost = r.skipped
		r.skipped++
		r.lost.Add(1)
	}
}

// Change notes that the loop has just handed over from the retired controller, which it will not use again.
// The loop calls it after a row's Record and before it tells the new controller of any dropped frame.
// It allocates nothing and never waits.
func (r *Recorder) Change(c *Change, retired control.Controller) {
	c.retired, c.next, r.change = retired, r.change, c
}

func (r *Recorder) hasRoom(wait bool) bool {
	full := func() bool { return r.head.Load()-r.tail.Load() == int64(len(r.ring)) }
	if wait && !r.stalled && full() {
		for start := time.Now(); full() && time.Since(start) < r.patience; {
			time.Sleep(time.Millisecond)
		}
	}
	r.stalled = full() && (wait || r.stalled)
	return !full()
}

func (r *Recorder) push(row *Row, lost int64) {
	slot := r.ring[r.head.Load()%int64(len(r.ring))]
	slot.set(row)
	slot.Lost, r.skipped, r.spare.Lost = lost, 0, -1
	r.head.Add(1)
}

// drain is the writing goroutine. After a disk error it goes on emptying the ring, and counts the rows as lost.
func (r *Recorder) drain(to sink) {
	defer close(r.done)
	defer to.Abort()
	var failure error
	var unflushed int64
	flushed := time.Now()
	settle := func(step func() error) {
		if failure == nil {
			failure = step()
		}
		if failure == nil {
			r.written.Add(unflushed)
		} else {
			r.lost.Add(unflushed)
			reported := failure
			r.err.CompareAndSwap(nil, &reported)
		}
		unflushed, flushed = 0, time.Now()
	}
	ticker := time.NewTicker(pollPeriod)
	defer ticker.Stop()
	for stopping := false; !stopping; {
		select {
		case <-ticker.C:
		case <-r.stop:
			stopping = true
		}
		for more := true; more; {
			tail := r.tail.Load()
			if more = tail < r.head.Load(); more {
				if failure == nil {
					failure = to.Write(r.ring[tail%int64(len(r.ring))])
				}
				unflushed++
				r.tail.Add(1)
			}
			if unflushed > 0 && time.Since(flushed) >= flushPeriod {
				settle(to.flush)
			}
		}
	}
	settle(to.Commit)
}

// Counts returns how many rows are safely on disk, and how many are lost.
func (r *Recorder) Counts() (written, lost int64) { return r.written.Load(), r.lost.Load() }

// Err returns the first failure so far.
func (r *Recorder) Err() error {
	if err := r.err.Load(); err != nil {
		return *err
	}
	return nil
}

// Close writes the remaining rows, finishes the file and returns the first failure. Lost rows alone are not
// one. It gives up on a disk that takes no row for ten seconds, so it always returns.
func (r *Recorder) Close() error {
	if r.closed {
		return r.Err()
	}
	r.closed = true
	if r.skipped > 0 && r.spare.Lost >= 0 && r.hasRoom(true) {
		r.lost.Add(-1)
		r.push(r.spare, r.spare.Lost)
	}
	close(r.stop)
	for {
		before := r.tail.Load()
		select {
		case <-r.done:
			return r.Err()
		case <-time.After(r.patience):
		}
		if r.tail.Load() == before {
			err := fmt.Errorf("%s: the disk has not answered for %v, so only the first %d rows are safe; check the disk",
				r.path, r.patience, r.written.Load())
			r.err.CompareAndSwap(nil, &err)
			return r.Err()
		}
	}
}
