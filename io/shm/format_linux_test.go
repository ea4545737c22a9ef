package shm

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/aokit/aokit/internal/testenv"
)

// sample describes a stream that the real library made.
type sample struct {
	name   string
	spec   Spec
	frames int64
	value  func(frame int64, i int) float64
}

var samples = []sample{
	{"sample_u16", Spec{Shape: Shape{Uint16, 5, 3, 0}, Keywords: []Keyword{
		{Name: "NFRAMES", Kind: Integer, Integer: -42, Comment: "an integer"},
		{Name: "EXPTIME", Kind: Real, Real: 0.00125, Comment: "seconds"},
		{Name: "CAMERA", Kind: Text, Text: "sample", Comment: "a string"}, {},
	}}, 3, func(_ int64, i int) float64 { return float64(60000 + 100*(i/5) + i%5) }},
	{"sample_f32", Spec{Shape: Shape{Float32, 97, 0, 0}}, 12, func(_ int64, i int) float64 { return float64(i-48) / 64 }},
	{"sample_ring", Spec{Shape: Shape{Int16, 3, 2, 4}, Keywords: []Keyword{{}}, Semaphores: 3, History: 2},
		6, func(n int64, i int) float64 { return -float64(10*int(n) + i) }},
}

func (s sample) content(t *testing.T) []byte {
	return must(os.ReadFile(testenv.Shared(t, "formats/"+s.name+".im.shm")))
}

func (s sample) frame(n int64) (frame []byte) {
	for i := range s.spec.Len() {
		if value := s.value(n, i); s.spec.Type == Float32 {
			frame = binary.LittleEndian.AppendUint32(frame, math.Float32bits(float32(value)))
		} else {
			frame = binary.LittleEndian.AppendUint16(frame, uint16(int(value)))
		}
	}
	return frame
}

func TestSamplesRead(t *testing.T) {
	for _, s := range samples {
		dir := t.TempDir()
		check(t, os.WriteFile(fileOf(dir, s.name), s.content(t), 0o600))
		r := closing(t, must(Open(dir, s.name)))
		used := slices.DeleteFunc(slices.Clone(s.spec.Keywords), func(k Keyword) bool { return k.Kind == 0 })
		if keywords := must(r.Keywords()); r.Shape() != s.spec.Shape || !slices.Equal(keywords, used) || !r.Abandoned() {
			t.Errorf("%s: shape %+v, keywords %v, abandoned %v", s.name, r.Shape(), keywords, r.Abandoned())
		}
		check(t, r.Rewind())
		data := make([]byte, r.Shape().Size())
		for n := s.frames - int64(max(s.spec.Depth-2, 0)); n <= s.frames; n++ {
			if frame := must(r.Next(background, 0, data)); frame.Number != n || s.spec.Depth == 0 && frame.Time.Year() < 2020 {
				t.Errorf("%s: %+v, want number %d", s.name, frame, n)
			}
			for i := range s.spec.Len() {
				if got := s.spec.Type.Value(data, i); got != s.value(n, i) {
					t.Errorf("%s: frame %d, element %d is %g", s.name, n, i, got)
				}
			}
		}
		if _, err := r.Next(background, time.Millisecond, data); !errors.Is(err, ErrTimeout) {
			t.Errorf("%s: after the last frame: %v", s.name, err)
		}
	}
}

func TestSamplesMatchByteForByte(t *testing.T) {
	// Start and end of the times and process ids, from the format's description.
	differ := map[string][][2]int{"sample_u16": {{1320, 1360}}, "sample_f32": {{1168, 1208}}, "sample_ring": {{704, 716}, {1392, 1520}}}
	for _, s := range samples {
		dir := t.TempDir()
		w := closing(t, must(Create(dir, s.name, s.spec)))
		for n := range s.frames {
			check(t, w.Publish(n+1, time.Now(), s.frame(n+1)))
		}
		got, want := must(os.ReadFile(fileOf(dir, s.name))), s.content(t)
		if len(got) != len(want) || binary.LittleEndian.Uint64(got[232:]) != w.m.file.inode {
			t.Fatalf("%s has %d bytes, not %d, or the wrong inode", s.name, len(got), len(want))
		}
		for _, span := range append(differ[s.name], [2]int{152, 220}, [2]int{232, 240}) {
			copy(got[span[0]:span[1]], want[span[0]:])
		}
		for i := range want {
			if got[i] != want[i] {
				t.Errorf("%s: byte %d is %#x, not %#x", s.name, i, got[i], want[i])
			}
		}
	}
}

func TestValue(t *testing.T) {
	for kind, frame := range map[Type][]byte{
		Int8: Bytes([]int8{0, -3}), Int16: Bytes([]int16{0, -3}), Int32: Bytes([]int32{0, -3}), Int64: Bytes([]int64{0, -3}),
		Float32: Bytes([]float32{0, -3}), Float64: Bytes([]float64{0, -3}), Float16: Bytes([]uint16{0, 0xC200}),
	} {
		if got := kind.Value(frame, 1); got != -3 {
			t.Errorf("%v: %g", kind, got)
		}
	}
	for _, kind := range []Type{Uint8, Uint16, Uint32, Uint64} {
		if got := kind.Value(bytes.Repeat([]byte{255}, 16), 1); got != math.Ldexp(1, 8*kind.Size())-1 {
			t.Errorf("%v: %g", kind, got)
		}
	}
	if halfFloat(1) != 0x1p-24 || halfFloat(0x7BFF) != 65504 || !math.IsInf(halfFloat(0xFC00), -1) || !math.IsNaN(halfFloat(0x7E00)) {
		t.Error("float16 is wrong at its limits")
	}
}

// The peer blocks in sem_wait without a time-out, so only a true post moves it. Our reader's sleeps end by
// themselves, so its wake-up is shown apart, with a sleep that would outlast the test.
func TestGlibcSemaphores(t *testing.T) {
	const frames = 500
	dir, spec := t.TempDir(), Spec{Shape: Shape{Uint32, 3, 2, 0}}
	w := closing(t, must(Create(dir, "in", spec)))
	foreign(t, dir, "out", spec)
	peer := start(t, exec.Command(testenv.CompileC(t, "testdata/peer.c", "-pthread"), "echo", fileOf(dir, "in"), fileOf(dir, "out"), strconv.Itoa(frames)))
	r := closing(t, must(Open(dir, "out")))
	if r.semaphore != 9 {
		t.Fatalf("claimed semaphore %d", r.semaphore)
	}
	woken := make(chan struct{})
	go func() {
		for r.m.count() == 0 {
			r.m.await(r.semaphore, time.Hour)
		}
		close(woken)
	}()
	for r.m.word(r.m.atSemaphores+9*semaphoreSize).Load() != oneWaiter {
		time.Sleep(time.Millisecond)
	}
	time.Sleep(20 * time.Millisecond) // both sides go to sleep
	for n := range uint32(frames) {
		check(t, w.Publish(0, time.Time{}, Bytes([]uint32{n, 1, 2, 3, 4, 7 * n})))
		select {
		case <-woken:
		case <-time.After(patient):
			t.Fatal("a wake-up was lost")
		}
		got := make([]uint32, 6)
		if frame := must(r.Next(background, patient, Bytes(got))); frame.Number != int64(n+1) || !slices.Equal(got, []uint32{n + 1, 2, 3, 4, 5, 7*n + 1}) {
			t.Fatalf("frame %d came back as %+v, %v", n, frame, got)
		}
	}
	check(t, peer.Wait())
	if waiters := r.m.word(r.m.atSemaphores+9*semaphoreSize).Load() >> 32; waiters != 0 {
		t.Errorf("%d waiters are left", waiters)
	}
}

// FuzzHeader opens whatever passes for a stream, reads from it and writes to it.
func FuzzHeader(f *testing.F) {
	for _, s := range samples {
		l := must(s.spec.layout())
		file := make([]byte, l.size)
		l.format(file, s.name)
		copy(file, version)
		file[atCnt0] = 5
		f.Add(file[:headerSize], uint16(l.size))
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, header []byte, size uint16) {
		l, err := parseHeader(header, int64(size))
		if err != nil {
			return
		}
		if l.size != int(size) || l.Size() <= 0 || headerSize+l.dataSize > l.size {
			t.Fatalf("accepted %+v for %d bytes", l, size)
		}
		check(t, os.WriteFile(fileOf(dir, "s"), append(slices.Clone(header), make([]byte, size)...)[:size], 0o600))
		r, frame := closing(t, must(Open(dir, "s"))), make([]byte, l.Size())
		check(t, r.Rewind())
		_, _ = r.Next(background, 0, frame)
		check(t, (&Writer{m: r.m}).Publish(1, time.Now(), frame))
	})
}
