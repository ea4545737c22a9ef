package devices

import (
	"errors"
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/aokit/aokit/io/shm"
)

func TestStreamCamera(t *testing.T) {
	b := bench(t, "stream", "none", "camera.timeout = 0.05")
	expect(t, failure(b.OpenCamera()), "no such stream")
	create := func(kind shm.Type, width, height int) *shm.Writer {
		return closing(t, must(shm.Create(b.Folder, "camera", shm.Spec{Shape: shm.Shape{Type: kind, Width: width, Height: height, Depth: 8}})))
	}
	w, pixels := create(shm.Uint16, 7, 5), make([]uint16, 35)
	camera, number := closing(t, must(b.OpenCamera())), int64(100)
	publish := func() error {
		number++
		pixels[34] = uint16(number)
		return w.Publish(number, time.Now(), shm.Bytes(pixels))
	}
	expectSilence := func() {
		t.Helper()
		if err := failure(camera.Acquire(t.Context())); !errors.Is(err, ErrTimeout) {
			t.Errorf("got %v, want a time-out", err)
		}
	}
	check(t, errors.Join(publish(), camera.Discard(), publish(), publish()))
	expectSilence() // one frame came before the request, and two may have been under way
	check(t, publish())
	if frame := must(camera.Acquire(t.Context())); frame.Number != 104 || frame.Pixels[34] != 104 {
		t.Errorf("got %+v", frame)
	}
	expectNoAllocation(t, func() error { return errors.Join(publish(), failure(camera.Acquire(t.Context()))) })

	check(t, w.Close())
	expectSilence()
	w = create(shm.Float32, 7, 5)
	expectSilence()
	values := append([]float32{0.4, 11.6, -3, 1e9, float32(math.NaN())}, make([]float32, 30)...)
	check(t, w.Publish(1, time.Time{}, shm.Bytes(values)))
	if frame := must(camera.Acquire(t.Context())); frame.Number < number+100 || frame.Time.IsZero() || !slices.Equal(frame.Pixels[:5], []uint16{0, 12, 65535, 65535, 65535}) {
		t.Errorf("after a restart at frame %d: %+v", number, frame)
	}
	check(t, w.Close())
	create(shm.Uint16, 5, 7)
	expect(t, failure(camera.Acquire(t.Context())), "is 5x7 uint16 but the instrument needs 7x5")
}

// driverStream makes the stream as a mirror's driver would, and returns the driver's view of it.
func driverStream(t *testing.T, b Bench, kind shm.Type, width int) *shm.Reader {
	path := b.Path("mirror.im.shm")
	_ = os.Remove(path)
	w := must(shm.Create(b.Folder, "mirror", shm.Spec{Shape: shm.Shape{Type: kind, Width: width, Height: 1}}))
	content := must(os.ReadFile(path))
	check(t, errors.Join(w.Close(), os.WriteFile(path, content, 0o600)))
	return closing(t, must(shm.Open(b.Folder, "mirror")))
}

func TestStreamMirror(t *testing.T) {
	b := bench(t, "cube", "stream", threeOfFour+"mirror.stream.scale = 1000\nmirror.stream.offset = 2000")
	expect(t, failure(b.OpenMirror()), "start the mirror's driver")
	driverStream(t, b, shm.Float32, 5)
	expect(t, failure(b.OpenMirror()), "has 5 channels but the instrument has 3 driven and 1 undriven")
	shape := []float32{-1, 0.2507, 1}
	for kind, middle := range map[shm.Type]float64{shm.Uint16: 2251, shm.Float64: 2000 + 1000*float64(shape[1])} {
		driver, mirror := driverStream(t, b, kind, 4), must(b.OpenMirror())
		expect(t, failure(b.OpenMirror()), "is owned by process")
		expectNoAllocation(t, func() error { return mirror.Send(shape) })
		restarted := driverStream(t, b, kind, 4)
		expect(t, mirror.Send(shape), "recreated")
		check(t, errors.Join(mirror.Send(shape), mirror.Close()))
		for _, reader := range []*shm.Reader{driver, restarted} {
			data := make([]byte, reader.Shape().Size())
			must(reader.Newest(t.Context(), 0, data))
			for i, want := range []float64{middle, 2000, 3000, 1000} {
				if got := kind.Value(data, i); math.Abs(got-want) > 1e-9 {
					t.Errorf("%v: channel %d is %g, not %g", kind, i, got, want)
				}
			}
		}
	}
	driverStream(t, b, shm.Uint16, 4)
	b.Instrument.Mirror.Stream.Offset = 0
	expect(t, failure(b.OpenMirror()), "would span -1000 to 1000")
}
