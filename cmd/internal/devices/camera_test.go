package devices

import (
	"context"
	"errors"
	"io"
	"os"
	"reflect"
	"testing"
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/testenv"
	"github.com/aokit/aokit/io/aravis"
	"github.com/aokit/aokit/io/fits"
)

func cubePixel(frame, i int) uint16 { return uint16(40000 + 7*frame + 3*i) }

func writeCube(t *testing.T, b Bench, frames int) {
	camera := b.Instrument.Camera
	size := camera.Width * camera.Height
	data := make([]uint16, frames*size)
	for i := range data {
		data[i] = cubePixel(i/size, i%size)
	}
	w := must(fits.Create(b.Path("cube.fits")))
	check(t, errors.Join(w.WritePrimary(nil), fits.WriteImage(w, "FRAMES", nil, []int{frames, camera.Height, camera.Width}, data), w.Commit()))
}

func takeFromCube(t *testing.T, camera instrument.Camera, frames int) instrument.Frame {
	t.Helper()
	frame := must(camera.Acquire(t.Context()))
	for i, value := range frame.Pixels {
		if value != cubePixel(int(frame.Number)%frames, i) {
			t.Fatalf("frame %d has %d at pixel %d", frame.Number, value, i)
		}
	}
	return frame
}

func expectNoAllocation(t *testing.T, step func() error) {
	t.Helper()
	var err error
	if n := testing.AllocsPerRun(40, func() { err = errors.Join(err, step()) }); n != 0 && !testenv.DropsPooled() || err != nil {
		t.Errorf("%g allocations per frame: %v", n, err)
	}
}

func TestCubeInLockStep(t *testing.T) {
	b := bench(t, "cube", "none", "camera.cube.lock_step = true")
	expect(t, failure(b.Open()), "cube.fits")
	writeCube(t, b, 50)
	devices := closing(t, must(b.Open()))
	check(t, devices.Light.Select(t.Context(), instrument.Sky, 1))
	for n := range int64(9) {
		if check(t, devices.Camera.Discard()); takeFromCube(t, devices.Camera, 50).Number != n {
			t.Errorf("frame %d was passed over", n)
		}
	}
	shape := make([]float32, 92)
	expectNoAllocation(t, func() error {
		return errors.Join(failure(devices.Camera.Acquire(t.Context())), devices.Mirror.Send(shape))
	})
	if err := failure(devices.Camera.Acquire(t.Context())); !errors.Is(err, io.EOF) {
		t.Errorf("after the last frame: %v", err)
	}
	check(t, devices.Close())
	expect(t, failure(devices.Camera.Acquire(t.Context())), "closed")
	b.Instrument.Camera.Width, b.Instrument.Camera.Height = 5, 7
	expect(t, failure(b.Open()), "is 7x5 but the instrument has 5x7")
}

func TestCubeInRealTime(t *testing.T) {
	for name, frames := range map[string]int{"from memory": 7, "from disk": 61} {
		t.Run(name, func(t *testing.T) {
			b := bench(t, "cube", "none", "camera.cube.memory = 1\ncamera.timeout = 10")
			b.Instrument.Camera.Width, b.Instrument.Camera.Height = 201, 150
			writeCube(t, b, frames)
			camera := closing(t, must(b.OpenCamera()))
			if ahead := camera.(*player).ahead; (ahead != nil) != (name == "from disk") || ahead != nil && cap(ahead.spare)*201*150*2 > 1<<20 {
				t.Fatal("the memory limit is not kept")
			}
			first := takeFromCube(t, camera, frames)
			for last, i := first, 0; i < 80; i++ {
				if i == 40 {
					time.Sleep(50 * time.Millisecond)
				}
				frame := takeFromCube(t, camera, frames)
				drift := frame.Time.Sub(first.Time) - time.Duration(frame.Number-first.Number)*time.Millisecond
				if frame.Number <= last.Number || i == 40 && frame.Number < last.Number+49 || drift.Abs() > time.Microsecond || time.Until(frame.Time) > 0 {
					t.Fatalf("step %d: frame %d follows %d, %v off its time", i, frame.Number, last.Number, drift)
				}
				last = frame
			}
			asked := time.Now()
			if check(t, camera.Discard()); takeFromCube(t, camera, frames).Time.Add(-time.Millisecond).Before(asked) {
				t.Error("a frame was exposed before Discard")
			}
			expectNoAllocation(t, func() error { return failure(camera.Acquire(t.Context())) })
			ended, cancel := context.WithCancel(t.Context())
			cancel()
			expect(t, failure(camera.Acquire(ended)), "canceled")
			if name == "from disk" {
				err := os.Truncate(b.Path("cube.fits"), 0)
				for err == nil {
					_, err = camera.Acquire(t.Context())
				}
				expect(t, err, "cube.fits")
			}
		})
	}
}

// Only the Fake interface is named, so no other is ever switched on.
func TestGenICam(t *testing.T) {
	b := bench(t, "aravis", "none", "camera.frame_rate = 400\ncamera.timeout = 10\ncamera.aravis = {interface = 'Fake', x = 3, gain = 2}")
	camera, err := b.OpenCamera()
	if errors.Is(err, aravis.ErrNoLibrary) {
		testenv.MissingLibrary(t, "libaravis")
	}
	check(t, err)
	if got := closing(t, camera).(*genICam).Settings(); got.X != 3 || got.Exposure != 0.0025 || *got.Gain != 2 {
		t.Errorf("read back %+v", got)
	}
	before := must(camera.Acquire(t.Context()))
	check(t, camera.Discard())
	if after := must(camera.Acquire(t.Context())); after.Number < before.Number+3 || len(after.Pixels) != 35 {
		t.Errorf("frame %d follows %d and a Discard", after.Number, before.Number)
	}
	expectNoAllocation(t, func() error { return failure(camera.Acquire(t.Context())) })
}

func TestSettings(t *testing.T) {
	for _, c := range [][4]string{
		{"sim", "none", "", "only come together"},
		{"cube", "sim", "", "only come together"},
		{"webcam", "none", "", "camera.device"},
		{"aravis", "none", "", "camera.aravis.interface"},
		{"cube", "alpao", "mirror.alpao.serial = '../x'", "mirror.alpao.serial"},
		{"cube", "stream", "mirror.stream.scale = nan", "mirror.stream.scale"},
		{"cube", "none", "mirror.undriven = [3, 3]", "channel 3"},
		{"cube", "none", "mirror.undriven = [93]", "channel 93"},
		{"cube", "none", "mirror.channels = [0, 1]", "92 actuators"},
		{"cube", "none", "light.dark = 'shutter close'", "light.dark"},
		{"cube", "none", "light.lmap = ['on']", `did you mean "light.lamp"`},
	} {
		expect(t, failure(parse(c[0], c[1], c[2])), c[3])
	}
	b := bench(t, "sim", "sim", "light.lamp = ['lamp', '{level}']\ncamera.aravis.gain = 0\nmirror.undriven = [4]")
	if again := must(instrument.Parse("again", must(b.Instrument.TOML()))); !reflect.DeepEqual(again.Camera, b.Instrument.Camera) ||
		!reflect.DeepEqual(again.Mirror, b.Instrument.Mirror) || !reflect.DeepEqual(again.Light, b.Instrument.Light) {
		t.Error("the devices' settings change when written and read")
	}
	for _, err := range []error{failure(b.OpenCamera()), failure(b.OpenMirror()), failure(b.OpenLight())} {
		if !errors.Is(err, ErrSimulated) {
			t.Errorf("one part of the simulator: %v", err)
		}
	}
}
