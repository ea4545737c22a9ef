package aravis

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aokit/aokit/internal/testenv"
)

// Tests name no interface but Fake, so the others are never switched on.
func fake() Settings {
	return Settings{Interface: "Fake", ID: "Fake_1", Format: "Mono16", X: 16, Y: 8, Width: 37, Height: 22, Exposure: 0.01, Rate: 500, Gain: new(0.0)}
}

func open(t *testing.T, s Settings) (*Camera, error) {
	camera, err := Open(s)
	if errors.Is(err, ErrNoLibrary) {
		testenv.MissingLibrary(t, "libaravis")
	} else if err == nil {
		t.Cleanup(func() { _ = camera.Close() })
	}
	return camera, err
}

func TestFakeFrames(t *testing.T) {
	// The Fake camera's pattern at 10 ms and no gain, where n is the frame's id.
	for format, pattern := range map[string]func(sum int) int{
		"Mono8": func(sum int) int { return sum % 255 }, "Mono16": func(sum int) int { return 256 * sum % 65535 },
	} {
		s := fake()
		s.Format = format
		camera, err := open(t, s)
		if err != nil {
			t.Fatal(err)
		}
		if got := camera.Settings(); got.X != 16 || got.Y != 8 || got.Width != 37 || got.Height != 22 || got.Exposure != 0.01 || got.Rate != 500 {
			t.Errorf("read back %+v", got)
		}
		pixels, firstID, last := make([]uint16, 37*22), int64(-1), int64(-1)
		for id := int64(65535); id > 65000 || id < 10; { // until the ids have wrapped
			frame, err := camera.Next(t.Context(), 10*time.Second, pixels)
			if id = int64(camera.counter.id); firstID < 0 {
				firstID = id
			}
			if err != nil || frame.Number <= last || frame.Number != (id-firstID+65535)%65535 || time.Since(frame.Time).Abs() > time.Minute {
				t.Fatalf("%s: after %d came %+v with id %d: %v", format, last, frame, id, err)
			}
			for i, value := range pixels {
				if want := pattern(i%37 + i/37 + int(id)); int(value) != want {
					t.Fatalf("%s: id %d, pixel %d is %d, not %d", format, id, i, value, want)
				}
			}
			last = frame.Number
		}
		if firstID < 65000 {
			t.Errorf("the ids started at %d, so none wrapped", firstID)
		}
		time.Sleep(200 * time.Millisecond) // fills every buffer
		if frame, err := camera.Next(t.Context(), 10*time.Second, pixels); err != nil || frame.Number <= last+1 {
			t.Errorf("a late call after frame %d got %+v: %v", last, frame, err)
		}
		if n := testing.AllocsPerRun(30, func() { _, err = camera.Next(t.Context(), 10*time.Second, pixels) }); n != 0 && !testenv.DropsPooled() || err != nil {
			t.Errorf("%g allocations per frame: %v", n, err)
		}
		if err := errors.Join(camera.Close(), camera.Close()); err != nil {
			t.Error(err)
		}
	}
}

func TestTimeOutAndCancel(t *testing.T) {
	s := fake()
	s.Rate = 2
	camera, err := open(t, s)
	if err != nil {
		t.Fatal(err)
	}
	pixels := make([]uint16, 37*22)
	for i := 0; i < 3 && err == nil; i++ {
		_, err = camera.Next(t.Context(), 10*time.Millisecond, pixels)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	camera.Flush()
	if _, ended := camera.Next(ctx, time.Hour, pixels); !errors.Is(err, ErrTimeout) || !errors.Is(ended, context.Canceled) {
		t.Error(err, ended)
	}
}

func TestRefusedSettings(t *testing.T) {
	for words, change := range map[string]func(*Settings){
		"check its cable":      func(s *Settings) { s.ID = "Fake_2" },
		"setting the region":   func(s *Settings) { s.Width = 4000 },
		"the format Mono12":    func(s *Settings) { s.Format = "Mono12" },
		"1000 Hz, not 1200":    func(s *Settings) { s.Rate = 1200 },
		"setting the exposure": func(s *Settings) { s.Exposure = 1e-6 },
		"choose GigEVision":    func(s *Settings) { s.Interface = "" },
	} {
		s := fake()
		change(&s)
		if _, err := open(t, s); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
	err := new(library).load(filepath.Join(t.TempDir(), "absent.so"))
	if !errors.Is(err, ErrNoLibrary) || !strings.Contains(err.Error(), "install libaravis-0.8-0") {
		t.Error(err)
	}
}

func TestCounter(t *testing.T) {
	for _, c := range []struct {
		from, to      uint64
		periods, want int64
	}{
		{7, 8, 1, 1}, {7, 11, 1, 4}, {65535, 1, 1, 1}, {65533, 2, 4, 4}, {65535, 0, 1, 1},
		{100, 105, 2*65535 + 40, 2*65535 + 5}, // two whole cycles, with a clock that is a little off
		{65535, 65536, 1, 1}, {1 << 40, 1<<40 + 70000, 70000, 70000},
		{0, 0, 3, 3}, {1 << 40, 1, 9, 9},
	} {
		var count counter
		start := time.Unix(1e9, 0)
		if first, got := count.next(c.from, start, 1000), count.next(c.to, start.Add(time.Duration(c.periods)*time.Millisecond), 1000); first != 0 || got != c.want {
			t.Errorf("%+v: numbers %d and %d", c, first, got)
		}
	}
}
