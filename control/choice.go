package control

import (
	"errors"
	"fmt"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/optics"
)

// The sizes at which a law changes its solver, or gives up.
const (
	mostDirectActuators  = 250  // above this [iterativeMAP] takes over from [directMAP]
	mostDecomposed       = 600  // actuators for which the integrator finds the modes unasked; the time grows as their cube
	mostDropping         = 1200 // actuators for which it does so at all
	mostDenseSlopes      = 600  // above this [fractal] takes over from [wavefront] at any frame rate, if the layout is known
	leastFractalSlopes   = 256  // below this it saves no time
	mostLayoutlessSlopes = 1200 // for [wavefront] at all: its set-up grows as their cube
	mostPredictedSlopes  = 640  // the model grows as their square, and a fit as their cube
)

// chooseLaw builds the law that the settings ask for, and returns its name.
func chooseLaw(settings instrument.Controller, d *design) (string, law, error) {
	name := settings.Law()
	if name != "auto" {
		l, err := newLaw(name, settings, d)
		return name, l, err
	}
	name = d.bestLaw(optics.Describes(d.Instrument, d.Imat, d.Influence) == nil)
	l, err := newLaw(name, settings, d)
	if errors.Is(err, optics.ErrLayout) { // the sizes are right, but the model does not explain the matrix
		name = d.bestLaw(false)
		l, err = newLaw(name, settings, d)
	}
	return name, l, err
}

func newLaw(name string, settings instrument.Controller, d *design) (law, error) {
	switch name {
	case "integrator":
		free := len(d.wiring.free)
		if settings.DropModes != nil && free > mostDropping {
			return nil, fmt.Errorf("controller.drop_modes takes at most %d actuators, not %d; leave it out, and the weak modes are damped instead", mostDropping, free)
		}
		return newIntegrator(settings, d, settings.DropModes != nil || free <= mostDecomposed)
	case "map":
		return newMAP(settings, d, len(d.wiring.free) <= mostDirectActuators)
	case "predictive":
		return newPredictive(settings, d)
	}
	rows, _ := d.Imat.Dims()
	if !d.needsFractal() {
		return newWavefront(settings, d)
	}
	cause := errors.New(`the prior is "identity"`)
	if settings.Prior != "identity" {
		l, err := newFractal(settings, d)
		if cause = err; !errors.Is(err, optics.ErrLayout) {
			return l, err
		}
	}
	if rows > mostLayoutlessSlopes {
		return nil, fmt.Errorf("above %d sub-apertures the wavefront controller needs the layout, but %w; choose map", mostLayoutlessSlopes/2, cause)
	}
	return newWavefront(settings, d)
}

// budget returns the multiplications that a law may spend on a frame. They are counted, and never timed, so
// that every computer makes the same choice.
func (d *design) budget() float64 {
	const (
		speed = 40e9 // multiplications a second, which one core with AVX2 manages
		share = 0.4  // of a frame; the sensor has the rest
		usual = 1000 // Hz
	)
	if d.Instrument == nil {
		return share * speed / usual
	}
	return share * speed / d.Instrument.Camera.FrameRate
}

// denseCost is that of [wavefront]: a factorisation, a share of the tuning, and products with vectors, which
// wait for memory.
func (d *design) denseCost() float64 {
	n := float64(len(d.all))
	return n*n*n/6 + n*n*n/32 + 20*n*n
}

// needsFractal reports whether [wavefront], which is the more accurate, is too slow.
func (d *design) needsFractal() bool {
	return len(d.all) > mostDenseSlopes || len(d.all) >= leastFractalSlopes && d.denseCost() > d.budget()
}

// bestLaw names the best law whose work fits in a frame, or else the one that comes nearest.
func (d *design) bestLaw(layout bool) string {
	n, m := float64(len(d.all)), float64(len(d.wiring.free))
	switch learning := 80 * n * n; {
	case n <= mostPredictedSlopes && d.denseCost()+learning <= d.budget():
		return "predictive"
	case layout && d.needsFractal(), n <= mostLayoutlessSlopes && d.denseCost() <= d.budget():
		return "wavefront"
	case m <= mostDirectActuators && m*m*m/6+m*m*n/2 <= d.budget(), m > mostDecomposed:
		return "map"
	}
	return "integrator"
}
