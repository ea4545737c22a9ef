package control

import (
	"flag"
	"testing"

	"github.com/aokit/aokit/instrument"
)

var long = flag.Bool("long", false, "run every stability case on themis for 100,000 frames")

func TestNoLawDivergesOnAWrongPlant(t *testing.T) {
	for _, c := range []struct {
		name               string
		gain, delay, shift float64 // the truth, where the controller is told 1, 2 and 0
		limit              float64 // on the residual, over that on the right plant
	}{
		{"more gain", 1.2, 2, 0, 1.6}, {"less gain", 0.8, 2, 0, 1.6}, {"later", 1, 2.5, 0, 2}, {"sooner", 1, 1.5, 0, 1.6},
		{"shifted", 1, 2, 0.1, 2}, {"all at once", 1.2, 2.5, 0.1, 3}, {"a frame later", 1, 3, 0, 8},
	} {
		for _, name := range laws {
			t.Run(c.name+"/"+name, func(t *testing.T) {
				t.Parallel()
				in, frames, settings := small(), 3000, instrument.Controller{Name: name}
				if *long {
					in, frames = instrument.Themis(), 100_000
				}
				w := newWorld(t, in, 1)
				w.noise = 0.05 // little noise means high gain
				usual := w.run(mustNew(t, settings, w.plant()), 3000)

				w.gain = float32(c.gain)
				w.setDelay(c.delay)
				told, plant := nominal, w.plant()
				told.Shift.X += c.shift * in.LensletPitch()
				_, plant.Imat = mirrorOf(in, told)
				var peak float32
				left := w.run(mustNew(t, settings, plant), frames, func() { peak = max(peak, largest(w.command)) })
				if t.Logf("%.2f times the residual; commands up to %.2f", left/usual, peak); !(left < c.limit*usual && peak < 1) {
					t.Fail()
				}
			})
		}
	}
}
