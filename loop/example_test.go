package loop_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

// This calibrates a small simulated telescope, closes the loop, and verifies the recording.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	ctx := context.Background()
	folder, err := os.MkdirTemp("", "night")
	check(err)
	defer func() { check(os.RemoveAll(folder)) }()

	in, err := instrument.Parse("small", []byte(`
		pupil = {diameter = 0.36, obstruction = 0}
		camera = {width = 170, height = 164}
		lenslets.grid = 4
		calibration = {frames = 20, imat_frames = 200}`))
	check(err)
	telescope, err := sim.New(in)
	check(err)
	set, _, err := calib.Acquisition(ctx, in, telescope.Devices(), nil).Run(ctx, folder, "example")
	check(err)

	l, err := loop.New(in, set, telescope.Devices())
	check(err)
	_, err = l.Prepare(ctx, instrument.Sky)
	check(err)
	path := filepath.Join(folder, "telemetry.fits")
	recorder, err := telemetry.NewRecorder(path, l.Header(), telemetry.RecorderOptions{Wait: true})
	check(err)
	l.SetClosed(true)
	check(l.Run(ctx, 200, recorder.Record))
	check(recorder.Close())

	verdict, err := telemetry.Verify(ctx, path, 0, nil)
	fmt.Println(verdict.Closed, verdict.Verified, err)
	// Output: 200 true <nil>
}
