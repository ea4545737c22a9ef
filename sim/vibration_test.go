package sim

import (
	"math"
	"testing"

	"github.com/aokit/aokit/instrument"
)

func TestVibrationMovesEverySubImage(t *testing.T) {
	in := ideal(small())
	in.Simulation.Vibration = []instrument.Vibration{{Frequency: 62.5, Amplitude: 0.37, Direction: 30}}
	telescope := build(t, in)
	acquire(t, telescope, 5) // exposure 4 is at the crest
	want := [2]float64{math.Sqrt2 * math.Sqrt(3) / 2, math.Sqrt2 / 2}
	for i, shift := range telescope.Truth().Shifts {
		if math.Abs(shift-want[i%2]) > 2e-3 {
			t.Errorf("shift %d is %g px, want %g", i, shift, want[i%2])
		}
	}
}
