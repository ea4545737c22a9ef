package worker

import (
	"encoding/json"
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/relay"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/realtime"
	"github.com/aokit/aokit/internal/simd"
	"github.com/aokit/aokit/sim"
	"github.com/aokit/aokit/telemetry"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestWorkersNeitherAllocateNorCollectWhileFramesFlow(t *testing.T) {
	defer debug.SetGCPercent(100)
	text := []byte("pupil = {diameter = 0.36, obstruction = 0}\ncamera = {width = 170, height = 164, timeout = 20}\n" +
		"lenslets.grid = 4\ncalibration = {frames = 20, imat_frames = 200}\nsafety = {step = 0.05, neighbour = 0.5}")
	in, err := instrument.Parse("small", text)
	must(t, err)
	telescope, err := sim.New(in)
	must(t, err)
	set, _, err := calib.Acquisition(t.Context(), in, telescope.Devices(), nil).Run(t.Context(), t.TempDir(), "test")
	must(t, err)
	settings, err := json.Marshal(in.Controller)
	must(t, err)
	for _, roles := range [][]Role{{Fused}, {Controller, Sensor, Simulator}} {
		site, workers := relay.Site{Address: link.Address{Folder: t.TempDir(), Name: "test"}, Instrument: in}, []*Worker{}
		for _, role := range roles {
			w := &Worker{events: make(chan Event, 8), collector: realtime.NewCollector()}
			must(t, w.Open(Setup{Role: role, Instrument: text, Address: site.Address, Kernels: string(simd.Active())}, nil))
			must(t, w.Launch(Plan{Set: set, Settings: settings, Source: instrument.Sky, Closed: true}, new(string)))
			workers = append(workers, w)
		}
		rows, err := site.OpenRows()
		must(t, err)
		row := (&telemetry.Header{Subs: len(set.Geometry.Centres), Actuators: len(in.Actuators())}).NewRow()
		var before, after runtime.MemStats
		const settling, frames = 300, 500
		for count, deadline := 0, time.Now().Add(time.Minute); count < settling+frames && time.Now().Before(deadline); {
			if _, err := rows.Get(row); err != nil {
				time.Sleep(5 * time.Millisecond)
			} else if count++; count == settling {
				runtime.ReadMemStats(&before)
			}
		}
		runtime.ReadMemStats(&after)
		// The runtime allocates a little for each thread that it starts.
		if allocations := after.Mallocs - before.Mallocs; allocations > frames/10 || after.NumGC != before.NumGC || row.State != telemetry.Closed {
			t.Errorf("%v: %d allocations and %d collections, in state %d", roles, allocations, after.NumGC-before.NumGC, row.State)
		}
		for _, w := range workers {
			must(t, w.Halt(true, nil))
			must(t, w.mirror.close())
			must(t, w.camera.close())
		}
		must(t, rows.Close())
	}
}
