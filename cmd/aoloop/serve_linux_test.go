package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/io/fits"
	"github.com/aokit/aokit/io/shm"
	"github.com/aokit/aokit/telemetry"
)

func (s *site) commandsIn(file string) map[int64][]float32 {
	from, err := telemetry.NewReader(s.path(file))
	must(s, err)
	defer from.Close()
	commands, row := map[int64][]float32{}, from.NewRow()
	for {
		if err := from.Read(row); errors.Is(err, io.EOF) {
			return commands
		} else if err != nil || row.State != telemetry.Closed {
			s.Fatalf("%s, frame %d: state %d, %v", file, row.Frame, row.State, err)
		}
		commands[row.Frame] = slices.Clone(row.Commands)
	}
}

func TestServersGiveTheCommandsOfARunBitForBit(t *testing.T) {
	t.Parallel()
	s := newSite(t, `
camera.device = "cube"
camera.timeout = 20
camera.cube = {file = "cube.fits", lock_step = true}
mirror.device = "none"
safety = {step = 0.05, neighbour = 0.3}
`)
	cube, err := fits.Create(s.path("cube.fits"))
	must(t, err)
	must(t, cube.WritePrimary(nil))
	must(t, fits.WriteImage(cube, "FRAMES", nil, []int{len(s.frames), s.in.Camera.Height, s.in.Camera.Width}, slices.Concat(s.frames...)))
	must(t, cube.Commit())
	s.run("aoloop run -o run.fits")
	want := s.commandsIn("run.fits")
	if len(want) < len(s.frames)-20 || distance(want[100], want[101]) == 0 {
		t.Fatalf("the run has %d frames, or stands still", len(want))
	}
	for file, flags := range map[string]string{"fused.fits": "", "separate.fits": "--separate"} {
		s.run("aoloop serve --close -o " + file + " " + flags)
		got := s.commandsIn(file)
		for frame := range want {
			if len(got) != len(want) || !slices.Equal(got[frame], want[frame]) {
				t.Fatalf("%s has %d frames of %d, and at frame %d %v, not %v", file, len(got), len(want), frame, got[frame], want[frame])
			}
		}
		_, err := telemetry.Verify(t.Context(), s.path(file), 0, nil)
		must(t, err)
	}
}

// rig is a server on streams, whose camera and mirror the test plays.
type rig struct {
	*site
	dm      *watchedMirror
	endFilm func()
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r := &rig{site: newSite(t, streamDevices)}
	r.dm, r.endFilm = r.mirror(), r.film(r.in.Camera.Height)
	t.Cleanup(func() {
		r.dm.lock.Lock()
		defer r.dm.lock.Unlock()
		if r.dm.steepest > stepLimit || r.dm.steepest == 0 {
			t.Errorf("the mirror's largest step was %g", r.dm.steepest)
		}
	})
	return r
}

func (r *rig) close() monitor.Status {
	r.Helper()
	r.awaitState(monitor.Open)
	r.run("aoloop close")
	r.until("the mirror to move", func() bool { return r.dm.from(r.reference) > 3*stepLimit })
	return r.awaitState(monitor.Closed)
}

func (r *rig) awaitRest() {
	r.Helper()
	r.until("the reference shape", func() bool { return r.dm.from(r.reference) < 1e-4 })
}

func (r *rig) killEach(roles ...string) {
	for _, role := range roles {
		pid := pidOf(r.close(), role)
		must(r, syscall.Kill(pid, syscall.SIGKILL))
		r.await("the alarm", alarmed("the "+role+" server ended"))
		status := r.await("a restart", func(s monitor.Status) bool { return s.State == monitor.Open && pidOf(s, role) != pid })
		if r.awaitRest(); status.Reason == "" {
			r.Errorf("the loop does not say why it is open after its %s was killed", role)
		}
	}
}

func TestEachServerMayBeKilled(t *testing.T) {
	r := newRig(t)
	r.start("aoloop serve --separate -o night.fits")
	whole := 0
	end := r.every(20*time.Millisecond, func() {
		if snapshot, err := r.monitor.Poll(t.Context()); err == nil && snapshot.Raw.Pixels != nil {
			if whole++; !slices.ContainsFunc(r.frames, func(plane []uint16) bool { return slices.Equal(plane, snapshot.Raw.Pixels) }) {
				t.Errorf("frame %d is torn", snapshot.Raw.Frame)
			}
		}
	})
	r.killEach("camera", "sensor", "controller", "mirror")

	controller := pidOf(r.close(), "controller")
	must(t, syscall.Kill(controller, syscall.SIGSTOP))
	r.await("the alarm", alarmed("dead controller"))
	r.awaitRest()
	must(t, syscall.Kill(controller, syscall.SIGCONT))

	r.run("aoloop stop")
	if end(); whole == 0 || r.dm.from(r.reference) > 1e-4 {
		t.Errorf("%d frames were looked at, and the mirror ends %g from its reference", whole, r.dm.from(r.reference))
	}
	for _, file := range []string{"night.fits", "night-restart2.fits", "night-restart4.fits"} {
		_, err := telemetry.Verify(t.Context(), r.path(file), 0, nil)
		must(t, err)
	}
	if left, _ := filepath.Glob(r.path("aokit*")); len(left) > 0 {
		t.Errorf("the server left %v", left)
	}
}

func TestAKilledLoopOrSupervisorNeedsNoCleanUp(t *testing.T) {
	r := newRig(t)
	first := r.start("aoloop serve")
	r.killEach("loop")
	r.refuses("aoloop serve", "is running")
	r.refuses("aoloop serve --server second", "is owned by process")
	r.refuses("aoloop run -o second.fits", "is owned by process")
	r.close()
	must(t, first.Process.Kill())
	r.awaitRest()

	r.start("aoloop serve")
	status := r.close()
	must(t, errors.Join(syscall.Kill(pidOf(status, "supervisor"), syscall.SIGSTOP), syscall.Kill(pidOf(status, "loop"), syscall.SIGKILL)))
	must(t, syscall.Kill(pidOf(status, "supervisor"), syscall.SIGKILL))
	r.start("aoloop serve --separate")
	r.awaitRest()
	r.close()
}

func TestAFusedLoopThatHangsIsReplaced(t *testing.T) {
	r := newRig(t)
	r.start("aoloop serve")
	must(t, syscall.Kill(pidOf(r.close(), "loop"), syscall.SIGSTOP))
	r.await("the alarm", alarmed("dead controller"))
	r.awaitRest()
	r.close()
}

func TestWithoutProductsTheDevicesAreServedForAocal(t *testing.T) {
	r := newRig(t)
	r.refuses("aoloop serve --calibration none --close", "no products")
	r.start("aoloop serve --calibration none")
	r.awaitState(monitor.Uncalibrated)
	r.refuses("aoloop close", "no products")
	r.run("aocal reference -o again.fits")
	r.run("aoloop set --calibration .")
	r.close()
}

func TestARunEndsAtTheReferenceShapeWhenItsCameraStops(t *testing.T) {
	r := newRig(t)
	run := r.start("aoloop run -o run.fits")
	r.until("the mirror to move", func() bool { return r.dm.from(r.reference) > 3*stepLimit })
	r.endFilm()
	if err := run.Wait(); err == nil {
		t.Error("the run does not fail")
	}
	r.awaitRest()
	if saved, _ := filepath.Glob(r.path("incidents/*.fits")); len(saved) != 1 {
		t.Errorf("the incidents are %v", saved)
	}
}

func TestClientsCannotHoldTheServerUp(t *testing.T) {
	r := newRig(t)
	r.start("aoloop serve")
	r.close()
	files, _ := filepath.Glob(r.path("aokit*"))
	for _, file := range files {
		if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s is not private: %v", file, err)
		}
	}
	deaf, err := net.Dial("unix", r.path("aokit.sock"))
	must(t, err)
	defer func() { _ = deaf.Close() }()
	_, err = deaf.Write([]byte("nonsense\n" + strings.Repeat(`{"do":"detail"}`+"\n", 1000)))
	must(t, err)
	live := r.start("aocal imat --live --frames 100000 -o live.fits")
	perturbed := func() bool {
		applied := make([]float32, 3*len(r.reference))
		r.newest("aokit-applied", shm.Bytes(applied))
		return !slices.Contains(applied[2*len(r.reference):], 0)
	}
	r.until("perturbations", perturbed)
	must(t, live.Process.Signal(syscall.SIGSTOP))
	before := r.awaitState(monitor.Closed)
	r.await("more frames", func(s monitor.Status) bool { return s.Frames > before.Frames+50 })
	must(t, live.Process.Kill())
	r.run("aoloop open")
	r.awaitRest()
	r.until("no perturbations", func() bool { return !perturbed() })

	borrower := r.start("aocal dark --frames 100000 -o d.fits")
	r.awaitState(monitor.Lent)
	r.refuses("aoloop close", "aocal has the camera")
	r.refuses("aocal dark -o d.fits", "aocal has the camera")
	must(t, borrower.Process.Kill())
	r.close()
}

func (s *site) newest(stream string, dst []byte) {
	s.Helper()
	reader, err := shm.Open(s.folder, stream)
	must(s, err)
	defer func() { _ = reader.Close() }()
	_, err = reader.Newest(s.Context(), 10*time.Second, dst)
	must(s, err)
}

func TestACameraMayStopOrChangeItsSize(t *testing.T) {
	r := newRig(t)
	r.start("aoloop serve")
	r.close()
	r.endFilm()
	r.await("the reason", func(s monitor.Status) bool {
		return s.State == monitor.Open && strings.Contains(s.Reason, "lost frames")
	})
	r.awaitRest()
	end := r.film(r.in.Camera.Height)
	r.close()
	end()
	end = r.film(100)
	r.await("the alarm", alarmed("is 170x100 uint16"))
	r.awaitRest()
	end()
	r.film(r.in.Camera.Height)
	r.close()
}

func TestAGroupGetsPreprocessedFramesThatFollowTheDetector(t *testing.T) {
	t.Parallel()
	s := newSite(t, streamDevices+fmt.Sprintf("server.group = '%d'", os.Getgid()))
	s.frames = [][]uint16{s.frames[0], s.frames[0]}
	s.frames[0][7] = uint16(s.in.Camera.FullScale)
	s.mirror()
	s.film(s.in.Camera.Height)
	s.start("aoloop serve")
	s.until("the stream", func() bool { _, err := os.Stat(s.path("aokit-precision.im.shm")); return err == nil })
	s.awaitState(monitor.Open)
	for _, file := range []string{"aokit.sock", "aokit-raw.im.shm", "aokit-value.im.shm"} {
		if info, err := os.Stat(s.path(file)); err != nil || info.Mode().Perm() != 0o660 {
			t.Errorf("%s is not the group's: %v", file, err)
		}
	}
	d, err := calib.ReadDetector(s.path(calib.DetectorFile))
	must(t, err)
	values, precisions := make([]float32, len(d.A)), make([]float32, len(d.A))
	s.newest("aokit-value", shm.Bytes(values))
	s.newest("aokit-precision", shm.Bytes(precisions))
	for i, raw := range s.frames[0] {
		value := (float64(raw) - float64(d.B[i])) * float64(d.A[i])
		precision := float64(d.Q[i]) / (max(value, 0) + float64(d.R[i]))
		if int(raw) >= s.in.Camera.FullScale {
			precision = 0
		}
		if math.Abs(value-float64(values[i])) > 1e-5*math.Abs(value) || math.Abs(precision-float64(precisions[i])) > 1e-5*precision {
			t.Fatalf("pixel %d is %g with precision %g, not %g with %g", i, values[i], precisions[i], value, precision)
		}
	}
}
