package telemetry

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/testenv"
	"github.com/aokit/aokit/wfs"
)

func TestNativeRoundTrip(t *testing.T) {
	h := testHeader("map", 1.5)
	rows := runLoop(t, h, 150, true)
	path := save(t, h, rows)
	got := open(t, path).Header
	h.Kernels, h.Architecture, h.held = got.Kernels, got.Architecture, got.held
	if !reflect.DeepEqual(got, h) || got.Kernels == "" {
		t.Errorf("wrote %+v\nread %+v", h, got)
	}
	if !reflect.DeepEqual(load(t, path), rows) {
		t.Error("the rows changed")
	}
	testenv.Fitsverify(t, path)
	printed := testenv.Python(t, `
import sys, tomllib
from astropy.io import fits
f = fits.open(sys.argv[1], checksum=True)
t = f["FRAMES"].data
print(t["SLOPES"].shape, t["COVARIANCE"].shape, t["FRAME"][35], t["TIME"][1], t["STATE"][5], f[0].header["DELAY"], f[0].header["STATUS"],
      tomllib.loads(bytes(f["CONTROLLER"].data).decode()), t["SLOPES"].astype("<f4").view("<u4")[9, 4, 1])`, path)
	want := fmt.Sprintln("(142, 11, 2) (142, 11, 3) 537 1000000000.125 1 1.5 finished {'name': 'map', 'gain': 0.3}", math.Float32bits(rows[9].Slopes[9]))
	if printed != want {
		t.Errorf("astropy reads %swant %s", printed, want)
	}
}

func TestWriterGuards(t *testing.T) {
	h, path := testHeader("map", 2), scratch(t)
	check(t, os.WriteFile(path, []byte("earlier"), 0o600))
	w, err := Create(path, h)
	check(t, err)
	wantError(t, w.Write(&Row{Slopes: make([]float32, 3)}), "sizes")
	w.Abort()
	h.Actuators++
	_, err = Create(path, h)
	wantError(t, err, "the matrix is 22 slopes by 7 actuators")
	if kept, _ := os.ReadFile(path); string(kept) != "earlier" {
		t.Error("the earlier file is gone")
	}

	h = Header{Subs: 1, Actuators: 1, Without: Covariance | Perturbation | Quality}
	row := h.NewRow()
	row.Event = strings.Repeat("é", 200)
	if event := load(t, save(t, h, []*Row{row}))[0].Event; event == "" || !strings.HasPrefix(row.Event, event) {
		t.Errorf("a long event became %q", event)
	}
}

func TestCalibrationsTravel(t *testing.T) {
	h, folder := testHeader("integrator", 2), t.TempDir()
	geometry := &calib.Geometry{Geometry: wfs.Geometry{Width: 30, Height: 20, Window: 8, Centres: []instrument.Point{{X: 7, Y: 9}}}}
	imat := &calib.Imat{Matrix: h.Plant.Imat, Dense: h.Plant.Imat, Error: h.Plant.Imat, Delay: 2}
	check(t, geometry.Write(filepath.Join(folder, "geometry.fits"), ""))
	check(t, imat.Write(filepath.Join(folder, "imat.fits"), ""))
	check(t, h.Provenance.Add("geometry", geometry.Name))
	check(t, h.Provenance.Add("imat", imat.Name))
	recording, replay := save(t, h, runLoop(t, h, 3000, true)), scratch(t)

	geometry.Centres[0].X++
	check(t, geometry.Write(geometry.Name, ""))
	_, err := Create(scratch(t), h)
	wantError(t, err, "has changed since it was loaded")
	check(t, os.RemoveAll(folder))

	_, err = Replay(t.Context(), open(t, recording), replay, ReplayOptions{Controller: h.Controller, Plant: h.Plant})
	check(t, err)
	for _, path := range []string{recording, replay} {
		testenv.Fitsverify(t, path)
		g, err := calib.ReadGeometry(path)
		check(t, err)
		m, err := calib.ReadImat(path)
		check(t, err)
		if g.Window != 8 || g.ID != h.Provenance.Inputs[0].Hash || m.ID != imat.ID || !mat.Equal(m.Matrix, h.Plant.Imat) {
			t.Errorf("%s holds %+v and %+v", path, g, m.Origin)
		}
	}

	m, err := ReduceImat(t.Context(), open(t, recording), calib.ImatOptions{}, nil)
	check(t, err)
	if !mat.EqualApprox(m.Matrix, h.Plant.Imat, 0.5) || m.Inputs[0] != h.Provenance.Inputs[0] || m.Delay != 2 {
		t.Errorf("the recording gives delay %g, inputs %v and\n%.2f", m.Delay, m.Inputs, mat.Formatted(m.Matrix))
	}
}

func TestPlainTelemetryOfEveryBitpix(t *testing.T) {
	folder, kinds := t.TempDir(), []string{"u1", "i2", "u2", "i4", "i8", "f4", "f8"}
	testenv.Python(t, `
import sys, numpy as np
from astropy.io import fits
for kind in sys.argv[2:]:
    planes = {"COMMANDS": np.arange(20).reshape(4, 5), "SLOPES": np.arange(24).reshape(4, 3, 2)}
    hdus = [fits.ImageHDU(data.astype(kind), name=name) for name, data in planes.items()]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(f"{sys.argv[1]}/{kind}")`, append([]string{folder}, kinds...)...)
	for _, kind := range kinds {
		path := filepath.Join(folder, kind)
		want := &Row{Frame: 2, State: Closed, Slopes: []float32{12, 13, 14, 15, 16, 17}, Commands: []float32{10, 11, 12, 13, 14}}
		if rows := load(t, path); len(rows) != 4 || !reflect.DeepEqual(rows[2], want) || !math.IsNaN(open(t, path).Plant.Delay) {
			t.Errorf("%s: row 2 is %+v", kind, rows[2])
		}
	}
}

func TestSeriesOfFiles(t *testing.T) {
	h := testHeader("integrator", 2)
	rows := runLoop(t, h, 30, false)
	first, empty, second := save(t, h, rows[:10]), save(t, h, nil), save(t, h, rows[10:])
	if !reflect.DeepEqual(load(t, first, empty, second), rows) {
		t.Error("files that continue each other are not read as one")
	}
	if again := load(t, second, first); again[20].Lost != 1 || again[20].Frame != again[19].Frame+2 || again[21].Lost != 0 {
		t.Errorf("a break reads as %+v", again[20])
	}
	_, err := NewReader(first, save(t, testHeader("integrator", math.NaN()), nil))
	wantError(t, err, "another DELAY")
	r := open(t, save(t, h, []*Row{rows[1], rows[0]}))
	check(t, r.Read(r.NewRow()))
	wantError(t, r.Read(r.NewRow()), "frame 500 follows frame 501")
}

func TestDamageNeverVerifies(t *testing.T) {
	h := testHeader("integrator", 2)
	whole, err := os.ReadFile(save(t, h, runLoop(t, h, 8, true)))
	check(t, err)
	path := scratch(t)
	rapid.Check(t, func(r *rapid.T) {
		damaged := slices.Clone(whole)
		damaged[rapid.IntRange(0, len(whole)-1).Draw(r, "byte")] ^= 1 << rapid.IntRange(0, 7).Draw(r, "bit")
		check(t, os.WriteFile(path, damaged, 0o600))
		if _, err := Verify(t.Context(), path, 0, nil); err == nil || !strings.Contains(err.Error(), path) {
			r.Fatalf("got %v", err)
		}
	})
}
