package telemetry

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aokit/aokit/internal/delay"
)

// Foreign settles what other programs' telemetry leaves open. A file that aokit exported needs none of it.
type Foreign struct {
	// Stroke is the size, in the file's unit, of what becomes a command of 1. If it is 0, it is AOT's STROKE, or
	// else a power of ten that suits the commands.
	Stroke float64
	// Dropped says that a gap in the frame numbers is frames that the loop missed too, and not rows lost.
	Dropped bool

	AOT  AOTConventions
	Milk *Milk // nil unless the files are milk's cubes of slopes
}

const longestDelay = delay.Longest

func validDelay(frames float64) bool { return frames >= 0 && frames <= longestDelay }
func validRate(hertz float64) bool   { return hertz > 0 && hertz < math.Inf(1) }
func isCount(x float64) bool         { return x >= 0 && x <= 1<<53 && x == math.Trunc(x) }

// timeOf returns the zero time for seconds that are no date.
func timeOf(seconds float64) time.Time {
	if !(math.Abs(seconds) < 1e11) {
		return time.Time{}
	}
	return fromSeconds(seconds)
}

func checkCommands(path string, row *Row, at int) error {
	for _, values := range [][]float32{row.Commands, row.Perturbation} {
		if j := slices.IndexFunc(values, func(v float32) bool { return v-v != 0 }); j >= 0 {
			return fmt.Errorf("%s: row %d has a command or perturbation of %g for actuator %d; store what the mirror was sent", path, at, values[j], j)
		}
	}
	return nil
}

// peakOf returns the largest finite magnitude in some evenly spaced rows.
func peakOf(commands cells, rows, width int) (peak float64, err error) {
	const samples = 64
	values := make([]float64, width)
	for at := 0; at < rows && err == nil; at += max(1, rows/samples) {
		err = commands.ReadFloat64(values, at)
		for _, value := range values {
			if value-value == 0 {
				peak = max(peak, math.Abs(value))
			}
		}
	}
	return peak, err
}

// strokeFor leaves alone commands that may well run from -1 to 1. Others get room to grow fourfold.
func strokeFor(peak float64) float64 {
	if peak == 0 || peak > 1e-3 && peak <= 1 {
		return 1
	}
	return math.Pow10(int(math.Ceil(math.Log10(4 * peak))))
}
