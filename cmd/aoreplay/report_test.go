package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/aokit/aokit/cmd/internal/report"
	"github.com/aokit/aokit/cmd/internal/scripttest"
	"github.com/aokit/aokit/cmd/internal/sweep"
)

var simulate = flag.Bool("simulate", false, "hold the report and the sweep to the simulator's truth, which takes minutes")

// sky is a folder with the calibrations of one simulated telescope.
type sky struct {
	testing.TB
	folder, seed string
}

func newSky(t testing.TB, seed int) sky {
	s := sky{t, t.TempDir(), fmt.Sprintf("[simulation]\nseed = %d\n", seed)}
	s.configure("")
	s.run("aocal", "all", "--config", "sky.toml", "-o", ".")
	return s
}

func (s sky) configure(settings string) {
	if err := os.WriteFile(filepath.Join(s.folder, "sky.toml"), []byte(s.seed+settings), 0o600); err != nil {
		s.Fatal(err)
	}
}

func (s sky) run(program string, args ...string) []byte {
	s.Helper()
	command := exec.CommandContext(s.Context(), filepath.Join(scripttest.Bin(), program), args...)
	command.Dir, command.Stderr = s.folder, s.Output()
	output, err := command.Output()
	if err != nil {
		s.Fatal(program, args, err)
	}
	return output
}

// record closes the loop into run.fits. The settings continue the section [simulation].
func (s sky) record(settings string, frames int) {
	s.configure(settings)
	s.run("aoloop", "run", "--calibration", ".", "--config", "sky.toml", "--frames", fmt.Sprint(frames), "-o", "run.fits")
}

func analyse[T report.Report | sweep.Ranking](s sky, args ...string) (result T) {
	if err := json.Unmarshal(s.run("aoreplay", append(args, "--json", "--from", "run.fits")...), &result); err != nil {
		s.Fatal(err)
	}
	return result
}

func TestReportOnTheSimulator(t *testing.T) {
	if !*simulate {
		t.Skip("give -simulate")
	}
	wind := math.Pow(0.6*math.Pow(8, 5.0/3)+0.25*math.Pow(12, 5.0/3)+0.15*math.Pow(20, 5.0/3), 3.0/5)
	for k, r0 := range []float64{0.03, 0.05, 0.07, 0.10, 0.15} {
		s := newSky(t, 11+k)
		for l, law := range sweep.Laws {
			conditions, frequency := []string{"steady", "harsh"}[(k+l)%2], 0.0
			settings := fmt.Sprintf("r0 = %g\nconditions = %q\n", r0, conditions)
			if l == k%len(sweep.Laws) {
				frequency = 23.4 + 57.3*float64(k) // the amplitude is a fifteenth of the seeing
				settings += fmt.Sprintf("vibration = [{ frequency = %g, amplitude = %g, direction = %d }]\n", frequency, 0.0075/r0, 40*k)
			}
			s.record(settings+fmt.Sprintf("[controller]\nname = %q", law), 3000)
			r := analyse[report.Report](s, "report")
			t.Logf("r0 %.2f %-6s %-10s: r0 × %.3f, wind × %.2f, residual × %.3f, Strehl %.3f for %.3f, lines %v for %.1f Hz", r0, conditions, law,
				r.Seeing.R0/r0, r.Seeing.Wind/wind, r.Budget.Total/r.Truth.Residual, r.Budget.Strehl, r.Truth.Strehl, r.Lines, frequency)
			if math.Abs(r.Seeing.R0/r0-1) > 0.1 || math.Abs(r.Budget.Strehl-r.Truth.Strehl) > 0.05 {
				t.Error("r0 or the Strehl ratio is off")
			}
			if frequency == 0 && len(r.Lines) > 0 || frequency > 0 && (len(r.Lines) != 1 || math.Abs(r.Lines[0].Frequency-frequency) > 0.5) {
				t.Error("the lines are not those injected")
			}
		}
	}
}
