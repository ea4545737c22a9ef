package telemetry

import (
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"
)

const (
	pixelSeconds, pixelBytes = 1, 256 << 20
	pixelLag                 = 0.3 // seconds; rows that are further behind go to disk without their pixels
)

// sink is a file that grows in place.
type sink interface {
	Write(*Row) error
	hasRoom() bool // for a row, without a flush of its own
	flush() error
	Commit() error
	Abort()
}

// publish starts a file under its name.
func publish(path string, h Header) (sink, error) {
	w, err := Create(path, h)
	if err != nil {
		return nil, err
	}
	if err := w.file.Publish(); err != nil {
		w.Abort()
		return nil, err
	}
	return w, nil
}

// take writes a stretch of the history as a series of files, on a goroutine of its own.
type take struct {
	recorder *Recorder
	path     string
	options  FileOptions
	replace  bool         // whether the first file may replace another
	incident func() error // nil in a recording; says whether an incident's file may be made

	pixels     *ring[pixelFrame]
	pixelCount int

	start, cursor, end        atomic.Int64 // indices in the history; start is -1 until the first row has come
	needsHead, over           atomic.Bool
	firstFrame                atomic.Int64
	written, lost             atomic.Int64
	pixelsWritten, pixelsLost atomic.Int64
	files                     atomic.Pointer[[]string]
	err                       atomic.Pointer[error]
	done                      chan struct{}

	// These are for the follower.
	fileBytes, fileFrame, rowBytes int64

	// These are for the take's goroutine.
	file                       sink
	companion                  *pixelWriter
	number                     int   // of the last file in the series
	lastFrame, gap             int64 // the last row written, and how many were lost since
	follows                    *int64
	unflushed, pixelsUnflushed int64
	flushed, failed            time.Time
}

type pixelFrame struct {
	frame  int64
	counts []uint16
}

func (r *Recorder) blankTake(path string) *take {
	t := &take{recorder: r, path: path, rowBytes: r.header.rowBytes(), done: make(chan struct{})}
	t.start.Store(-1)
	t.end.Store(math.MaxInt64)
	return t
}

func (r *Recorder) newTake(path string, options FileOptions, replace bool) (*take, error) {
	if options.RotateBytes < 0 || options.RotateAfter < 0 || options.PixelsEvery < 0 {
		return nil, fmt.Errorf("%s: the rotation and the share of pixel frames cannot be negative; give 0 for none", path)
	}
	if err := CheckSeries(path, replace); err != nil {
		return nil, err
	}
	t := r.blankTake(path)
	if t.options, t.replace = options, replace; options.PixelsEvery == 0 {
		return t, nil
	}
	in := r.header.Plant.Instrument
	if in == nil {
		return nil, fmt.Errorf("%s: pixels cannot be recorded without the instrument, which gives the frames' size", path)
	}
	t.pixelCount = in.Camera.Width * in.Camera.Height
	t.pixels = newRing[pixelFrame](max(min(int(pixelSeconds*r.header.rate())/options.PixelsEvery, pixelBytes/(2*t.pixelCount)), 4))
	for i := range t.pixels.slots {
		t.pixels.slots[i].counts = slices.Repeat([]uint16{1}, t.pixelCount) // touches the pages now, not in the loop
	}
	return t, nil
}

func (t *take) wantsPixels(frame int64) bool {
	return t.pixels != nil && frame%int64(t.options.PixelsEvery) == 0
}

// attach is the follower's word that the take starts at an index.
func (t *take) attach(index int64) {
	t.cursor.Store(index)
	t.start.Store(index)
}

// rotates counts a row for the follower, and reports whether it is the first of a file by rotation.
func (t *take) rotates(frame int64, startsFile bool) bool {
	size, o := t.rowBytes, t.options
	if t.wantsPixels(frame) {
		size += 2 * int64(t.pixelCount)
	}
	due := !startsFile && (o.RotateBytes > 0 && t.fileBytes+size > o.RotateBytes ||
		o.RotateAfter > 0 && float64(frame-t.fileFrame) >= math.Round(o.RotateAfter.Seconds()*t.recorder.header.rate()))
	if due || startsFile {
		t.fileBytes, t.fileFrame = 0, frame
	}
	t.fileBytes += size
	return due
}

// hasRoom reports whether a row can join the history without overwriting one that the take needs.
func (t *take) hasRoom(index int64) bool {
	return t == nil || t.over.Load() || index-t.cursor.Load() < t.recorder.history.size()
}

func (t *take) run() {
	defer close(t.done)
	defer t.over.Store(true)
	history, e := t.recorder.history, entry{row: t.recorder.header.NewRow()}
	for t.flushed = time.Now(); t.file != nil || t.failure() == nil || t.incident == nil && t.number > 0; {
		next, end := history.next.Load(), t.end.Load()
		started, cursor := t.start.Load() >= 0, t.cursor.Load()
		switch {
		case started && cursor >= end || !started && next >= end:
			t.finish()
			return
		case !started || cursor >= next:
			time.Sleep(2 * pollPeriod)
		case history.fetch(&e, cursor):
			t.write(&e, next-cursor)
			t.cursor.Add(1)
		default: // the disk was too slow
			t.finish()
			resume := min(history.headNear(0), end)
			t.skip(resume - cursor)
			t.cursor.Store(resume)
		}
		if t.unflushed > 0 && time.Since(t.flushed) >= flushPeriod {
			t.settle(false)
		}
	}
}

func (t *take) skip(rows int64) {
	t.gap += rows
	t.lost.Add(rows)
	if t.pixels != nil {
		t.pixelsLost.Add(rows / int64(t.options.PixelsEvery))
	}
}

func (t *take) write(e *entry, backlog int64) {
	row := e.row
	if e.changed || e.rotate && t.incident == nil {
		t.finish()
	}
	if t.file == nil && (t.failed.IsZero() || time.Since(t.failed) >= patience) {
		if t.number == 0 {
			t.firstFrame.Store(row.Frame)
		}
		if e.head == nil {
			t.needsHead.Store(true)
		} else if err := t.open(e.head); err != nil {
			t.fail(err)
		}
	}
	if t.file != nil && t.unflushed > 0 && (!t.file.hasRoom() || t.companion != nil && !t.companion.table.HasRoom()) {
		t.settle(false) // so that the counts are those of the files
	}
	counts := t.pixelsOf(row.Frame)
	if counts != nil {
		defer t.pixels.pop()
	}
	if t.gap += row.Lost; t.file == nil {
		t.gap++
		t.lost.Add(1)
	} else {
		row.Lost, t.gap, t.lastFrame = t.gap, 0, row.Frame
		t.unflushed++
		if err := t.file.Write(row); err != nil {
			t.fail(err)
		}
	}
	if !t.wantsPixels(row.Frame) {
		return
	}
	if t.file == nil || counts == nil || !t.recorder.wait && float64(backlog) > max(pixelLag*t.recorder.header.rate(), 2) {
		t.pixelsLost.Add(1)
		return
	}
	t.pixelsUnflushed++
	if err := t.companion.write(row, counts); err != nil {
		t.settle(false) // the rows may still fit
		t.fail(err)
	}
}

// pixelsOf drops the pixels of earlier frames, and returns this frame's if they were kept.
func (t *take) pixelsOf(frame int64) []uint16 {
	for t.pixels != nil {
		slot := t.pixels.front()
		if slot == nil || slot.frame > frame {
			break
		} else if slot.frame == frame {
			return slot.counts
		}
		t.pixels.pop()
	}
	return nil
}

// open starts the next file of the series, under a name that is free.
func (t *take) open(head *Header) (err error) {
	if t.incident != nil {
		if err := t.incident(); err != nil {
			return err
		}
	}
	path, number := t.path, t.number+1
	if number > 1 {
		path = partName(t.path, number)
	}
	for (number > 1 || !t.replace) && (exists(path) || exists(Companion(path))) {
		number++
		path = partName(t.path, number)
	}
	h := *head
	h.follows = t.follows
	file, err := t.recorder.create(path, h)
	if err != nil && len(h.held) > 0 { // rows matter more than a calibration whose file was overwritten in place
		h.held = calibrations{}
		for input := range head.held {
			h.held[input] = nil
		}
		file, err = t.recorder.create(path, h)
	}
	if err != nil {
		return err
	}
	t.file, t.number, t.flushed = file, number, time.Now()
	if t.pixels != nil {
		t.companion, err = createPixels(Companion(path), &h, t.options.PixelsEvery)
	}
	t.files.Store(new(append(t.paths(), path)))
	if err != nil {
		t.abort()
	}
	return err
}

// settle flushes or completes the files, and counts their rows as written.
func (t *take) settle(final bool) {
	if t.file == nil {
		return
	}
	step := t.file.flush
	if t.flushed = time.Now(); final {
		step = t.file.Commit
	}
	err := step()
	if err == nil && t.unflushed > 0 {
		t.written.Add(t.unflushed)
		t.unflushed, t.follows = 0, new(t.lastFrame)
	}
	if err == nil && t.companion != nil {
		err = t.companion.settle(final)
	}
	if err != nil {
		t.fail(err)
		return
	}
	t.pixelsWritten.Add(t.pixelsUnflushed)
	t.pixelsUnflushed = 0
}

func (t *take) finish() {
	t.settle(true)
	t.abort()
}

func (t *take) abort() {
	if t.file != nil {
		t.file.Abort()
	}
	if t.companion != nil {
		t.companion.file.Abort()
	}
	t.file, t.companion = nil, nil
}

// fail gives up the current file, which keeps its last flush.
func (t *take) fail(err error) {
	t.err.CompareAndSwap(nil, &err)
	t.abort()
	t.lost.Add(t.unflushed)
	t.pixelsLost.Add(t.pixelsUnflushed)
	t.gap, t.unflushed, t.pixelsUnflushed, t.failed = t.gap+t.unflushed, 0, 0, time.Now()
}

func (t *take) failure() error {
	if err := t.err.Load(); err != nil {
		return *err
	}
	return nil
}

func (t *take) paths() []string {
	if paths := t.files.Load(); paths != nil {
		return *paths
	}
	return nil
}

// await reports whether the take has ended, which it waits for as long as the disk takes rows.
func (t *take) await() bool {
	for {
		before := t.cursor.Load()
		select {
		case <-t.done:
			return true
		case <-time.After(patience):
		}
		if t.cursor.Load() == before {
			t.giveUp()
			return false
		}
	}
}

func (t *take) giveUp() {
	err := fmt.Errorf("%s: the disk has not answered for %v, so only %d rows are safe; check the disk", t.path, patience, t.written.Load())
	t.err.CompareAndSwap(nil, &err)
}
