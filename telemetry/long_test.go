package telemetry

import (
	"flag"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
)

var long = flag.Bool("long", false, "also replay an hour of telemetry, which needs 11 GB in the temporary folder")

func TestAnHourReplaysInLittleMemoryAndLinearTime(t *testing.T) {
	if !*long || runtime.GOOS != "linux" {
		t.Skip("needs -long, on Linux")
	}
	const hour = 3_600_000
	folder, in, random := t.TempDir(), instrument.Themis(), rand.New(rand.NewPCG(1, 2))
	program, path := filepath.Join(folder, "aoreplay"), filepath.Join(folder, "hour.fits")
	check(t, exec.CommandContext(t.Context(), "go", "build", "-o", program, "../cmd/aoreplay").Run())
	h := Header{Subs: len(in.SubApertures()), Actuators: len(in.Actuators()), FrameRate: 1000, Controller: instrument.Controller{Name: "map"}}
	g := mat.NewDense(2*h.Subs, h.Actuators, nil)
	g.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, g)
	h.Plant = control.Plant{Imat: g, Delay: 2, Instrument: in}
	w, err := Create(path, h)
	check(t, err)
	row := h.NewRow()
	for ; row.Frame < hour; row.Frame++ {
		for i := range row.Slopes {
			row.Slopes[i], row.Covariance[3*(i/2)+2*(i%2)] = 0.98*row.Slopes[i]+0.2*(random.Float32()-0.5), 0.002
		}
		check(t, w.Write(row))
	}
	check(t, w.Commit())

	// A range still has its whole file checked, so the short replay gets a file of its own.
	short := filepath.Join(folder, "short.fits")
	from, err := ReaderOptions{Range: Range{Last: new(int64(hour/10 - 1))}}.Open(path)
	check(t, err)
	defer from.Close()
	w, err = Create(short, h)
	check(t, err)
	check(t, from.each(t.Context(), nil, w.Write))
	check(t, w.Commit())

	var times []time.Duration
	for i, file := range []string{short, path} {
		replay := exec.CommandContext(t.Context(), program, "run", "--from", file, "-o", os.DevNull)
		check(t, replay.Run())
		usage, _ := replay.ProcessState.SysUsage().(*syscall.Rusage)
		times = append(times, replay.ProcessState.UserTime()+replay.ProcessState.SystemTime())
		if t.Log(filepath.Base(file), times[i], "of processor time,", strconv.FormatInt(usage.Maxrss/1000, 10), "MB"); usage.Maxrss > 195_000 {
			t.Error("that is more than 200 MB")
		}
	}
	if ratio := times[1].Seconds() / times[0].Seconds(); ratio > 12 {
		t.Errorf("ten times the frames took %.1f times as long", ratio)
	}
}
