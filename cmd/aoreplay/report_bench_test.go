package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/aokit/aokit/cmd/internal/scripttest"
	"github.com/aokit/aokit/internal/testenv"
)

// BenchmarkLength gives the speed on one core and the peak memory against the length of a recording, which is
// a series of links to ten simulated seconds. Replaying the hour writes 8 GB to the temporary folder.
func BenchmarkLength(b *testing.B) {
	const seconds = 10
	s := newSky(b, 1)
	s.record("", 1000*seconds)
	testenv.Python(b, `
import sys
from astropy.io import fits
with fits.open(sys.argv[1] + "/run.fits") as run:
    primary = fits.PrimaryHDU()
    primary.header.update(DELAY=run[0].header["DELAY"], FRAMERAT=1000)
    planes = [fits.ImageHDU(run["FRAMES"].data[name], name=name) for name in ("SLOPES", "COVARIANCE", "COMMANDS")]
    fits.HDUList([primary, *planes]).writeto(sys.argv[1] + "/plain.fits")
`, s.folder)
	var series []string
	for k := range 3600 / seconds {
		series = append(series, fmt.Sprintf("part%03d.fits", k))
		if err := os.Link(filepath.Join(s.folder, "plain.fits"), filepath.Join(s.folder, series[k])); err != nil {
			b.Fatal(err)
		}
	}
	for _, words := range [][]string{{"run", "--controller", "map"}, {"report"}, {"sweep", "--gain", "0.3,0.5"}} {
		for _, length := range []int{36 * seconds, 360 * seconds} {
			b.Run(fmt.Sprintf("%s/%ds", words[0], length), func(b *testing.B) {
				b.Setenv("GOMAXPROCS", "1")
				for b.Loop() {
					command := exec.CommandContext(b.Context(), filepath.Join(scripttest.Bin(), "aoreplay"), words...)
					command.Args, command.Dir = append(append(command.Args, "--imat", "imat.fits", "--from"), series[:length/seconds]...), s.folder
					start := time.Now()
					if output, err := command.CombinedOutput(); err != nil {
						b.Fatalf("%v: %s", err, output)
					}
					b.ReportMetric(float64(length)/time.Since(start).Seconds(), "×real-time")
					b.ReportMetric(peakBytes(command.ProcessState)/1e6, "peak-MB")
				}
			})
		}
	}
}

func peakBytes(process *os.ProcessState) float64 {
	peak := float64(process.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS == "darwin" {
		return peak
	}
	return 1024 * peak
}
