package calib_test

import (
	"context"
	"fmt"
	"log"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/sim"
)

// This measures the gain of a simulated camera from its darks and flats.
func ExampleFitDetector() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	in, err := instrument.Parse("small", []byte(`
		pupil = {diameter = 0.36, obstruction = 0}
		camera = {width = 170, height = 164}
		lenslets.grid = 4
		calibration.frames = 50
		simulation.gain = 5`))
	check(err)
	telescope, err := sim.New(in)
	check(err)
	dark, flats, err := calib.AcquireStacks(context.Background(), in, telescope.Devices(), []float64{0.4, 1}, nil)
	check(err)
	detector, err := calib.FitDetector(dark, flats)
	check(err)
	fmt.Printf("%.1f electrons per count\n", detector.Gain)
	// Output: 5.0 electrons per count
}
