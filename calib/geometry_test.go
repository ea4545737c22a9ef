package calib

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/robust"
	"github.com/aokit/aokit/internal/testenv"
	"github.com/aokit/aokit/io/fits"
	"github.com/aokit/aokit/sim"
)

func TestGeometryOnSimulatedInstruments(t *testing.T) {
	for _, c := range []struct {
		grid, width, height, window int
		rotation                    float64
	}{{10, 400, 400, 32, 0.3}, {7, 231, 260, 24, -2}, {4, 150, 121, 20, 1}, {16, 300, 280, 12, 0.5}} {
		t.Run(strconv.Itoa(c.grid), func(t *testing.T) {
			in := instrument.Themis()
			if c.grid != in.Lenslets.Grid {
				in.Lenslets, in.Mirror.Mask = instrument.Lenslets{Grid: c.grid, Window: c.window}, nil
			}
			in.Camera.Width, in.Camera.Height, in.Simulation.GridRotation, in.Calibration.Frames = c.width, c.height, c.rotation, 4
			telescope, err := sim.New(in)
			if err != nil {
				t.Fatal(err)
			}
			flat, err := AcquireFlat(t.Context(), in, telescope.Devices(), 1, nil)
			if err != nil {
				t.Fatal(err)
			}
			for _, strict := range []bool{true, false} {
				g, err := FindGeometry(flat, nil, GeometryOptions{Instrument: in, Strict: strict})
				if err != nil {
					t.Fatal(err)
				}
				if len(g.Centres) != len(telescope.Centres()) || g.Window != c.window || len(g.Warnings) > 0 {
					t.Fatalf("%d centres for %d, window %d, warnings %q", len(g.Centres), len(telescope.Centres()), g.Window, g.Warnings)
				}
				for k, want := range telescope.Centres() {
					expectFigure(t, "centre error", math.Hypot(g.Centres[k].X-want.X, g.Centres[k].Y-want.Y), 0, 0.08)
				}
			}
		})
	}
}

func TestGeometryIsReconciledWithTheMask(t *testing.T) {
	flat, in := newChip(0, 0).stack(t, 1000, 2), instrument.Themis()
	options := GeometryOptions{Instrument: in, Strict: true}
	_, err := FindGeometry(flat, nil, options)
	expectRefusal(t, err, "is 150x121 but the camera")

	in.Camera.Width, in.Camera.Height = chipWidth, chipHeight
	_, err = FindGeometry(flat, nil, options)
	expectRefusal(t, err, "shows 20 sub-images but instrument \"themis\" has 76")

	in.Lenslets = instrument.Lenslets{Grid: 5, Window: 20, Mask: []string{"..###", "#####", "##.##", "#####"}}
	g, err := FindGeometry(flat, nil, options)
	if err != nil || len(g.Centres) != 17 || g.Window != 20 || len(g.Warnings) != 1 {
		t.Fatalf("got %+v, %v", g, err)
	}
	expectFigure(t, "first x", g.Centres[0].X, 74.5, 0.05)
	expectFigure(t, "first y", g.Centres[0].Y, 14.5, 0.05)
}

func geometryOf(t *testing.T, name string) (*Geometry, error) {
	t.Helper()
	frame, err := LoadFlat(t.Context(), testenv.Shared(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return FindGeometry(frame, nil, GeometryOptions{})
}

// SciPy finds the bright spots, each of which must be well inside a window unless it is at the frame's edge.
func TestGeometryOfRealSpots(t *testing.T) {
	const peaks = `
import sys, numpy as np
from astropy.io import fits
from scipy import ndimage as n
d = n.gaussian_filter(n.median_filter(fits.getdata(sys.argv[1]).astype(float), 3), 1.5)
d -= np.median(d)
for y, x in np.argwhere((d == n.maximum_filter(d, 15)) & (d > 0.3 * d.max())): print(x, y)`
	for name, hexagonal := range map[string]bool{
		"auto_wfs_0037_ave": false, "f5_hecto_ref": false, "mmirs_camera1_ref": false, "TREX_p500_0000": true, "f9_ref": true,
	} {
		name = "data/spots/" + name + ".fits"
		g, err := geometryOf(t, name)
		if err != nil || g.Hexagonal != hexagonal {
			t.Fatalf("%s: got %+v, %v", name, g, err)
		}
		spots := 0
		for line := range strings.Lines(testenv.Python(t, peaks, testenv.Shared(t, name))) {
			var x, y float64
			if _, err := fmt.Sscan(line, &x, &y); err != nil {
				t.Fatal(err)
			}
			if min(x, y, float64(g.Width)-x, float64(g.Height)-y) > g.Pitch/2+2 {
				spots++
				expectFigure(t, name+": a spot's distance from a centre", cmplx.Abs(fromNearestCentre(g, complex(x, y))), 0, g.Pitch/5)
			}
		}
		if 2*spots < len(g.Centres) {
			t.Errorf("%s: %d windows for %d bright spots", name, len(g.Centres), spots)
		}
	}
	_, err := geometryOf(t, "data/spots/mmirs_blank.fits")
	expectRefusal(t, err, "no grid of sub-images")
}

func fromNearestCentre(g *Geometry, at complex128) complex128 {
	nearest := complex(1e9, 0)
	for _, centre := range g.Centres {
		if miss := at - complex(centre.X, centre.Y); math.Abs(imag(miss)) < 100 && cmplx.Abs(miss) < cmplx.Abs(nearest) {
			nearest = miss
		}
	}
	return nearest
}

func TestGeometryOfRealExtendedImages(t *testing.T) {
	g, err := geometryOf(t, "data/extended/frame.png")
	if err != nil {
		t.Fatal(err)
	}
	expectFigure(t, "count", float64(len(g.Centres)), 2750, 50)
	text, err := os.ReadFile(testenv.Shared(t, "data/extended/published-shifts.csv"))
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	var published []complex128
	for _, row := range rows[1:] {
		var x, y, dx, dy float64
		if _, err := fmt.Sscan(strings.Join(row, " "), &x, &y, &dx, &dy); err != nil {
			t.Fatal(err)
		}
		published = append(published, complex(x+dx, y+dy))
	}
	var missX, missY, distances []float64
	for _, at := range published {
		miss := fromNearestCentre(g, at)
		missX, missY = append(missX, real(miss)), append(missY, imag(miss))
	}
	offset := complex(robust.Median(missX), robust.Median(missY)) // an extended image has no one centre
	for _, at := range published {
		distances = append(distances, cmplx.Abs(fromNearestCentre(g, at-offset)))
	}
	// The published positions keep the aberration, which the lattice leaves out.
	expectFigure(t, "distance from the published positions", robust.Quantile(distances, 0.9), 0, 1.5)
}

func TestCameraProducts(t *testing.T) {
	c, folder := newChip(0, 0), t.TempDir()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	in := func(name string) string { return filepath.Join(folder, name+".fits") }
	dark, flat := c.stack(t, 0, 5), c.stack(t, 1000, 5)
	dark.Exposure = 0.002
	must(dark.Write(in("dark"), "test"))
	must(flat.Write(in("flat"), "test"))
	must(c.stack(t, 1000, 1).Write(in("single"), "test"))
	detector := fitted(t, dark, flat)
	must(detector.Write(in("detector"), "test"))
	geometry, err := FindGeometry(flat, dark, GeometryOptions{})
	must(err)
	must(geometry.Write(in("geometry"), "test"))

	darkAgain, err := LoadDark(t.Context(), in("dark"))
	must(err)
	detectorAgain, err := ReadDetector(in("detector"))
	must(err)
	geometryAgain, err := ReadGeometry(in("geometry"))
	must(err)
	darkAgain.inferred = dark.inferred
	if !reflect.DeepEqual(darkAgain, dark) || !reflect.DeepEqual(detectorAgain, detector) || !reflect.DeepEqual(geometryAgain, geometry) {
		t.Error("a product does not read back as it was written")
	}
	if detector.Inputs[0].Hash != dark.ID || detector.Inputs[1].Hash != flat.ID || detector.Exposure != 0.002 {
		t.Errorf("the detector's origin is %+v", detector.Origin)
	}
	if single, err := LoadFlat(t.Context(), in("single")); err != nil || single.Variance != nil {
		t.Errorf("a single frame reads back with a variance, or with %v", err)
	}
	_, err = ReadDetector(in("geometry"))
	expectRefusal(t, err, "geometry")

	var provenance product.Provenance
	must(provenance.Add("detector", in("detector")))
	recording, err := fits.Create(in("recording"))
	must(err)
	must(recording.WritePrimary(product.Header(product.Telemetry, provenance, nil)))
	source, err := fits.Open(in("detector"))
	must(err)
	for _, hdu := range source.HDUs()[1:] {
		must(recording.Copy(hdu.Name, hdu))
	}
	must(recording.Commit())
	must(source.Close())
	copied, err := ReadDetector(in("recording"))
	must(err)
	if !reflect.DeepEqual(copied.Detector, detector.Detector) || copied.ID != detector.ID {
		t.Error("the copy in a recording differs")
	}

	for _, name := range []string{"dark", "flat", "single", "detector", "geometry"} {
		testenv.Fitsverify(t, in(name))
	}
	got := testenv.Python(t, `
import sys
from astropy import units
from astropy.io import fits
dark, detector, geometry = (fits.open(p, checksum=True) for p in sys.argv[1:])
assert all(h.verify_checksum() == 1 for f in (dark, detector, geometry) for h in f)
assert units.Unit(dark["VARIANCE"].header["BUNIT"], format="fits") == units.adu ** 2
print("%.3f %.3f %.3f %.3f" % (dark["MEAN"].data[2, 7], detector["Q"].data[5, 40], detector[0].header["GAIN"], geometry["SUBAPS"].data["X"][1]))`,
		in("dark"), in("detector"), in("geometry"))
	if want := fmt.Sprintf("%.3f %.3f %.3f %.3f\n", dark.Mean[2*chipWidth+7], detector.Q[5*chipWidth+40], detector.Gain, geometry.Centres[1].X); got != want {
		t.Errorf("astropy reads %q, want %q", got, want)
	}
}
