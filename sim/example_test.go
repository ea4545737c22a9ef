package sim_test

import (
	"context"
	"fmt"
	"log"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/sim"
)

// With a delay of two frames, a shape sent after frame 0 is seen by frame 2.
func Example() {
	ctx, in := context.Background(), instrument.Themis()
	in.Simulation.Aberration = 0
	telescope, err := sim.New(in)
	if err != nil {
		log.Fatal(err)
	}
	if err := telescope.Select(ctx, instrument.Target, 0); err != nil {
		log.Fatal(err)
	}
	poke := make([]float32, len(in.Actuators()))
	poke[15] = 0.04
	for range 3 {
		frame, err := telescope.Acquire(ctx)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("frame %d: Strehl ratio %.1f\n", frame.Number, telescope.Truth().Strehl)
		if err := telescope.Send(poke); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// frame 0: Strehl ratio 1.0
	// frame 1: Strehl ratio 1.0
	// frame 2: Strehl ratio 0.9
}
