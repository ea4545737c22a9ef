// Soak plays a simulated cube through aoloop serve while it records and is watched, and reports its latency,
// missed frames and memory beside those of a bare timer loop. Run it through scripts/soak.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/io/fits"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

var (
	aoloop     = flag.String("aoloop", "aoloop", "the program")
	length     = flag.Duration("time", 10*time.Minute, "how long to run")
	rate       = flag.Float64("rate", 1000, "frames each second")
	separate   = flag.Bool("separate", false, "give each stage a process of its own")
	priority   = flag.Int("priority", 0, "of SCHED_FIFO, for the loop and the timer alike")
	cpu        = flag.Int("cpu", -1, "pin the loop to this CPU")
	lockMemory = flag.Bool("lock-memory", false, "lock the loop's memory")
	controller = flag.String("controller", "auto", "the law")
	timer      = flag.Bool("timer", false, "run only the bare timer")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := soak(ctx)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func soak(ctx context.Context) error {
	if *timer {
		signal.Reset()
		return bareTimer()
	}
	folder, err := os.MkdirTemp("", "aokit-soak-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(folder) }()
	address := link.Address{Folder: "/dev/shm", Name: fmt.Sprintf("soak%d", os.Getpid())}
	in, err := prepare(ctx, folder, address)
	if err != nil {
		return err
	}
	server := exec.Command(*aoloop, "serve", "--config", "soak.toml", "--server-folder", address.Folder, "--close", "--rotate-time", "1m", "-o", "soak.fits")
	server.Dir, server.Stderr = folder, os.Stderr
	if err := server.Start(); err != nil {
		return err
	}
	err = watch(ctx, monitor.Attach(address), in)
	_ = server.Process.Signal(syscall.SIGTERM) // it may have ended
	if err = errors.Join(err, server.Wait()); err != nil {
		return err
	}
	files, _ := filepath.Glob(filepath.Join(folder, "soak*.fits"))
	verdict, err := telemetry.ReaderOptions{}.Verify(ctx, files, 0, nil)
	if err == nil {
		fmt.Printf("the recording verifies bit for bit: %d closed-loop frames and %d others, in %d files\n", verdict.Closed, verdict.Open, verdict.Files)
	}
	return err
}

// prepare calibrates the simulator, films its closed loop, and writes the instrument that plays that film.
func prepare(ctx context.Context, folder string, address link.Address) (*instrument.Instrument, error) {
	in := instrument.Themis()
	in.Camera.FrameRate, in.Controller.Name, in.Server.Name, in.Server.Separate = *rate, *controller, address.Name, *separate
	in.Realtime.Priority, in.Realtime.LockMemory = *priority, *lockMemory
	in.Safety.SaturatedFrames = 0 // a film does not answer the mirror
	if *cpu >= 0 {
		in.Realtime.CPUs = []int{*cpu}
	}
	telescope, err := sim.New(in)
	if err != nil {
		return nil, err
	}
	set, _, err := calib.Acquisition(ctx, in, telescope.Devices(), nil).Run(ctx, folder, "soak")
	if err != nil {
		return nil, err
	}
	if err := film(ctx, filepath.Join(folder, "cube.fits"), in, set, telescope); err != nil {
		return nil, err
	}
	in.Camera.Device, in.Camera.Cube.File, in.Mirror.Device = "cube", "cube.fits", "none"
	text, err := in.TOML()
	if err != nil {
		return nil, err
	}
	return in, os.WriteFile(filepath.Join(folder, "soak.toml"), text, 0o600)
}

// film writes frames forwards and then backwards, so that the turbulence never jumps.
func film(ctx context.Context, path string, in *instrument.Instrument, set *calib.Set, telescope *sim.Telescope) error {
	const settling, frames = 100, 100
	l, err := loop.New(in, set, telescope.Devices())
	if err != nil {
		return err
	}
	if _, err := l.Prepare(ctx, instrument.Sky); err != nil {
		return err
	}
	l.SetClosed(true)
	size, at := in.Camera.Width*in.Camera.Height, -settling
	planes := make([]uint16, 2*frames*size)
	if err := l.Run(ctx, settling+frames, func(row *telemetry.Row) {
		if at++; at > 0 {
			copy(planes[(at-1)*size:], row.Pixels)
			copy(planes[(2*frames-at)*size:], row.Pixels)
		}
	}); err != nil {
		return err
	}
	cube, err := fits.Create(path)
	if err != nil {
		return err
	}
	defer cube.Abort()
	if err := errors.Join(cube.WritePrimary(nil), fits.WriteImage(cube, "FRAMES", nil, []int{2 * frames, in.Camera.Height, in.Camera.Width}, planes)); err != nil {
		return err
	}
	return cube.Commit()
}
