package sim

import (
	"math"
	"slices"
	"testing"

	"github.com/aokit/aokit/instrument"
)

// small returns an instrument that shares no number with the preset: an odd window, a lopsided 4x3 mask and a
// frame that is not square.
func small() *instrument.Instrument {
	in := instrument.Themis()
	in.Pupil = instrument.Pupil{Diameter: 0.4}
	in.Camera.Width, in.Camera.Height, in.Camera.PixelScale, in.Camera.Wavelength = 131, 101, 0.37, 600e-9
	in.Lenslets = instrument.Lenslets{Grid: 4, Window: 23, Mask: []string{".##.", "####", "###."}}
	in.Mirror.Mask = nil
	return in
}

// fullyLit is a sub-aperture of small that lies wholly in the pupil.
const fullyLit = 3

// ideal takes away turbulence, misregistration and the detector's faults.
func ideal(in *instrument.Instrument) *instrument.Instrument {
	s := &in.Simulation
	s.R0, s.Aberration = 1e3, 0
	s.StrokeSpread, s.MirrorShift, s.MirrorRotation, s.MirrorScale = 0, []float64{0, 0}, 0, 1
	s.Electrons, s.ReadNoise, s.Bias, in.Camera.FullScale = 1e9, 0, 0, 65535
	s.BiasSpread, s.GainSpread, s.ResponseSpread, s.BadPixels, s.LampWobble = 0, 0, 0, 0, 0
	return in
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func build(t testing.TB, in *instrument.Instrument) *Telescope {
	t.Helper()
	telescope, err := New(in)
	must(t, err)
	return telescope
}

// acquire makes n exposures and returns a copy of the last.
func acquire(t testing.TB, telescope *Telescope, n int) (frame instrument.Frame) {
	t.Helper()
	for range n {
		var err error
		frame, err = telescope.Acquire(t.Context())
		must(t, err)
	}
	frame.Pixels = slices.Clone(frame.Pixels)
	return frame
}

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g ± %.2g", what, got, want, tolerance)
	}
}

// agrees checks a ratio to theory, and logs it for the manual.
func agrees(t testing.TB, what string, got, theory, tolerance float64) {
	t.Helper()
	t.Logf("%s: %.4g, theory %.4g, ratio %.3f", what, got, theory, got/theory)
	near(t, what, got, theory, tolerance*math.Abs(theory))
}

// window cuts the square of the given side nearest to a sub-image's centre, and returns its first pixel.
func window(telescope *Telescope, frame instrument.Frame, index, side int) (values []float64, left, low int) {
	centre := telescope.Centres()[index]
	left, low = int(math.Round(centre.X-float64(side-1)/2)), int(math.Round(centre.Y-float64(side-1)/2))
	for i := range side * side {
		values = append(values, float64(frame.Pixels[(low+i/side)*telescope.camera.Width+left+i%side]))
	}
	return values, left, low
}

// impose makes the static aberration a given function of the position on the pupil.
func impose(telescope *Telescope, phase func(x, y float64) float64) {
	for index := range telescope.aberration {
		at := telescope.pupil.position(index)
		telescope.aberration[index] = float32(phase(at.X, at.Y))
	}
}

func square(x float64) float64 { return x * x }
