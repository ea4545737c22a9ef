package telemetry

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aokit/aokit/internal/product"
)

const (
	pollPeriod  = 5 * time.Millisecond
	flushPeriod = 250 * time.Millisecond
	patience    = 10 * time.Second // after which a disk that takes no row is given up, and a failed one tried again

	intakeSeconds, intakeBytes   = 2, 32 << 20
	backlogSeconds, historyBytes = 4, 96 << 20
)

// RecorderOptions adapt a [Recorder] to its loop.
type RecorderOptions struct {
	// Wait makes Record wait for the disk instead of losing a row. It is for a simulator in lock step.
	Wait bool
	// Lean does without the second controller that otherwise runs on the rows, on another goroutine, to know the
	// state at the head of each file. Only a recording's first file can then be verified, so it is for a loop that
	// makes no Change. It is ignored with rotation, and by a recorder that starts without a file.
	Lean      bool
	Files     FileOptions // for the path that NewRecorder is given
	Incidents IncidentOptions
}

// FileOptions shape one recording. Its first file has the name given, and the others NAME.part00002.fits and so on.
type FileOptions struct {
	RotateBytes int64         // start a new file before its rows and pixel frames exceed this; 0 is never
	RotateAfter time.Duration // or once it spans this many frames' time; 0 is never
	PixelsEvery int           // keep the frames whose number is a multiple of this in NAME.pixels.fits; 0 is none
}

// RecorderStatus tells of the current recording, or else of the last.
type RecorderStatus struct {
	Recording  bool   `json:"recording"`
	File       string `json:"file,omitempty"` // the newest
	Files      int    `json:"files"`
	Written    int64  `json:"written_rows"` // safely on disk
	Lost       int64  `json:"lost_rows"`
	Pixels     int64  `json:"pixel_frames"`
	PixelsLost int64  `json:"lost_pixel_frames"`
	Problem    string `json:"problem,omitempty"`

	Incidents       int    `json:"incidents"` // saved since the recorder was made
	Incident        string `json:"last_incident,omitempty"`
	IncidentProblem string `json:"incident_problem,omitempty"` // why the last one was not saved
}

// Recorder writes the telemetry of a live loop without making it wait. It lasts as long as the loop, and takes
// every row whether or not it is writing.
//
// Record, Change and Close are for the loop's goroutine; the other methods are for any. Rows pass through a
// ring without locks to a follower, which never touches the disk and keeps the last seconds in a history.
// Each recording and each incident reads the history at its own pace.
type Recorder struct {
	// These are for the loop's goroutine.
	sizes   *Row
	change  *Change // since the last row that entered the intake
	skipped int64   // rows lost since then
	stalled bool    // waiting was tried in vain

	intake    *ring[arrival]
	frame     atomic.Int64         // of the last row
	active    atomic.Pointer[take] // to which the next row belongs, or nil
	latest    atomic.Pointer[take]
	misfitted atomic.Bool
	closed    atomic.Bool

	header    Header
	wait      bool
	create    func(path string, h Header) (sink, error)
	history   *history
	incidents *incidents
	opened    []*product.File

	control    sync.Mutex // orders Start, Stop and Close
	stop, done chan struct{}
}

// arrival is a row on its way from the loop.
type arrival struct {
	row    *Row
	change *Change
	take   *take
}

// NewRecorder is for a loop that has not yet treated a frame. Unless path is empty, it replaces that file with
// one that has the header and no rows yet, and records from the first row on.
func NewRecorder(path string, header Header, options RecorderOptions) (*Recorder, error) {
	if err := header.validate(); err != nil {
		return nil, fmt.Errorf("%s cannot be written: %w", cmp.Or(path, "telemetry"), err)
	}
	rate, rowBytes := header.rate(), header.rowBytes()
	slots := func(seconds float64, bytes int64) int {
		return int(min(max(seconds*rate, 1024), float64(max(bytes/rowBytes, 64))))
	}
	kept := backlogSeconds + 1.5*options.Incidents.before().Seconds()
	return startRecorder(path, header, options, publish, slots(intakeSeconds, intakeBytes), slots(kept, historyBytes))
}

func startRecorder(path string, header Header, options RecorderOptions, create func(string, Header) (sink, error), intake, kept int) (_ *Recorder, err error) {
	r := &Recorder{
		sizes: header.NewRow(), wait: options.Wait, create: create, history: newHistory(&header, kept),
		stop: make(chan struct{}), done: make(chan struct{}),
	}
	defer func() {
		if err != nil {
			closeAll(r.opened)
		}
	}()
	header.run, header.follows = rand.Text(), nil
	if header.held, r.opened, err = header.held.with(header.Provenance.Inputs); err != nil {
		return nil, err
	}
	r.header, r.intake = header, newRing[arrival](intake)
	r.incidents = newIncidents(r, options.Incidents)
	for i := range r.intake.slots {
		r.intake.slots[i].row = header.NewRow()
		r.intake.slots[i].row.set(r.sizes) // touches the pages now, not in the loop
	}
	r.frame.Store(-1)
	f, err := newFollower(r, !options.Lean || path == "" || options.Files.RotateBytes > 0 || options.Files.RotateAfter > 0)
	if err != nil {
		return nil, err
	}
	if path != "" {
		t, err := r.newTake(path, options.Files, true)
		if err != nil {
			return nil, err
		}
		if err := t.open(&r.header); err != nil {
			return nil, err
		}
		r.begin(t)
	}
	go f.run()
	return r, nil
}

// Record copies a row, whose Lost it ignores. It allocates nothing and takes no lock. If the disk is too far
// behind, rows are lost, and counted in the next one that is kept.
func (r *Recorder) Record(row *Row) {
	t, fits := r.active.Load(), r.sizes.fits(row)
	r.frame.Store(row.Frame)
	if !fits {
		r.misfitted.Store(true)
	}
	if r.closed.Load() || !fits || !r.await(r.intake.hasRoom) {
		if r.skipped++; t != nil {
			t.lost.Add(1)
		}
		return
	}
	if t != nil && t.wantsPixels(row.Frame) && len(row.Pixels) == t.pixelCount &&
		r.await(func() bool { return t.pixels.hasRoom() || t.over.Load() }) && t.pixels.hasRoom() {
		slot := t.pixels.back()
		slot.frame = row.Frame
		copy(slot.counts, row.Pixels)
		t.pixels.push()
	}
	slot := r.intake.back()
	slot.row.set(row)
	slot.row.Lost, slot.change, slot.take = r.skipped, r.change, t
	r.skipped, r.change = 0, nil
	r.intake.push()
}

func (r *Recorder) await(ready func() bool) bool {
	if !r.wait {
		return ready()
	}
	return awaitOnce(ready, &r.stalled)
}

// awaitOnce waits until something is ready, but not again while it stays unready after a wait in vain.
func awaitOnce(ready func() bool, stalled *bool) bool {
	if ready() {
		return true
	}
	for start := time.Now(); !*stalled && !ready() && time.Since(start) < patience; {
		time.Sleep(time.Millisecond)
	}
	*stalled = !ready()
	return !*stalled
}

// Change notes that the loop has just handed over to another controller. The loop calls it after a row's Record,
// and before it tells the new controller of any dropped frame. A new file starts with the next row. Change
// allocates nothing and never waits.
func (r *Recorder) Change(c *Change) { c.next, r.change = r.change, c }

// Alarm saves the last seconds as a row's Alarm does, for an event that has no row, such as a camera that stops.
// It allocates nothing and never waits.
func (r *Recorder) Alarm() { r.incidents.raised.Store(true) }

// Start begins a recording, which replaces no file, and returns its first frame. If the camera is giving none,
// that is the next frame due, and the file appears when it comes.
func (r *Recorder) Start(path string, options FileOptions) (frame int64, err error) {
	r.control.Lock()
	defer r.control.Unlock()
	if r.closed.Load() {
		return 0, errors.New("the loop has stopped, so there is nothing to record")
	}
	if t := r.active.Load(); t != nil && !t.over.Load() {
		return 0, fmt.Errorf("%s is still being recorded; stop that first", t.path)
	}
	t, err := r.newTake(path, options, false)
	if err != nil {
		return 0, err
	}
	r.begin(t)
	began, grace := time.Now(), flushPeriod+time.Duration(3/r.header.rate()*float64(time.Second))
	for len(t.paths()) == 0 && t.failure() == nil {
		switch waited := time.Since(began); {
		case waited > grace && t.start.Load() < 0:
			return r.frame.Load() + 1, nil
		case waited > patience:
			t.giveUp()
		}
		time.Sleep(time.Millisecond)
	}
	if len(t.paths()) == 0 {
		r.end(t)
		return 0, t.failure()
	}
	return t.firstFrame.Load(), nil
}

func (r *Recorder) begin(t *take) {
	r.latest.Store(t)
	r.active.Store(t)
	go t.run()
}

func (r *Recorder) end(t *take) {
	t.end.Store(r.intake.head.Load())
	r.active.Store(nil)
}

// Stop finishes the recording, and returns the first frame that is not in it, with the recording's first
// failure. It gives up on a disk that takes no row for ten seconds, so it always returns.
func (r *Recorder) Stop() (frame int64, err error) {
	r.control.Lock()
	defer r.control.Unlock()
	t := r.active.Load()
	if t == nil {
		return 0, errors.New("nothing is being recorded")
	}
	r.end(t)
	if frame = r.frame.Load() + 1; t.await() && t.failure() == nil && t.written.Load() > 0 {
		frame = t.lastFrame + 1
	}
	return frame, t.failure()
}

// Close finishes any recording and incident, and returns the first failure of a recording that was still going.
// Lost rows alone are not one. Like Stop, it always returns.
func (r *Recorder) Close() error {
	r.control.Lock()
	defer r.control.Unlock()
	if r.closed.Swap(true) {
		return nil
	}
	t := r.active.Load()
	if t != nil {
		r.end(t)
	}
	close(r.stop)
	<-r.done
	defer closeAll(r.opened)
	if t == nil {
		return nil
	}
	t.await()
	return r.Err()
}

// Counts returns how many rows of the current or last recording are safely on disk, and how many are lost.
func (r *Recorder) Counts() (written, lost int64) {
	status := r.Status()
	return status.Written, status.Lost
}

// Files returns the files of the current or last recording so far, without their pixel companions.
func (r *Recorder) Files() []string {
	if t := r.latest.Load(); t != nil {
		return slices.Clone(t.paths())
	}
	return nil
}

// Err returns the first failure of the current or last recording.
func (r *Recorder) Err() error {
	t := r.latest.Load()
	if t == nil {
		return nil
	}
	if r.misfitted.Load() {
		return cmp.Or(t.failure(), misfit(t.path))
	}
	return t.failure()
}

// Status returns the state of things.
func (r *Recorder) Status() RecorderStatus {
	var s RecorderStatus
	if t := r.latest.Load(); t != nil {
		s.Recording = r.active.Load() == t && !t.over.Load()
		s.Written, s.Lost, s.Pixels, s.PixelsLost = t.written.Load(), t.lost.Load(), t.pixelsWritten.Load(), t.pixelsLost.Load()
		if paths := t.paths(); len(paths) > 0 {
			s.File, s.Files = paths[len(paths)-1], len(paths)
		}
	}
	if err := r.Err(); err != nil {
		s.Problem = err.Error()
	}
	r.incidents.describe(&s)
	return s
}

// rate returns the frame rate, or a usual one if that is not known.
func (h *Header) rate() float64 { return cmp.Or(h.FrameRate, 1000) }

func (h *Header) rowBytes() (size int64) {
	for _, column := range h.columns() {
		size += int64(column.Size())
	}
	return size
}
