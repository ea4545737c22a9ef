package shm

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/aokit/aokit/internal/testenv"
)

var small = Spec{Shape: Shape{Int64, 3, 2, 5}}

func publish(t testing.TB, w *Writer, numbers ...int64) {
	t.Helper()
	for _, n := range numbers {
		check(t, w.Publish(n, time.Unix(1000+n, 7), Bytes(slices.Repeat([]int64{n}, w.Shape().Len()))))
	}
}

func expect(t *testing.T, read func(context.Context, time.Duration, ...[]byte) (Frame, error), number int64, missed uint64) {
	t.Helper()
	head, rest := make([]int64, 2), make([]int64, 4)
	frame, err := read(background, patient, Bytes(head), Bytes(rest))
	if err != nil || frame.Number != number || frame.Missed != missed || head[0] != number || rest[3] != number || !frame.Time.Equal(time.Unix(1000+number, 7)) {
		t.Errorf("got %+v, %v, %v, %v; want number %d with %d missed", frame, head, rest, err, number, missed)
	}
}

func expectError(t *testing.T, r *Reader, timeout time.Duration, want error) {
	t.Helper()
	if _, err := r.Next(background, timeout, make([]byte, r.Shape().Size())); !errors.Is(err, want) {
		t.Errorf("got %v, want %v", err, want)
	}
}

func TestRingInOrderAndNewest(t *testing.T) {
	dir := t.TempDir()
	w := closing(t, must(Create(dir, "s", small)))
	publish(t, w, 99)
	r := closing(t, must(Open(dir, "s")))
	expectError(t, r, 0, ErrTimeout)
	publish(t, w, 0, 1, 5, 6)
	for _, n := range []int64{0, 1, 5, 6} {
		expect(t, r.Next, n, 0)
	}
	publish(t, w, 7, 8, 9, 10, 11, 12)
	expect(t, r.Next, 9, 2)
	expect(t, r.Newest, 12, 2)
	publish(t, w, 13)
	check(t, r.Skip())
	expectError(t, r, time.Millisecond, ErrTimeout)
	publish(t, w, 14)
	check(t, w.Close())
	expect(t, r.Next, 14, 0)
	expectError(t, r, patient, ErrGone)
	if _, err := Open(dir, "s"); !errors.Is(err, ErrAbsent) {
		t.Errorf("after Close: %v", err)
	}
}

func TestPlainStreamCarriesNumbers(t *testing.T) {
	dir := t.TempDir()
	w := closing(t, must(Create(dir, "s", Spec{Shape: Shape{Int64, 3, 2, 0}, Keywords: []Keyword{{Name: NumberKeyword, Kind: Integer}}})))
	r := closing(t, must(Open(dir, "s")))
	publish(t, w, 40, 44)
	expect(t, r.Next, 44, 1)
	publish(t, w, 45)
	w.m.half(atWrite).Store(1) // a writer that stopped in mid-frame
	expectError(t, r, 5*time.Millisecond, ErrTimeout)
	if w.Publish(0, time.Time{}, make([]byte, 47)) == nil {
		t.Error("a short frame was published")
	}
}

func TestForeignRingStartsAtAnySlice(t *testing.T) {
	dir := t.TempDir()
	foreign(t, dir, "s", small)
	w, r := closing(t, must(Attach(dir, "s"))), closing(t, must(Open(dir, "s")))
	w.m.word(atCnt1).Store(3)
	publish(t, w, 20, 21, 22)
	for n := range int64(3) {
		expect(t, r.Next, 20+n, 0)
	}
	check(t, w.Close())
	expectError(t, r, 30*time.Millisecond, ErrTimeout) // a guest may come and go
}

func TestMoreReadersThanSemaphores(t *testing.T) {
	for _, native := range []bool{true, false} {
		dir, spec := t.TempDir(), Spec{Shape: Shape{Int64, 3, 2, 64}, Semaphores: 2}
		var w *Writer
		if native {
			w = closing(t, must(Create(dir, "s", spec)))
		} else {
			foreign(t, dir, "s", spec)
			w = closing(t, must(Attach(dir, "s")))
		}
		var readers sync.WaitGroup
		for range 15 {
			r := must(Open(dir, "s"))
			readers.Go(func() {
				for n := range int64(40) {
					expect(t, r.Next, n, 0)
				}
				_ = r.Close()
			})
		}
		for n := range int64(40) {
			publish(t, w, n)
			time.Sleep(100 * time.Microsecond)
		}
		readers.Wait()
		if w.m.claim() != 1 {
			t.Error("the readers kept their semaphores")
		}
	}
}

func TestNoTornFrameAndKilledWriter(t *testing.T) {
	for _, role := range []string{"flood", "flood-ring"} {
		dir := t.TempDir()
		writer := child(t, role, dir)
		r, data := closing(t, must(Open(dir, "s"))), make([]int64, floodLen)
		if _, err := Create(dir, "s", small); !errors.Is(err, ErrBusy) || !strings.Contains(err.Error(), strconv.Itoa(writer.Process.Pid)) || r.Abandoned() {
			t.Errorf("a second writer: %v", err)
		}
		for i, last := 0, int64(0); ; i++ {
			if i == 500 {
				kill(writer)
			}
			frame, err := r.Next(background, patient, Bytes(data))
			if i >= 500 && errors.Is(err, ErrGone) {
				break
			}
			if err != nil || frame.Number <= last || slices.Min(data) != frame.Number || slices.Max(data) != frame.Number {
				t.Fatalf("%s: after frame %d came %+v, holding %d to %d: %v", role, last, frame, slices.Min(data), slices.Max(data), err)
			}
			last = frame.Number
		}
		late := closing(t, must(Open(dir, "s")))
		if !late.Abandoned() {
			t.Error("the stream of a killed writer looks alive")
		}
		closing(t, must(Create(dir, "s", small)))
		expectError(t, late, patient, ErrGone)
		if got := closing(t, must(Open(dir, "s"))).Shape(); got != small.Shape {
			t.Errorf("the new stream is %v", got)
		}
	}
}

func TestStoppedAndKilledReadersCostNothing(t *testing.T) {
	dir := t.TempDir()
	foreign(t, dir, "s", small)
	stopped, killed := child(t, "read", dir), child(t, "read", dir)
	w := closing(t, must(Attach(dir, "s"))) // meanwhile both go to sleep on their semaphores
	check(t, stopped.Process.Signal(syscall.SIGSTOP))
	kill(killed)
	r, frame := closing(t, must(Open(dir, "s"))), make([]byte, small.Size())
	if r.semaphore != 8 {
		t.Errorf("claimed semaphore %d, not the dead reader's", r.semaphore)
	}
	expectNoAllocation(t, w, r, frame)
}

func expectNoAllocation(t *testing.T, w *Writer, r *Reader, frame []byte) {
	ctx, cancel := context.WithCancel(background)
	defer cancel()
	if n := testing.AllocsPerRun(100, func() {
		check(t, w.Publish(1, time.Now(), frame[:8], frame[8:]))
		must(r.Next(ctx, patient, frame[:16], frame[16:]))
		if _, err := r.Newest(ctx, 200*time.Microsecond, frame); !errors.Is(err, ErrTimeout) {
			t.Fatal(err)
		}
	}); n != 0 {
		t.Errorf("%g allocations per frame", n)
	}
	time.AfterFunc(time.Millisecond, cancel)
	if _, err := r.Next(ctx, time.Hour, frame); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancelling: %v", err)
	}
}

func TestNoAllocation(t *testing.T) {
	dir := t.TempDir()
	w := closing(t, must(Create(dir, "s", small)))
	expectNoAllocation(t, w, closing(t, must(Open(dir, "s"))), make([]byte, small.Size()))
}

func TestDamagedFileIsNoticed(t *testing.T) {
	for name, damage := range map[string]func(path string) error{
		"emptied":       func(path string) error { return os.Truncate(path, 0) },
		"cut in a page": func(path string) error { return os.Truncate(path, 400) },
		"grown":         func(path string) error { return os.Truncate(path, 1<<20) },
		"zeroed":        func(path string) error { return os.WriteFile(path, make([]byte, must(os.Stat(path)).Size()), 0) },
	} {
		for _, width := range []int{3, 9000} {
			t.Run(name, func(t *testing.T) {
				dir, spec := t.TempDir(), Spec{Shape: Shape{Int64, width, 1, 0}}
				foreign(t, dir, "s", spec)
				w, r := must(Attach(dir, "s")), must(Open(dir, "s"))
				publish(t, w, 1)
				check(t, damage(fileOf(dir, "s")))
				expectError(t, r, patient, ErrGone)
				if err := w.Publish(2, time.Now(), make([]byte, spec.Size())); !errors.Is(err, ErrGone) {
					t.Errorf("Publish: %v", err)
				}
				if _, err := Open(dir, "s"); err == nil {
					t.Error("it opens again")
				}
				check(t, errors.Join(r.Close(), w.Close(), r.Close(), w.Close()))
				expectError(t, r, 0, ErrGone)
				closing(t, must(Create(dir, "s", spec)))
			})
		}
	}
}

func TestMovedStreamIsNoticed(t *testing.T) {
	dir := t.TempDir()
	old := must(Create(dir, "s", small))
	r := closing(t, must(Open(dir, "s")))
	check(t, os.Rename(fileOf(dir, "s"), fileOf(dir, "moved")))
	closing(t, must(Create(dir, "s", small)))
	expectError(t, r, patient, ErrGone)
	check(t, old.Close())
	closing(t, must(Open(dir, "s"))) // the old writer left its successor alone
}

func TestOneWriter(t *testing.T) {
	dir, spec := t.TempDir(), Spec{Shape: Shape{Uint32, 3, 2, 0}}
	for range 30 {
		foreign(t, dir, "s", spec)
		var winners atomic.Int32
		var racers sync.WaitGroup
		var winner atomic.Pointer[Writer]
		for range 6 {
			racers.Go(func() {
				if w, err := Create(dir, "s", spec); err == nil {
					winners.Add(1)
					winner.Store(w)
				} else if !errors.Is(err, ErrBusy) {
					t.Error(err)
				}
			})
		}
		if racers.Wait(); winners.Load() != 1 {
			t.Fatalf("%d creators won", winners.Load())
		}
		if _, err := Attach(dir, "s"); !errors.Is(err, ErrBusy) {
			t.Errorf("Attach: %v", err)
		}
		check(t, winner.Load().Close())
	}
	foreign(t, dir, "s", spec)
	milk := start(t, exec.Command(testenv.CompileC(t, "testdata/peer.c", "-pthread"), "hold", fileOf(dir, "s")))
	if _, err := Create(dir, "s", spec); !errors.Is(err, ErrBusy) {
		t.Errorf("over another program's live stream: %v", err)
	}
	kill(milk)
	w := must(Create(dir, "s", spec))
	w.m.half(atCreatorPID).Store(int32(os.Getppid())) // a live process that has inherited the id
	w.m.close()
	closing(t, must(Create(dir, "s", spec)))
}

func TestPrivacyAndNames(t *testing.T) {
	dir := t.TempDir()
	defer syscall.Umask(syscall.Umask(0))
	for group, mode := range map[string]os.FileMode{"": 0o600, strconv.Itoa(os.Getgid()): 0o660} {
		w := must(Create(dir, "s", Spec{Shape: small.Shape, Group: group}))
		if got := must(os.Stat(fileOf(dir, "s"))).Mode(); got != mode {
			t.Errorf("group %q gives %v", group, got)
		}
		check(t, w.Close())
	}
	for _, name := range []string{"", "../s", "a/b", "..", ".s", "s\n", "s\x00", strings.Repeat("s", 80)} {
		if _, err := Create(dir, name, small); err == nil {
			t.Errorf("accepted the name %q", name)
		}
	}
	for _, spec := range []Spec{
		{}, {Shape: Shape{Uint8, 0, 1, 0}}, {Shape: Shape{Uint8, 1, -1, 0}}, {Shape: Shape{Int64, 1 << 30, 1 << 30, 1 << 30}},
		{Shape: small.Shape, Group: "no such group"}, {Shape: small.Shape, Keywords: []Keyword{{Name: "KINDLESS"}}},
	} {
		if _, err := Create(dir, "s", spec); err == nil {
			t.Errorf("accepted %+v", spec)
		}
	}
	if left := must(os.ReadDir(dir)); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}

func TestLinksAreNotFollowed(t *testing.T) {
	dir := t.TempDir()
	foreign(t, dir, "real", small)
	before := must(os.ReadFile(fileOf(dir, "real")))
	check(t, errors.Join(os.Symlink(fileOf(dir, "real"), fileOf(dir, "link")),
		os.Symlink(filepath.Join(dir, "victim"), fileOf(dir, "dangling")), syscall.Mkfifo(fileOf(dir, "pipe"), 0o600)))
	for _, name := range []string{"link", "dangling", "pipe"} {
		_, opening := Open(dir, name)
		_, attaching := Attach(dir, name)
		_, creating := Create(dir, name, small)
		for _, err := range []error{opening, attaching, creating} {
			if err == nil || !strings.Contains(err.Error(), "remove it") {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
	check(t, os.Link(fileOf(dir, "real"), fileOf(dir, "hard")))
	publish(t, closing(t, must(Create(dir, "hard", small))), 1)
	if _, err := os.Lstat(filepath.Join(dir, "victim")); err == nil || !slices.Equal(before, must(os.ReadFile(fileOf(dir, "real")))) {
		t.Error("wrote through a link")
	}
}
