package control

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
)

// sized returns a round telescope with the lenslets of themis, and the given number of them across.
func sized(grid int) *instrument.Instrument {
	in := instrument.Themis()
	in.Pupil, in.Lenslets, in.Mirror.Mask = instrument.Pupil{Diameter: 0.09 * float64(grid), Obstruction: 0.14}, instrument.Lenslets{Grid: grid}, nil
	return in
}

// largeWorld is a [world] whose cost grows as its size. Its residual includes the fitting error.
type largeWorld struct {
	plant     Plant
	rng       *rand.Rand
	mirror    *delay.Line
	noise     float64
	harshness float64

	waves, turns                []complex128
	toSlopes, toPhase           *linalg.Matrix // the phase is that at some points of the pupil
	g, surface                  *linalg.Sparse
	amplitudes, held, phase     []float32
	slopes, covariance, command []float32
}

// newLargeWorld states a matrix that is thresholded at 1 % of each column's largest pair.
func newLargeWorld(in *instrument.Instrument, place optics.Registration) *largeWorld {
	const count, points, lowest, highest = 200, 1600, 0.04, 25.0 // waves; and their cycles per metre
	sensor, gains := optics.NewSensor(in), make([]float64, len(in.Actuators()))
	for j := range gains {
		gains[j] = 150 + 10*math.Sin(float64(j*j))
	}
	mirror := (&optics.Model{Sensor: sensor, Shapes: place.Place(in.Actuators(), in.ActuatorPitch()), Gains: gains}).Local().T(len(sensor.Pupil))
	g, rows := sensor.Rows().Mul(mirror), 2*len(sensor.Cells)
	w := &largeWorld{
		plant: Plant{Imat: mat.NewDense(rows, len(gains), nil), Delay: 2, Instrument: in}, rng: rand.New(rand.NewPCG(1, 7)), noise: 0.15,
		toSlopes: linalg.NewMatrix(rows, 2*count), toPhase: linalg.NewMatrix(points, 2*count), g: linalg.NewSparse(g),
		amplitudes: linalg.Vector(2 * count), held: linalg.Vector(len(gains)), phase: linalg.Vector(points),
		slopes: linalg.Vector(rows)[:rows], covariance: make([]float32, 3*rows/2), command: make([]float32, len(gains)),
	}
	w.mirror, _ = delay.New(len(gains), 2)
	for j, column := range g.T(len(gains)) {
		pair := func(e linalg.Entry) float64 { return math.Hypot(g.At(int(e.Column), j), g.At(int(e.Column^1), j)) }
		for _, e := range column {
			if pair(e) > 0.01*pair(linalg.Largest(column, 1)[0]) {
				w.plant.Imat.Set(int(e.Column), j, float64(e.Value))
			}
		}
	}
	sampled, surface := make([]int, points), make(linalg.Rows, points)
	for i := range sampled {
		sampled[i] = w.rng.IntN(len(sensor.Pupil))
		surface[i] = mirror[sampled[i]]
	}
	w.surface = linalg.NewSparse(surface)
	phase, slopes, along := make([]float64, len(sensor.Pupil)), make([]float64, rows), make([][2]complex128, sensor.Side)
	for k := range 2 * count {
		span := math.Log(highest / lowest)
		f := lowest * math.Exp(span*(float64(k/2)+0.5)/count)
		size, wave := math.Sqrt(0.023*math.Pow(worldR0*f, -5.0/3)*2*math.Pi*span/count), cmplx.Rect(2*math.Pi*f, 2.39996*float64(k/2))
		for n := range along {
			at := float64(n) * sensor.Step
			along[n] = [2]complex128{cmplx.Rect(size, real(wave)*at-float64(k%2)*math.Pi/2), cmplx.Rect(1, imag(wave)*at)}
		}
		for i, node := range sensor.Pupil {
			phase[i] = real(along[node.X][0] * along[node.Y][1])
		}
		sensor.Measure(slopes, phase)
		for i, value := range slopes {
			w.toSlopes.Set(i, k, float32(value))
		}
		for i, point := range sampled {
			w.toPhase.Set(i, k, float32(phase[point]))
		}
		if k%2 == 0 {
			w.waves = append(w.waves, complex(w.rng.NormFloat64(), w.rng.NormFloat64()))
			w.turns = append(w.turns, cmplx.Rect(1, real(wave*cmplx.Conj([]complex128{0.008, 0.012i, 0.008}[k/2%3]))))
		}
	}
	return w
}

// restarted returns the same world at its start, to be run with another controller.
func (w largeWorld) restarted() *largeWorld {
	w.waves, w.rng = slices.Clone(w.waves), rand.New(rand.NewPCG(2, 7))
	w.mirror, _ = delay.New(len(w.command), 2)
	return &w
}

// expose makes the next frame, and returns the phase variance in rad².
func (w *largeWorld) expose() float64 {
	for k := range w.waves {
		w.waves[k] *= w.turns[k]
		w.amplitudes[2*k], w.amplitudes[2*k+1] = float32(real(w.waves[k])), float32(imag(w.waves[k]))
	}
	w.mirror.Next(w.held)
	w.g.MulVec(w.slopes[:cap(w.slopes)], w.held)
	w.toSlopes.AddMulVec(w.slopes[:cap(w.slopes)], w.amplitudes)
	for i := range len(w.slopes) / 2 {
		sigma := w.noise * math.Exp(w.harshness*w.rng.NormFloat64())
		w.slopes[2*i] += float32(sigma * w.rng.NormFloat64())
		w.slopes[2*i+1] += float32(sigma * w.rng.NormFloat64())
		w.covariance[3*i], w.covariance[3*i+2] = float32(sigma*sigma), float32(sigma*sigma)
	}
	w.surface.MulVec(w.phase, w.held)
	w.toPhase.AddMulVec(w.phase, w.amplitudes)
	var sum float64
	for _, value := range w.phase {
		sum += float64(value)
	}
	count := float64(len(w.phase))
	return linalg.Dot(w.phase, w.phase)/count - sum*sum/(count*count)
}

// run closes the loop, and returns the mean residual of the second half.
func (w *largeWorld) run(c Controller, frames int) (residual float64) {
	for t := range frames {
		if left := w.expose(); t >= frames/2 {
			residual += left / float64(frames-frames/2)
		}
		c.Command(w.command, w.slopes, w.covariance)
		c.Applied(w.command, nil)
		w.mirror.Push(w.command)
	}
	return residual
}
