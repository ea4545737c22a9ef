package optics

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
)

// register finds where the mirror is, by least squares with each actuator's gain fitted out.
func (f *fitter) register(in *instrument.Instrument) Registration {
	const enough = 150 // actuators; more add time, and no accuracy that matters
	nominal, pitch, radius := in.Actuators(), in.ActuatorPitch(), in.Pupil.Diameter/2
	guess := f.guess(nominal)
	guess.Coupling = in.Mirror.Coupling
	adjust := func(p []float64) Registration { // a step of 1 in any parameter moves the rim by about a pitch
		return Registration{
			Shift:    instrument.Point{X: guess.Shift.X + p[0]*pitch, Y: guess.Shift.Y + p[1]*pitch},
			Rotation: guess.Rotation + p[2]*pitch/radius,
			ScaleX:   guess.ScaleX * math.Exp2(p[3]*pitch/radius), ScaleY: guess.ScaleY * math.Exp2(p[4]*pitch/radius),
			Coupling: Power(guess.Coupling, math.Exp2(min(max(p[5], -3), 3))),
		}
	}
	first, near := guess.Place(nominal, pitch), make([][]entry, len(nominal))
	for j := 0; j < len(nominal); j += 1 + len(nominal)/enough {
		for _, e := range f.columns[j] {
			if first.Reaches(j, f.sensor.Cells[e.cell].Centre, in.LensletPitch()/2) {
				near[j] = append(near[j], e)
			}
		}
	}
	return adjust(leastSquares(6, func(p []float64) (misses []float64) {
		shapes := adjust(p).Place(nominal, pitch)
		for j, entries := range near {
			var power, overlap float64
			misses, power, overlap = f.respond(misses, shapes, j, entries)
			gain, own := overlap/max(power, 1e-200), misses[len(misses)-2*len(entries):]
			for k, e := range entries {
				own[2*k], own[2*k+1] = gain*own[2*k]-float64(e.x), gain*own[2*k+1]-float64(e.y)
			}
		}
		return misses
	}))
}

// guess maps the nominal positions on to the centres of the columns, which finds any turn or flip.
func (f *fitter) guess(nominal []instrument.Point) Registration {
	var from, to []complex128
	var weights []float64
	var meanFrom, meanTo complex128
	var total float64
	for j, entries := range f.columns {
		var centre complex128
		var weight float64
		for _, e := range entries {
			at, power := f.sensor.Cells[e.cell].Centre, e.power()
			centre, weight = centre+complex(power*power*at.X, power*power*at.Y), weight+power*power
		}
		if weight > 0 {
			p, q := complex(nominal[j].X, nominal[j].Y), centre/complex(weight, 0)
			from, to, weights = append(from, p), append(to, q), append(weights, weight)
			meanFrom, meanTo, total = meanFrom+complex(weight, 0)*p, meanTo+complex(weight, 0)*q, total+weight
		}
	}
	meanFrom, meanTo = meanFrom/complex(total, 0), meanTo/complex(total, 0)
	conjugate := func(z complex128) complex128 { return complex(real(z), -imag(z)) }
	size := func(z complex128) float64 { return math.Hypot(real(z), imag(z)) }
	var turn, flipped complex128
	var spread float64
	for k, weight := range weights {
		p, q := from[k]-meanFrom, complex(weight, 0)*(to[k]-meanTo)
		turn, flipped, spread = turn+q*conjugate(p), flipped+q*p, spread+weight*size(p)*size(p)
	}
	sign := 1.0
	if size(flipped) > size(turn) {
		sign, turn, meanFrom = -1, flipped, conjugate(meanFrom)
	}
	if !(size(turn) > 0.1*spread && spread > 0) {
		return Registration{ScaleX: 1, ScaleY: 1}
	}
	turn /= complex(spread, 0)
	shift := meanTo - turn*meanFrom
	return Registration{
		Shift: instrument.Point{X: real(shift), Y: imag(shift)}, Rotation: math.Atan2(imag(turn), real(turn)),
		ScaleX: size(turn), ScaleY: sign * size(turn),
	}
}

// leastSquares is the method of Levenberg and Marquardt, from zero, for parameters of order 1.
func leastSquares(parameters int, misses func(p []float64) []float64) []float64 {
	const nudge, settled = 1e-5, 1e-3
	p := make([]float64, parameters)
	current := misses(p)
	if len(current) == 0 {
		return p
	}
	jacobian, damping := mat.NewDense(parameters, len(current), nil), 1e-3
	for range 40 {
		for k := range p {
			nudged := append([]float64(nil), p...)
			nudged[k] += nudge
			floats.Scale(1/nudge, floats.SubTo(jacobian.RawRowView(k), misses(nudged), current))
		}
		var normal mat.SymDense
		var slope, step mat.VecDense
		normal.SymOuterK(1, jacobian)
		slope.MulVec(jacobian, mat.NewVecDense(len(current), current))
		for scale := normal.Trace() / float64(parameters); ; damping *= 10 {
			var factor mat.Cholesky
			if damping > 1e4 || !factor.Factorize(loaded(&normal, damping*scale)) || factor.SolveVecTo(&step, &slope) != nil {
				return p
			}
			next := floats.SubTo(make([]float64, parameters), p, step.RawVector().Data)
			if trial := misses(next); floats.Dot(trial, trial) < floats.Dot(current, current) {
				p, current, damping = next, trial, max(damping/10, 1e-4)
				break
			}
		}
		if mat.Norm(&step, math.Inf(1)) < settled {
			break
		}
	}
	return p
}

// loaded returns a + load·I.
func loaded(a mat.Symmetric, load float64) *mat.SymDense {
	sum := mat.NewSymDense(a.SymmetricDim(), nil)
	sum.CopySym(a)
	for i := range a.SymmetricDim() {
		sum.SetSym(i, i, sum.At(i, i)+load)
	}
	return sum
}
