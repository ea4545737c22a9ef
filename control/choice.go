package control

import (
	"errors"
	"fmt"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/optics"
)

// The sizes at which a law changes its solver, or gives up.
const (
	mostDenseSlopes      = 600  // above this [fractal] takes over from [wavefront], if the layout is known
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
		return newIntegrator(settings, d)
	case "map":
		return newMAP(settings, d)
	case "predictive":
		return newPredictive(settings, d)
	}
	rows, _ := d.Imat.Dims()
	if rows <= mostDenseSlopes {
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

// bestLaw names the best law whose work fits in a frame. It counts multiplications, and never times them,
// so that every computer makes the same choice.
func (d *design) bestLaw(layout bool) string {
	const (
		speed = 40e9 // multiplications a second, which one core with AVX2 manages
		share = 0.4  // of a frame; the sensor has the rest
	)
	rate := 1000.0
	if d.Instrument != nil {
		rate = d.Instrument.Camera.FrameRate
	}
	rows, _ := d.Imat.Dims()
	n, m, budget := float64(rows), float64(len(d.wiring.free)), share*speed/rate
	direct := n*n*n/6 + n*n*n/32 // a factorisation, and a share of the tuning
	switch {
	case rows <= mostPredictedSlopes && direct+100*n*n <= budget:
		return "predictive"
	case layout && rows > mostDenseSlopes, rows <= mostLayoutlessSlopes && direct+20*n*n <= budget:
		return "wavefront"
	case m*m*m/6+m*m*n/2 <= budget || m > 1000:
		return "map"
	}
	return "integrator"
}
