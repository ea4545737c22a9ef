package wfs

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/aokit/aokit/instrument"
)

// pattern gives the light at (x, y) pixels from an image's centre, blurred by a Gaussian of that variance,
// for all the pixels of a box.
type pattern func(xs, ys []float64, blur float64) []float64

// ripples is a band-limited scene of unit mean, known in closed form at any shift and blur.
func ripples(seed uint64, contrast float64) pattern {
	const count = 60
	rng := rand.New(rand.NewPCG(seed, 1))
	var waves [count][3]float64
	for i := range waves {
		sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
		k := 2 * math.Pi * (0.02 + 0.13*rng.Float64())
		waves[i] = [3]float64{k * cos, k * sin, 2 * math.Pi * rng.Float64()}
	}
	return func(xs, ys []float64, blur float64) []float64 {
		light, alongX := slices.Repeat([]float64{1}, len(xs)*len(ys)), make([]complex128, len(xs))
		for _, w := range waves {
			size := contrast * math.Sqrt(2.0/count) * math.Exp(-blur*(w[0]*w[0]+w[1]*w[1])/2)
			for i, x := range xs {
				alongX[i] = cmplx.Rect(size, w[0]*x+w[2])
			}
			for j, y := range ys {
				alongY := cmplx.Rect(1, w[1]*y)
				for i, phasor := range alongX {
					light[j*len(xs)+i] += real(phasor * alongY)
				}
			}
		}
		return light
	}
}

// star is an elliptical Gaussian of unit peak on a faint background.
func star(sigmaX, sigmaY float64) pattern {
	return func(xs, ys []float64, _ float64) (light []float64) {
		for _, y := range ys {
			for _, x := range xs {
				light = append(light, 0.02+math.Exp(-x*x/(2*sigmaX*sigmaX)-y*y/(2*sigmaY*sigmaY)))
			}
		}
		return light
	}
}

// rig is a 4×3 sensor on a non-square frame, with an uneven detector.
type rig struct {
	in       *instrument.Instrument
	detector *Detector
	geometry *Geometry
	pattern  pattern
	rng      *rand.Rand

	shifts      []float64  // (x, y) pairs
	light, blur []float64  // per sub-aperture
	noise       float64    // times the stated one
	zero        [2]float64 // the constant offset of the slopes
	counts      []uint16
	result      *Measurement
}

const (
	rigSubs  = 12
	rigLevel = 2000 // counts
	rigGain  = 6    // electrons per count
)

// newRig takes the window's side, and whether the instrument describes the sensor, which makes it bin.
func newRig(window int, described bool, p pattern) *rig {
	pitch := float64(window) + 6.3
	width, height := int(4*pitch)+3, int(3*pitch)+2
	r := &rig{
		in: instrument.Themis(), pattern: p, rng: rand.New(rand.NewPCG(uint64(window), 2)), noise: 1,
		geometry: &Geometry{Width: width, Height: height, Window: window}, detector: &Detector{Width: width, Height: height, FullScale: 4095},
		shifts: make([]float64, 2*rigSubs), light: slices.Repeat([]float64{1}, rigSubs), blur: make([]float64, rigSubs),
		counts: make([]uint16, width*height), result: NewMeasurement(rigSubs),
	}
	for i := range rigSubs {
		r.geometry.Centres = append(r.geometry.Centres, instrument.Point{X: (float64(i%4)+0.5)*pitch + 0.1*float64(i/4), Y: (float64(i/4) + 0.5) * pitch})
	}
	for range r.counts {
		a, d := 1+0.05*r.rng.NormFloat64(), r.detector
		d.A, d.B = append(d.A, float32(a)), append(d.B, float32(100+5*r.rng.NormFloat64()))
		d.Q, d.R = append(d.Q, float32(rigGain/a)), append(d.R, float32(a*rigGain*4))
	}
	if described { // twelve full lenslets of the preset's size in the middle of a wider pupil
		r.in.Camera.Width, r.in.Camera.Height = width, height
		r.in.Pupil.Obstruction, r.in.Lenslets.Mask = 0, []string{"...####...", "...####...", "...####..."}
	}
	return r
}

func (r *rig) sensor(t testing.TB, kind string) Sensor {
	t.Helper()
	sensor, err := New(instrument.Sensor{Kind: kind}, r.detector, r.geometry, r.in)
	if err != nil {
		t.Fatal(err)
	}
	return sensor
}

func (r *rig) expose() []uint16 {
	g, d := r.geometry, r.detector
	values, side := make([]float64, len(r.counts)), g.Window+4
	for i, centre := range g.Centres {
		left, bottom := g.Corner(i)
		xs, ys := make([]float64, side), make([]float64, side)
		for k := range side {
			xs[k], ys[k] = float64(left-2+k)-centre.X-r.shifts[2*i], float64(bottom-2+k)-centre.Y-r.shifts[2*i+1]
		}
		for k, light := range r.pattern(xs, ys, r.blur[i]) {
			if x, y := left-2+k%side, bottom-2+k/side; x >= 0 && y >= 0 && x < g.Width && y < g.Height {
				values[y*g.Width+x] = rigLevel * r.light[i] * light
			}
		}
	}
	for i, value := range values {
		a := max(float64(d.A[i]), 0.5)
		raw := value/a + float64(d.B[i]) + r.noise*r.rng.NormFloat64()*math.Sqrt(value/a/rigGain+4)
		r.counts[i] = uint16(min(max(math.Round(raw), 0), 4095))
	}
	return r.counts
}

// step exposes and measures a frame, which spoil may change first.
func (r *rig) step(s Sensor, spoil func(counts []uint16)) {
	if r.expose(); spoil != nil {
		spoil(r.counts)
	}
	s.Measure(r.result, r.counts)
	s.Update()
}

func (r *rig) jitter(rms float64) {
	for i := range r.shifts {
		r.shifts[i] = 0.8*r.shifts[i] + 0.6*rms*r.rng.NormFloat64()
	}
}

// settle starts a sensor on a flat wavefront and lets it learn. A scene's zero has the first frame's noise.
func (r *rig) settle(s Sensor) {
	const frames = 50
	for range frames {
		r.step(s, nil)
		for i, slope := range r.result.Slopes {
			r.zero[i%2] += (float64(slope) - r.shifts[i]) / (frames * rigSubs)
		}
		r.jitter(0.7)
	}
}

func (r *rig) pixel(sub, x, y int) int {
	left, bottom := r.geometry.Corner(sub)
	return (bottom+y)*r.geometry.Width + left + x
}

// score sums the errors of a sensor against the truth.
type score struct{ count, lost, squares, normalised float64 }

func (s *score) add(r *rig, subs ...int) {
	if subs == nil {
		subs = []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}
	}
	for _, i := range subs {
		if r.result.Quality[i] == 0 {
			s.lost++
			continue
		}
		x, y := float64(r.result.Slopes[2*i])-r.shifts[2*i]-r.zero[0], float64(r.result.Slopes[2*i+1])-r.shifts[2*i+1]-r.zero[1]
		xx, xy, yy := float64(r.result.Covariance[3*i]), float64(r.result.Covariance[3*i+1]), float64(r.result.Covariance[3*i+2])
		s.count, s.squares, s.normalised = s.count+2, s.squares+x*x+y*y, s.normalised+(yy*x*x-2*xy*x*y+xx*y*y)/(xx*yy-xy*xy)
	}
}

// require holds the rms error to a limit, and its square to within a factor of two of the stated covariance.
func (s *score) require(t *testing.T, limit float64) {
	t.Helper()
	rms, ratio := math.Sqrt(s.squares/s.count), s.normalised/s.count
	t.Logf("%.4f px rms, %.2f times the covariance", rms, ratio)
	if s.lost > 0 || !(rms < limit) || !(ratio > 0.5 && ratio < 2) {
		t.Errorf("%g lost; error %.4f px rms (limit %g), %.2f times the stated covariance", s.lost, rms, limit, ratio)
	}
}
