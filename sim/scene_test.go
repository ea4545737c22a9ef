package sim

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/testenv"
	"github.com/aokit/aokit/io/fits"
)

func TestContrastAsALensletSeesIt(t *testing.T) {
	for _, renderer := range renderers {
		var sky, target float64
		const seeds = 16
		for seed := range seeds {
			in := ideal(small())
			in.Simulation.Seed, in.Simulation.Renderer = int64(seed), renderer
			telescope := build(t, in)
			variance := func() float64 {
				values, _, _ := window(telescope, acquire(t, telescope, 1), fullyLit, in.Lenslets.Window)
				mean, rms := stat.MeanStdDev(values, nil)
				return square(rms/mean) / seeds
			}
			sky += variance()
			must(t, telescope.Select(t.Context(), instrument.Target, 0))
			target += variance()
		}
		agrees(t, renderer+": contrast of the granulation", math.Sqrt(sky), 0.025, 0.08)
		agrees(t, renderer+": contrast of the target", math.Sqrt(target), 0.1, 0.08)
	}
}

func TestGranulationEvolvesSmoothlyAndCompletely(t *testing.T) {
	var likeness float64
	const seeds, frames = 6, 200
	for seed := range seeds {
		in := ideal(small())
		in.Simulation.Seed, in.Simulation.Lifetime = int64(seed), frames/in.Camera.FrameRate
		telescope := build(t, in)
		next := func() []float64 {
			values, _, _ := window(telescope, acquire(t, telescope, 1), fullyLit, in.Lenslets.Window)
			return values
		}
		first := next()
		last := first
		for frame := range frames {
			now := next()
			if step := stat.Correlation(last, now, nil); !(step > 0.98) {
				t.Fatalf("frame %d has a correlation of only %.3f with the one before", frame+1, step)
			}
			last = now
		}
		likeness += stat.Correlation(first, last, nil) / seeds
		t.Logf("apparent motion over a lifetime: %+.2f pixels", telescope.Truth().SceneMotion)
	}
	near(t, "the correlation after a lifetime", likeness, 0, 0.2)
}

// sliding is a pattern that moves at (1, -0.5) hundredths of a period per second.
type sliding struct{}

func (sliding) paint(canvas *plane, time float64) {
	for i := range canvas.values {
		x, y := float64(i%canvas.side)/float64(canvas.side)-time/100, float64(i/canvas.side)/float64(canvas.side)+time/200
		canvas.values[i] = complex(10+math.Cos(2*math.Pi*(14*x+3*y))+math.Cos(2*math.Pi*(17*y-5*x)), 0)
	}
}

func TestApparentMotionFollowsAMovingPattern(t *testing.T) {
	o := newOptics(small(), 0)
	s := newScene(o, sliding{}, 0, 0.1)
	s.advance(0)
	s.advance(1.05)
	agrees(t, "x", s.motion.X, 1.05*float64(o.period)/100, 0.01)
	agrees(t, "y", s.motion.Y, -1.05*float64(o.period)/200, 0.01)
}

func writeImage(t *testing.T, shape []int, value func(x, y float64) float64) string {
	t.Helper()
	count, width := 1, shape[len(shape)-1]
	for _, n := range shape {
		count *= n
	}
	data := make([]float64, count)
	for i := range data {
		data[i] = value(float64(i%width), float64(i/width))
	}
	path := filepath.Join(t.TempDir(), "scene.fits")
	w, err := fits.Create(path)
	must(t, err)
	must(t, fits.WriteImage(w, "", nil, shape, data))
	must(t, w.Commit())
	return path
}

func TestFITSSceneKeepsItsAxesScaleAndCentre(t *testing.T) {
	for _, zoom := range []float64{1, 0.3, 1.5} {
		in := ideal(small())
		width, height := int(70/zoom), int(51/zoom)
		in.Simulation.SceneScale = zoom * in.Camera.PixelScale
		in.Simulation.Scene = writeImage(t, []int{height, width}, func(x, y float64) float64 {
			return 1e-20 * math.Exp(-(square(zoom*(x-float64(width-1)/2)-3)+square(zoom*(y-float64(height-1)/2)+1.5))/6)
		})
		telescope := build(t, in)
		frame := acquire(t, telescope, 1)
		at, centre := spotPosition(telescope, frame, fullyLit, in.Lenslets.Window), telescope.Centres()[fullyLit]
		near(t, "x", at.X-centre.X, 3, 0.02)
		near(t, "y", at.Y-centre.Y, -1.5, 0.02)
		near(t, "the peak over full scale", float64(slices.Max(frame.Pixels))/65535, 0.7, 0.05)
	}
}

func TestRealSceneMatchesAConvolutionInSciPy(t *testing.T) {
	in := ideal(instrument.Themis())
	in.Simulation.Scene = testenv.Shared(t, "data/sun/sunspot.fits")
	in.Simulation.Spacing, in.Simulation.GridRotation, in.Simulation.GridOffset = 38, 0, []float64{0, 0}
	telescope := build(t, in)
	values, _, _ := window(telescope, acquire(t, telescope, 1), 9, 32)
	seen := writeImage(t, []int{32, 32}, func(x, y float64) float64 { return values[int(32*y+x)] })
	t.Log(testenv.Python(t, `
import sys, numpy as np
from astropy.io import fits
from scipy.ndimage import convolve1d
scene, seen = (fits.getdata(path).astype(float) for path in sys.argv[1:])
width = 550e-9 / 0.09 * 206264.8 / 0.315
kernel = (np.sinc((np.arange(-600, 601)[:, None] + np.linspace(-0.45, 0.45, 10)) / width) ** 2).sum(1)
for axis in 0, 1:
    scene = convolve1d(np.pad(scene, [(640, 640) if a == axis else (0, 0) for a in (0, 1)], "symmetric"), kernel, axis).take(range(640, 704), axis)
want = scene[16:48, 16:48]
error = (seen / seen.mean() - want / want.mean()).std() / (want.std() / want.mean())
print("error over contrast:", error)
assert error < 0.01, error
`, in.Simulation.Scene, seen))
}

func TestBadScenesAreNamed(t *testing.T) {
	constant := func(value float64) func(_, _ float64) float64 { return func(_, _ float64) float64 { return value } }
	text := filepath.Join(t.TempDir(), "notes.txt")
	must(t, os.WriteFile(text, []byte("not an image"), 0o600))
	for path, want := range map[string]string{
		"granulaton": `"granulation"`,
		text:         "FITS",
		writeImage(t, []int{3, 40, 40}, constant(1)):       "2-D",
		writeImage(t, []int{40, 9}, constant(1)):           "covers 9 camera pixels",
		writeImage(t, []int{40, 40}, constant(0)):          "no light",
		writeImage(t, []int{40, 40}, constant(-1)):         "no light",
		writeImage(t, []int{40, 40}, constant(math.NaN())): "blank",
	} {
		in := small()
		in.Simulation.Scene = path
		if _, err := New(in); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v, want an error with its name and %q", path, err, want)
		}
	}
}

func TestImagerAgreesWithTheory(t *testing.T) {
	in := ideal(small())
	telescope := build(t, in)
	impose(telescope, func(x, y float64) float64 { return 2 * math.Pi * (3*x - 2*y) / in.Pupil.Diameter })
	acquire(t, telescope, 1)
	imager := telescope.NewImager()
	imager.Add()
	_, psf := imager.PSF()
	near(t, "the scale", psf.Scale, 600e-9/0.4*206264.8/2, 1e-6)
	peak := (psf.Side/2-4)*psf.Side + psf.Side/2 + 6
	for offset := range 6 {
		airy := 1.0
		if x := math.Pi * float64(offset) / 2; x > 0 {
			airy = square(2 * math.J1(x) / x)
		}
		near(t, "the tilted Airy pattern", psf.Pixels[peak+offset], airy, 0.005)
	}

	// A grating keeps the share of its contrast that a circular aperture passes, and moves with the tilt.
	telescope.sky = newScene(telescope.sky.optics, grating{40, 0}, 0, 0)
	acquire(t, telescope, 1)
	_, image := imager.Scene()
	frequency := 40 / (float64(telescope.sky.period) * in.Camera.PixelScale) // per arcsecond
	nu := frequency * 2 * psf.Scale
	transfer := 2 / math.Pi * (math.Acos(nu) - nu*math.Sqrt(1-nu*nu))
	for x := range image.Side {
		want := 1 + 0.25*transfer*math.Cos(2*math.Pi*frequency*(float64(x-image.Side/2)*image.Scale-6*psf.Scale))
		near(t, "the grating", image.Pixels[7*image.Side+x], want, 0.01)
	}
}

func TestImagerSeparatesOpenFromClosedLoop(t *testing.T) {
	in := ideal(small())
	telescope := build(t, in)
	shape := make([]float32, len(in.Actuators()))
	shape[10] = 0.1
	must(t, telescope.Send(shape))
	acquire(t, telescope, 3)
	imager := telescope.NewImager()
	imager.Add()
	imager.Add()
	open, closed := imager.PSF()
	axis := open.Side/2*open.Side + open.Side/2
	near(t, "the open loop's Strehl ratio", open.Pixels[axis], 1, 1e-4)
	near(t, "the closed loop's", closed.Pixels[axis], telescope.Truth().Strehl, 1e-9)
	near(t, "the ratio of their energies", floats.Sum(closed.Pixels)/floats.Sum(open.Pixels), 1, 1e-9)
	sharp, blurred := imager.Scene()
	near(t, "the scene's mean", stat.Mean(sharp.Pixels, nil), 1, 0.01)
	if stat.StdDev(blurred.Pixels, nil) > 0.9*stat.StdDev(sharp.Pixels, nil) {
		t.Error("a poked mirror does not blur the scene")
	}
}
