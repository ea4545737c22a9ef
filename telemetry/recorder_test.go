package telemetry

import (
	"errors"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aokit/aokit/internal/testenv"
)

// disk is a sink that can be slow, stuck or full.
type disk struct {
	perRow       time.Duration
	gate         chan struct{} // if not nil, writes wait until it is closed
	room         int           // rows until it is full; 0 is no limit
	frames, lost []int64
	flushes      int
}

var errFull = errors.New("the disk is full")

func (d *disk) Write(row *Row) error {
	if time.Sleep(d.perRow); d.gate != nil {
		<-d.gate
	}
	if d.room > 0 && len(d.frames) == d.room {
		return errFull
	}
	d.frames, d.lost = append(d.frames, row.Frame), append(d.lost, row.Lost)
	return nil
}

func (d *disk) hasRoom() bool { return true }
func (d *disk) flush() error  { d.flushes++; return nil }
func (d *disk) Commit() error { return nil }
func (d *disk) Abort()        {}

// recorderOn returns a recorder whose history has so many slots.
func recorderOn(t *testing.T, d *disk, wait bool, slots int) (r *Recorder, record func(from, to int64, period time.Duration)) {
	h := testHeader("map", 2)
	r, err := startRecorder(scratch(t), h, RecorderOptions{Wait: wait}, func(string, Header) (sink, error) { return d, nil }, 16, slots)
	check(t, err)
	row := h.NewRow()
	return r, func(from, to int64, period time.Duration) {
		for row.Frame = from; row.Frame < to; row.Frame++ {
			r.Record(row)
			time.Sleep(period)
		}
	}
}

func wantCounts(t *testing.T, r *Recorder, written, lost int64) {
	t.Helper()
	if w, l := r.Counts(); w != written || l != lost {
		t.Errorf("%d written and %d lost, want %d and %d", w, l, written, lost)
	}
}

func TestRecorderFileIsReadableWhileItGrows(t *testing.T) {
	h, path := testHeader("map", 2), scratch(t)
	rows := runLoop(t, h, 3000, true)
	r, err := NewRecorder(path, h, RecorderOptions{Wait: true})
	check(t, err)
	testenv.Fitsverify(t, path)
	for k, row := range rows {
		r.Record(row)
		for written := int64(0); k == 99 && written < 100 && r.Err() == nil; written, _ = r.Counts() {
			time.Sleep(time.Millisecond)
		}
		if k == 99 && !reflect.DeepEqual(load(t, path), rows[:100]) {
			t.Error("the flushed rows differ")
		}
	}
	check(t, r.Close())
	check(t, r.Close())
	wantCounts(t, r, int64(len(rows)), 0)
	if !reflect.DeepEqual(load(t, path), rows) {
		t.Error("the rows differ")
	}
	testenv.Fitsverify(t, path)
	_, err = Verify(t.Context(), path, 0, nil)
	check(t, err)
}

func TestRecordAndChangeAllocateNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // where the other goroutines sleep until this one does
		h := smallCamera(testHeader("map", 2))
		r, err := NewRecorder(scratch(t), h, RecorderOptions{Files: FileOptions{PixelsEvery: 2}})
		check(t, err)
		synctest.Wait()
		row, changes := h.NewRow(), slices.Repeat([]Change{{Controller: h.Controller, Plant: h.Plant}}, 2)
		row.Pixels = pixelsOf(&h, 0)
		count := testing.AllocsPerRun(1, func() {
			r.Change(&changes[0])
			changes = changes[1:]
			for range 700 { // and so beyond the room in the rings
				r.Record(row)
				r.Alarm()
				row.Frame++
			}
		})
		if check(t, r.Close()); count != 0 {
			t.Errorf("%g allocations", count)
		}
	})
}

func TestLostRowsAreCountedApartFromDroppedFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, start := &disk{}, time.Now()
		r, record := recorderOn(t, d, false, 64)
		synctest.Wait()
		record(0, 19, 0)
		if time.Since(start) != 0 {
			t.Error("Record waited")
		}
		time.Sleep(time.Second)
		record(30, 32, 0) // the camera dropped 19 to 29
		check(t, r.Close())
		if !slices.Equal(d.frames[15:], []int64{15, 30, 31}) || !slices.Equal(d.lost[15:], []int64{0, 3, 0}) {
			t.Errorf("frames %v, lost %v", d.frames, d.lost)
		}
		wantCounts(t, r, 18, 3)
	})
}

func TestWaitingRecorderLosesNothingAndFlushes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &disk{perRow: 20 * time.Millisecond}
		r, record := recorderOn(t, d, true, 4)
		record(0, 500, 0)
		check(t, r.Close())
		if wantCounts(t, r, 500, 0); d.flushes < 20 {
			t.Errorf("%d flushes in ten seconds", d.flushes)
		}
	})
}

func TestFullDiskStopsNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, record := recorderOn(t, &disk{room: 10}, true, 4)
		record(0, 10, time.Second)
		record(10, 100, 0)
		if err := r.Close(); !errors.Is(err, errFull) {
			t.Errorf("Close returned %v", err)
		}
		wantCounts(t, r, 10, 90)
	})
}

func TestCloseReturnsFromAStuckDisk(t *testing.T) {
	for _, wait := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			d, start := &disk{gate: make(chan struct{})}, time.Now()
			defer time.Sleep(time.Second)
			defer close(d.gate)
			r, record := recorderOn(t, d, wait, 4)
			record(0, 100, time.Millisecond)
			if wantError(t, r.Close(), "has not answered"); time.Since(start) > 31*time.Second {
				t.Errorf("it took %v", time.Since(start))
			}
		})
	}
}

func TestRowOfTheWrongSizeIsReported(t *testing.T) {
	d := &disk{}
	r, record := recorderOn(t, d, false, 4)
	r.Record(&Row{})
	record(1, 2, 0)
	if wantError(t, r.Close(), "sizes"); !slices.Equal(d.lost, []int64{1}) {
		t.Errorf("lost %v", d.lost)
	}
}
