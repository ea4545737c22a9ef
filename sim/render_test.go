package sim

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/aokit/aokit/instrument"
)

var renderers = []string{"fast", "diffractive"}

// spotPosition finds a spot's centre of symmetry with a Gaussian-weighted centroid.
func spotPosition(telescope *Telescope, frame instrument.Frame, index, side int) instrument.Point {
	values, left, low := window(telescope, frame, index, side)
	peak := floats.MaxIdx(values)
	x, y := float64(peak%side), float64(peak/side)
	for range 100 {
		var sum, sumX, sumY float64
		for i, value := range values {
			column, row := float64(i%side), float64(i/side)
			weight := value * math.Exp(-(square(column-x)+square(row-y))/8)
			sum, sumX, sumY = sum+weight, sumX+weight*column, sumY+weight*row
		}
		x, y = sumX/sum, sumY/sum
	}
	return instrument.Point{X: float64(left) + x, Y: float64(low) + y}
}

func TestKnownTiltMovesEverySpot(t *testing.T) {
	for _, renderer := range renderers {
		for _, side := range []int{23, 24} {
			for _, waves := range [][2]float64{{0, 0}, {1, 0}, {0, 1}, {-0.37, 0.81}} {
				in := ideal(small())
				in.Simulation.Scene, in.Simulation.Renderer, in.Lenslets.Window = "star", renderer, side
				telescope := build(t, in)
				impose(telescope, func(x, y float64) float64 { return 2 * math.Pi * (waves[0]*x + waves[1]*y) / in.LensletPitch() })
				must(t, telescope.Select(t.Context(), instrument.Target, 0))
				frame, worst := acquire(t, telescope, 1), 0.0
				wantX, wantY := waves[0]*in.PixelsPerWave(), waves[1]*in.PixelsPerWave()
				for i, centre := range telescope.Centres() {
					at, shifts := spotPosition(telescope, frame, i, side), telescope.Truth().Shifts
					worst = max(worst, math.Abs(at.X-centre.X-wantX), math.Abs(at.Y-centre.Y-wantY))
					near(t, "the true x shift", shifts[2*i], wantX, 1e-4)
					near(t, "the true y shift", shifts[2*i+1], wantY, 1e-4)
				}
				what := fmt.Sprintf("%s, window %d, %v waves: the worst error in pixels", renderer, side, waves)
				t.Logf("%s is %.5f", what, worst)
				near(t, what, worst, 0, 0.002)
			}
		}
	}
}

// grating is a scene of one frequency, in cycles per period.
type grating struct{ kx, ky int }

func (g grating) paint(canvas *plane, _ float64) {
	for i := range canvas.values {
		canvas.values[i] = complex(1+0.25*math.Cos(2*math.Pi*float64(g.kx*(i%canvas.side)+g.ky*(i/canvas.side))/float64(canvas.side)), 0)
	}
}

func TestGratingIsShiftedAndDimmedAsFourierOpticsSays(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		in := small()
		in.Lenslets.Window = rapid.IntRange(5, 12).Draw(r, "window")
		in.Camera.PixelScale = rapid.Float64Range(0.2, 1.2).Draw(r, "pixel scale")
		o, p := newOptics(in, 1), newPupil(in)
		g := grating{rapid.IntRange(1, o.band).Draw(r, "kx"), rapid.IntRange(-o.band, o.band).Draw(r, "ky")}
		v := view{
			lenslet: &p.lenslets[fullyLit], width: o.box, height: o.box - 1,
			x: rapid.Float64Range(-300, 300).Draw(r, "x"), y: rapid.Float64Range(-300, 300).Draw(r, "y"),
			blur: rapid.SampledFrom([]float64{0, 1, 3}).Draw(r, "blur"),
		}
		fx, fy := float64(g.kx)/float64(o.period), float64(g.ky)/float64(o.period)
		transfer := (1 - fx*in.PixelsPerWave()) * (1 - math.Abs(fy)*in.PixelsPerWave()) * sinc(fx) * sinc(fy) *
			math.Exp(-2*square(math.Pi*v.blur)*(fx*fx+fy*fy))
		s, box := newScene(o, g, 0, 0), make([]float32, v.width*v.height)
		for name, renderer := range map[string]renderer{
			"fast": newFastRenderer(o), "diffractive": newDiffractiveRenderer(o, p.samples, in.PixelsPerWave()),
		} {
			renderer.render(box, s, v, p.newMap())
			for i, got := range box {
				want := 1 + 0.25*transfer*math.Cos(2*math.Pi*(fx*(v.x+float64(i%v.width))+fy*(v.y+float64(i/v.width))))
				if !(math.Abs(float64(got)-want) < 1e-3) {
					r.Fatalf("%s: pixel %d is %g, want %g", name, i, got, want)
				}
			}
		}
	})
}

func TestDiffractiveSpotIsTheFraunhoferPattern(t *testing.T) {
	in := ideal(small())
	in.Simulation.Scene, in.Simulation.Renderer, in.Simulation.Samples = "star", "diffractive", 32
	d, side := in.LensletPitch(), in.Lenslets.Window
	phase := func(x, y float64) float64 { return 1.1*math.Sin(5*x/d+1) + 0.8*math.Cos(3*(x+2*y)/d) + 2*y/d }
	telescope := build(t, in)
	impose(telescope, phase)
	frame := acquire(t, telescope, 1)

	for _, index := range []int{fullyLit, 0} { // the second is partly lit
		values, left, low := window(telescope, frame, index, side)
		centre, middle := telescope.Centres()[index], in.SubApertures()[index]
		intensity := func(x, y float64) float64 { // at an offset in pixels
			var sum complex128
			for i := range 32 * 32 {
				at := instrument.Point{X: middle.X + (float64(i%32)-15.5)*d/32, Y: middle.Y + (float64(i/32)-15.5)*d/32}
				if in.Pupil.Contains(at) {
					sum += phasor(phase(at.X, at.Y) - 2*math.Pi*(x*at.X+y*at.Y)/(d*in.PixelsPerWave()))
				}
			}
			return power(sum)
		}
		want := make([]float64, len(values))
		for i := range want {
			for k := range 4 { // two-point Gauss rule over the pixel
				x, y := float64(left+i%side)+(float64(k%2)-0.5)/math.Sqrt(3), float64(low+i/side)+(float64(k/2)-0.5)/math.Sqrt(3)
				want[i] += intensity(x-centre.X, y-centre.Y)
			}
		}
		floats.Scale(floats.Sum(values)/floats.Sum(want), want)
		worst := floats.Distance(values, want, math.Inf(1)) / floats.Max(want)
		t.Logf("sub-image %d differs by at most %.4f of its peak", index, worst)
		near(t, "the largest difference over the peak", worst, 0, 0.005)
	}
}

func TestExtraShiftsAndDriftMoveTheImage(t *testing.T) {
	for _, renderer := range renderers {
		in := ideal(small())
		in.Simulation.Scene, in.Simulation.Renderer, in.Simulation.Drift = "star", renderer, []float64{100, -50}
		telescope := build(t, in)
		extra := make([]float64, 2*len(in.SubApertures()))
		for i := range extra {
			extra[i] = 2 * math.Sin(float64(i))
		}
		must(t, telescope.SetExtraShifts(extra))
		frame := acquire(t, telescope, 11)
		truth := telescope.Truth()
		near(t, "the scene's motion along x", truth.SceneMotion.X, 1, 1e-9)
		near(t, "the scene's motion along y", truth.SceneMotion.Y, -0.5, 1e-9)
		near(t, "the true shifts' error", floats.Distance(truth.Shifts, extra, math.Inf(1)), 0, 0.005)
		for i, centre := range telescope.Centres() {
			at := spotPosition(telescope, frame, i, in.Lenslets.Window)
			near(t, renderer+" x", at.X-centre.X, extra[2*i]+1, 0.005)
			near(t, renderer+" y", at.Y-centre.Y, extra[2*i+1]-0.5, 0.005)
		}
		must(t, telescope.SetExtraShifts(nil))
		acquire(t, telescope, 1)
		near(t, "the shifts once removed", floats.Norm(telescope.Truth().Shifts, math.Inf(1)), 0, 0.005)
	}
}

func TestHarshConditions(t *testing.T) {
	in := ideal(small())
	in.Simulation.Conditions, in.Simulation.Gain, in.Camera.FrameRate = "harsh", 1e5, 20
	in.Simulation.Lifetime, in.Simulation.Layers = 1e9, []instrument.Layer{{Share: 1}}
	none := 0.0
	in.Simulation.CosmicRays = &none
	telescope := build(t, in)
	var flux, contrast []float64
	for range 1000 {
		values, _, _ := window(telescope, acquire(t, telescope, 1), fullyLit, in.Lenslets.Window)
		mean, rms := stat.MeanStdDev(values, nil)
		flux, contrast = append(flux, math.Log(mean)), append(contrast, rms/mean)
	}
	agrees(t, "rms of the log of the flux", stat.StdDev(flux, nil), 0.15, 0.1)
	sharpest := floats.Max(contrast)
	sharp := floats.Count(func(c float64) bool { return c > 0.99*sharpest }, contrast)
	near(t, "the share of sharp frames", float64(sharp)/1000, 0.55, 0.08)
	if floats.Min(contrast) > sharpest/2 {
		t.Errorf("blur only took the contrast from %g to %g", sharpest, floats.Min(contrast))
	}

	in.Simulation.CosmicRays, in.Camera.FrameRate = nil, 1000
	telescope = build(t, in)
	must(t, telescope.SetTransparency(0))
	struck := 0
	for range 1000 {
		for _, count := range acquire(t, telescope, 1).Pixels {
			if count > 0 {
				struck++
				break
			}
		}
	}
	agrees(t, "share of frames with a cosmic ray", float64(struck)/1000, 1-math.Exp(-2), 0.04)
}
