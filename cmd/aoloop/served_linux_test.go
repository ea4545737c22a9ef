package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/cmd/internal/scripttest"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/io/shm"
	"github.com/aokit/aokit/sim"
)

const smallInstrument = `
pupil = {diameter = 0.36, obstruction = 0}
lenslets.grid = 4
calibration = {frames = 20, imat_frames = 200}
camera.width = 170
camera.height = 164
camera.frame_rate = 250
`

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// site is a folder with the small instrument's products, some frames of its sky, and a server's files.
type site struct {
	*testing.T
	folder, locks string
	in            *instrument.Instrument
	frames        [][]uint16
	reference     []float32
	monitor       *monitor.Monitor
}

// newSite adds settings to the instrument file that commands are given.
func newSite(t *testing.T, settings string) *site {
	s := &site{T: t, folder: t.TempDir(), locks: t.TempDir()}
	s.monitor = monitor.Attach(link.Address{Folder: s.folder, Name: "aokit"})
	var err error
	s.in, err = instrument.Parse("small", []byte(smallInstrument))
	must(t, err)
	telescope, err := sim.New(s.in)
	must(t, err)
	set, _, err := calib.Acquisition(t.Context(), s.in, telescope.Devices(), nil).Run(t.Context(), s.folder, "test")
	must(t, err)
	must(t, telescope.Select(t.Context(), instrument.Sky, 1))
	for range 150 {
		frame, err := telescope.Acquire(t.Context())
		must(t, err)
		s.frames = append(s.frames, slices.Clone(frame.Pixels))
	}
	s.reference = set.Reference.Shape
	must(t, os.WriteFile(s.path("bench.toml"), []byte(smallInstrument+"server.folder = '.'\n"+settings), 0o600))
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.folder, name) }

func (s *site) command(line string) *exec.Cmd {
	words := append(strings.Fields(line), "--config", "bench.toml")
	command := exec.CommandContext(s.Context(), filepath.Join(scripttest.Bin(), words[0]), words[1:]...)
	command.Dir, command.Env, command.WaitDelay = s.folder, []string{"AOKIT_LOCKS=" + s.locks}, 10*time.Second
	command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
	return command
}

func (s *site) run(line string) {
	s.Helper()
	if output, err := s.command(line).CombinedOutput(); err != nil {
		s.Fatalf("%s: %v\n%s", line, err, output)
	}
}

func (s *site) refuses(line, want string) {
	s.Helper()
	if output, err := s.command(line).CombinedOutput(); err == nil || !bytes.Contains(output, []byte(want)) {
		s.Errorf("%s: %v, %q; want %q", line, err, output, want)
	}
}

// start runs a command in the background, until the test ends at the latest.
func (s *site) start(line string) *exec.Cmd {
	command := s.command(line)
	command.Stderr = s.Output()
	must(s, command.Start())
	s.Cleanup(func() { _ = command.Wait() })
	return command
}

func (s *site) until(what string, holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			status, err := s.monitor.Status(s.Context())
			s.Fatalf("waiting for %s: %s (%v)", what, statusReport(status), err)
		}
	}
}

func (s *site) await(what string, holds func(monitor.Status) bool) (status monitor.Status) {
	s.Helper()
	s.until(what, func() bool {
		var err error
		status, err = s.monitor.Status(s.Context())
		return err == nil && holds(status)
	})
	return status
}

func (s *site) awaitState(state string) monitor.Status {
	s.Helper()
	return s.await(state, func(status monitor.Status) bool { return status.State == state })
}

func alarmed(text string) func(monitor.Status) bool {
	return func(status monitor.Status) bool {
		return slices.ContainsFunc(status.Alarms, func(a monitor.Alarm) bool { return strings.Contains(a.Text, text) })
	}
}

func pidOf(status monitor.Status, role string) int {
	return status.Processes[slices.IndexFunc(status.Processes, func(p monitor.Process) bool { return p.Role == role })].PID
}

// every calls a function in the background until the test ends, or end is called.
func (s *site) every(period time.Duration, do func()) (end func()) {
	ctx, stop := context.WithCancel(s.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(period) {
			do()
		}
	})
	end = func() { stop(); running.Wait() }
	s.Cleanup(end)
	return end
}

// film plays the frames forwards and backwards into the stream wfs, as a camera's driver would.
func (s *site) film(height int) (end func()) {
	writer, err := shm.Create(s.folder, "wfs", shm.Spec{Shape: shm.Shape{Type: shm.Uint16, Width: s.in.Camera.Width, Height: height, Depth: 8}})
	must(s, err)
	number, last := 0, len(s.frames)-1
	stop := s.every(4*time.Millisecond, func() {
		number++
		plane := s.frames[min(number%(2*last), 2*last-number%(2*last))]
		_ = writer.Publish(int64(number), time.Now(), shm.Bytes(plane[:writer.Shape().Len()]))
	})
	end = sync.OnceFunc(func() { stop(); _ = writer.Close() })
	s.Cleanup(end)
	return end
}

// watchedMirror is the input stream dm of a mirror's driver, and what has come through it.
type watchedMirror struct {
	lock     sync.Mutex
	shape    []float32
	steepest float32 // of the steps between two shapes in a row
}

func (s *site) mirror() *watchedMirror {
	actuators := len(s.reference)
	writer, err := shm.Create(s.folder, "dm", shm.Spec{Shape: shm.Shape{Type: shm.Float32, Width: actuators, Height: 1}})
	must(s, err)
	layout, err := os.ReadFile(s.path("dm.im.shm"))
	must(s, err)
	must(s, writer.Close())
	must(s, os.WriteFile(s.path("dm.im.shm"), layout, 0o600)) // as a driver that holds no lock leaves it
	reader, err := shm.Open(s.folder, "dm")
	must(s, err)
	s.Cleanup(func() { _ = reader.Close() })
	m, next := new(watchedMirror), make([]float32, actuators)
	s.every(0, func() {
		frame, err := reader.Next(context.Background(), 20*time.Millisecond, shm.Bytes(next))
		if err != nil {
			return
		}
		m.lock.Lock()
		defer m.lock.Unlock()
		if frame.Missed == 0 && m.shape != nil {
			m.steepest = max(m.steepest, distance(m.shape, next))
		}
		m.shape = slices.Clone(next)
	})
	return m
}

func distance(a, b []float32) (largest float32) {
	for i := range a {
		largest = max(largest, a[i]-b[i], b[i]-a[i])
	}
	return largest
}

func (m *watchedMirror) from(shape []float32) float32 {
	m.lock.Lock()
	defer m.lock.Unlock()
	return distance(m.shape, shape)
}

const stepLimit = 0.05

var streamDevices = fmt.Sprintf(`
camera.device = "stream"
camera.timeout = 0.4
camera.stream = {name = "wfs", folder = "."}
mirror = {device = "stream", stream = {name = "dm", folder = "."}}
light.device = "none"
safety = {relax_frames = 10, saturated_frames = 0, step = %g}
`, stepLimit)
