package control

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
)

var laws = []string{"integrator", "map", "wavefront", "predictive"}

// solvers are names that ask for one solver of a law, at any size.
var solvers = map[string]string{"dense": "wavefront", "fractal": "wavefront", "direct": "map", "iterative": "map", "damped": "integrator"}

// small returns an instrument with odd sizes and no symmetry.
func small() *instrument.Instrument {
	in := instrument.Themis()
	in.Name, in.Pupil, in.Mirror.Mask = "small", instrument.Pupil{Diameter: 0.5}, nil
	in.Lenslets = instrument.Lenslets{Grid: 5, Window: 32, Mask: []string{".###.", "#####", "#####", "#####", ".####"}}
	return in
}

// world is a linear plant under Kolmogorov turbulence, made of plane waves that blow past and boil.
type world struct {
	in        *instrument.Instrument
	rng       *rand.Rand
	imat      *mat.Dense
	mirror    *delay.Line
	gain      float32 // of the mirror, over what imat says
	noise     float64 // px
	harshness float64 // spread of the logarithm of the noise
	strength  float32 // of the phase

	waves, turns                []complex128
	toSlopes, toBest, g, metric *linalg.Matrix
	amplitudes, held, best      []float32
	slopes, covariance, command []float32
}

const worldR0 = 0.07

var nominal = optics.Registration{Shift: instrument.Point{X: 0.004, Y: -0.006}, Rotation: 0.01, ScaleX: 1, ScaleY: 1, Coupling: 0.3}

// mirrorOf returns Mᵀ and G.
func mirrorOf(in *instrument.Instrument, place optics.Registration) (influence, imat *mat.Dense) {
	sensor, gains := optics.NewSensor(in), make([]float64, len(in.Actuators()))
	for j := range gains {
		gains[j] = 60 + 4*math.Sin(float64(j*j))
	}
	influence = (&optics.Model{Sensor: sensor, Shapes: place.Place(in.Actuators(), in.ActuatorPitch()), Gains: gains}).Influence()
	transposed := mat.NewDense(len(gains), 2*len(sensor.Cells), nil)
	for j := range gains {
		sensor.Measure(transposed.RawRowView(j), influence.RawRowView(j))
	}
	return influence, mat.DenseCopyOf(transposed.T())
}

func newWorld(t testing.TB, in *instrument.Instrument, seed uint64) *world {
	const count, lowest, highest = 400, 0.02, 25.0 // waves, and their cycles per metre
	influence, imat := mirrorOf(in, nominal)
	rows, actuators := imat.Dims()
	w := &world{
		in: in, rng: rand.New(rand.NewPCG(seed, 7)), imat: imat, g: linalg.From(imat), gain: 1, noise: 0.15, strength: 1,
		amplitudes: linalg.Vector(2 * count), held: linalg.Vector(actuators), best: linalg.Vector(actuators),
		slopes: linalg.Vector(rows)[:rows], covariance: make([]float32, 3*rows/2), command: make([]float32, actuators),
	}
	w.setDelay(2)
	sensor := optics.NewSensor(in)
	phases, slopes := mat.NewDense(2*count, len(sensor.Pupil), nil), mat.NewDense(2*count, rows, nil)
	for k := range count {
		span := math.Log(highest / lowest)
		f := lowest * math.Exp(span*(float64(k)+0.5)/count)
		size := math.Sqrt(0.023 * math.Pow(worldR0*f, -5.0/3) * 2 * math.Pi * span / count)
		wave := cmplx.Rect(2*math.Pi*f, 2.39996*float64(k))
		for i, node := range sensor.Pupil {
			sin, cos := math.Sincos(real(wave)*sensor.At(node).X + imag(wave)*sensor.At(node).Y)
			phases.Set(2*k, i, size*cos)
			phases.Set(2*k+1, i, size*sin)
		}
		sensor.Measure(slopes.RawRowView(2*k), phases.RawRowView(2*k))
		sensor.Measure(slopes.RawRowView(2*k+1), phases.RawRowView(2*k+1))
		wind := []complex128{0.008, 0.012i, 0.008}[k%3] // m per frame
		w.waves = append(w.waves, complex(w.rng.NormFloat64(), w.rng.NormFloat64()))
		w.turns = append(w.turns, cmplx.Rect(1, real(wave*cmplx.Conj(wind))))
	}
	var gram mat.SymDense
	gram.SymOuterK(1/float64(len(sensor.Pupil)), influence)
	inverse, err := optics.Invert(&gram, 1e-5)
	if err != nil {
		t.Fatal(err)
	}
	best := product(inverse, product(influence, phases.T()))
	best.Scale(-1/float64(len(sensor.Pupil)), best)
	w.toSlopes, w.toBest, w.metric = linalg.From(slopes.T()), linalg.From(best), linalg.From(&gram)
	return w
}

func (w *world) setDelay(frames float64) { w.mirror, _ = delay.New(len(w.command), frames) }

func (w *world) plant() Plant { return Plant{Imat: w.imat, Delay: 2, Instrument: w.in} }

// expose makes the next frame, and returns the phase variance above the fitting error, in rad².
func (w *world) expose() float64 {
	const boiling = 0.02
	for k := range w.waves {
		kept := complex(math.Sqrt(1-boiling*boiling), 0) * w.turns[k] * w.waves[k]
		w.waves[k] = kept + complex(boiling*w.rng.NormFloat64(), boiling*w.rng.NormFloat64())
		w.amplitudes[2*k], w.amplitudes[2*k+1] = w.strength*float32(real(w.waves[k])), w.strength*float32(imag(w.waves[k]))
	}
	w.mirror.Next(w.held)
	linalg.Combine(w.held, w.gain, w.held, 0, w.held)
	w.toSlopes.MulVec(w.slopes[:cap(w.slopes)], w.amplitudes)
	w.g.AddMulVec(w.slopes[:cap(w.slopes)], w.held)
	for i := range len(w.slopes) / 2 {
		sigma, skew := w.noise*math.Exp(w.harshness*w.rng.NormFloat64()), 0.5*math.Sin(float64(i))
		x, y := w.rng.NormFloat64(), w.rng.NormFloat64()
		w.slopes[2*i] += float32(sigma * x)
		w.slopes[2*i+1] += float32(sigma * (y + skew*x))
		copy(w.covariance[3*i:], []float32{float32(sigma * sigma), float32(sigma * sigma * skew), float32(sigma * sigma * (1 + skew*skew))})
	}
	w.toBest.MulVec(w.best, w.amplitudes)
	linalg.Combine(w.held, 1, w.held, -1, w.best)
	w.metric.MulVec(w.best, w.held)
	return linalg.Dot(w.best, w.held)
}

// run closes the loop, and returns the mean residual of the second half. Each spoil may alter a frame.
func (w *world) run(c Controller, frames int, spoils ...func()) (residual float64) {
	for t := range frames {
		if left := w.expose(); t >= frames/2 {
			residual += left / float64(frames-frames/2)
		}
		for _, spoil := range spoils {
			spoil()
		}
		c.Command(w.command, w.slopes, w.covariance)
		c.Applied(w.command, nil)
		w.mirror.Push(w.command)
	}
	return residual
}

func mustNew(t testing.TB, settings instrument.Controller, plant Plant) Controller {
	t.Helper()
	way, choose := settings.Name, chooseLaw
	if name, ok := solvers[way]; ok {
		settings.Name = name
		choose = func(s instrument.Controller, d *design) (_ string, l law, err error) {
			switch {
			case way == "fractal" && d.Instrument != nil:
				l, err = newFractal(s, d)
			case name == "wavefront":
				l, err = newWavefront(s, d)
			case name == "map":
				l, err = newMAP(s, d, way == "direct")
			default:
				l, err = newIntegrator(s, d, false)
			}
			return name, l, err
		}
	}
	c, err := assemble(settings, plant, choose)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func eachLaw(t *testing.T, test func(t *testing.T, w *world, settings instrument.Controller)) {
	for _, name := range append(laws, "fractal", "iterative", "damped") {
		t.Run(name, func(t *testing.T) { test(t, newWorld(t, small(), 1), instrument.Controller{Name: name}) })
	}
}

func product(factors ...mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Product(factors...)
	return &p
}

// sum returns alpha·a + beta·b.
func sum(alpha float64, a mat.Matrix, beta float64, b mat.Matrix) *mat.Dense {
	var s mat.Dense
	s.Apply(func(i, j int, value float64) float64 { return alpha*value + beta*b.At(i, j) }, a)
	return &s
}

func identity(n int) *mat.DiagDense { return mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)) }

func inverse(t testing.TB, a mat.Matrix) *mat.Dense {
	t.Helper()
	var inverse mat.Dense
	if err := inverse.Inverse(a); err != nil {
		t.Fatal(err)
	}
	return &inverse
}

func column(x []float32) *mat.Dense {
	v := mat.NewDense(len(x), 1, nil)
	v.Apply(func(i, _ int, _ float64) float64 { return float64(x[i]) }, v)
	return v
}

func values(v mat.Matrix) (x []float32) {
	for _, value := range mat.Col(nil, 0, v) {
		x = append(x, float32(value))
	}
	return x
}

// blocks returns the block-diagonal matrix of (xx, xy, yy) triples.
func blocks(covariance []float32) *mat.SymDense {
	c := mat.NewSymDense(2*len(covariance)/3, nil)
	for i := range len(covariance) / 3 {
		c.SetSym(2*i, 2*i, float64(covariance[3*i]))
		c.SetSym(2*i, 2*i+1, float64(covariance[3*i+1]))
		c.SetSym(2*i+1, 2*i+1, float64(covariance[3*i+2]))
	}
	return c
}

// distance returns |got - want| / |want|.
func distance(got, want mat.Matrix) float64 {
	return mat.Norm(sum(1, got, -1, want), 2) / mat.Norm(want, 2)
}

func largest(x []float32) float32 { return max(slices.Max(x), -slices.Min(x)) }
