package control

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
)

// Plant is what a controller knows of the system that it drives.
type Plant struct {
	Imat         *mat.Dense             // G, [2 × subs][actuators], with x and y rows in turn
	Delay        float64                // frames, at least 1
	Lower, Upper []float32              // limits of each actuator's command; nil means ±1
	Instrument   *instrument.Instrument // the layout, for the priors; may be nil, or not match Imat's sizes

	// Influence holds measured influence functions, or is nil. Each row is one actuator's: a square map,
	// row by row, that spans the pupil's diameter as the sensor sees it. Its unit is free, and pixels
	// outside the pupil may be NaN.
	Influence *mat.Dense
}

// unit checks the interaction matrix, and returns the root mean square of its columns' norms.
func (p Plant) unit() (float64, error) {
	if p.Imat == nil || p.Imat.IsEmpty() {
		return 0, errors.New("there is no interaction matrix; measure one with aocal imat")
	}
	rows, actuators := p.Imat.Dims()
	if rows%2 != 0 {
		return 0, fmt.Errorf("the interaction matrix has %d rows; give two for each sub-aperture, and a column for each actuator", rows)
	}
	var sum float64
	for i := range rows {
		for j, value := range p.Imat.RawRowView(i) {
			if math.IsNaN(value) || math.IsInf(value, 0) {
				return 0, fmt.Errorf("the interaction matrix holds %g in row %d, column %d; measure it again", value, i, j)
			}
			sum += value * value
		}
	}
	unit := math.Sqrt(sum / float64(actuators))
	if !(unit > 1e-10 && unit < 1e10) {
		return 0, fmt.Errorf("the interaction matrix moves the slopes by %g for each unit of command; check the mirror and measure it again", unit)
	}
	return unit, nil
}

// design is a checked plant, from which a law is built.
type design struct {
	Plant
	wiring    *wiring
	all, free linalg.Rows    // G, and G for the free actuators
	model     *optics.Model  // once it is fitted
	packed    *linalg.Sparse // the latter, once it is asked for
	unit      float64        // the size of slope that a whole stroke makes, by which every fixed bound is scaled
	fried     fried          // set once a law has asked for the turbulence's statistics
}

func newDesign(settings instrument.Controller, plant Plant) (*design, error) {
	unit, err := plant.unit()
	if err != nil {
		return nil, err
	}
	if !(plant.Delay >= 1 && plant.Delay <= delay.Longest) {
		return nil, fmt.Errorf("the delay is %g; a controller needs from 1 to %d frames", plant.Delay, delay.Longest)
	}
	w, err := newWiring(settings, plant)
	if err != nil {
		return nil, err
	}
	d := &design{Plant: plant, wiring: w, unit: unit}
	if d.keep(d.entries(settings)); d.columnPower() < 1e-12*unit*unit {
		return nil, errors.New("the sensor sees none of the free actuators; check controller.actuators and the interaction matrix")
	}
	return d, nil
}

// entries returns those of G that count. On a large system whose mirror can be modelled, that leaves out the
// noise of a matrix that was not thresholded.
func (d *design) entries(settings instrument.Controller) linalg.Rows {
	if rows, _ := d.Imat.Dims(); rows > mostDenseSlopes && settings.Prior != "identity" && d.fit() == nil {
		all := d.model.Columns.T(rows)
		for i, row := range all {
			all[i] = slices.DeleteFunc(row, func(e linalg.Entry) bool { return math.Abs(float64(e.Value)) < 1e-9*d.unit })
		}
		return all
	}
	return linalg.RowsOf(d.Imat, 1e-9*d.unit)
}

// fit models the mirror, unless that is done.
func (d *design) fit() (err error) {
	if d.model == nil {
		d.model, err = optics.Fit(d.Instrument, d.Imat, d.Influence)
	}
	return err
}

// keep sets the entries of G that count.
func (d *design) keep(all linalg.Rows) {
	if d.all, d.free = all, all; d.wiring.bound() {
		d.free = all.Mul(d.wiring.rows().T(len(d.wiring.lower)))
	}
}

// dense returns G for the free actuators. It may be the caller's matrix.
func (d *design) dense() *mat.Dense {
	if d.wiring.bound() {
		return d.wiring.reduce(d.Imat)
	}
	return d.Imat
}

// sparse returns G for the free actuators.
func (d *design) sparse() *linalg.Sparse {
	if d.packed == nil {
		d.packed = linalg.NewSparse(d.free)
	}
	return d.packed
}

// operator is a matrix that is known by its products.
type operator interface{ MulVec(dst, x []float32) }

// response returns G in the form that is faster at its size.
func (d *design) response() operator {
	switch _, actuators := d.Imat.Dims(); {
	case len(d.all)*actuators < 50_000:
		return d.pack(d.Imat)
	case d.wiring.bound():
		return linalg.NewSparse(d.all)
	}
	return d.sparse()
}

// localModel fits the mirror, and returns Mᵀ for the free actuators too.
func (d *design) localModel() (*optics.Model, linalg.Rows, error) {
	if err := d.fit(); err != nil {
		return nil, nil, err
	}
	d.fried = newFried(d.model.Sensor)
	return d.model, d.wiring.rows().Mul(d.model.Local()), nil
}

// pack rounds an interaction matrix to float32. Entries too small to change a sum become zeros, which
// products skip.
func (d *design) pack(imat mat.Matrix) *linalg.Matrix {
	packed, least := linalg.From(imat), float32(1e-9*d.unit)
	for i, value := range packed.Data() {
		if value > -least && value < least {
			packed.Data()[i] = 0
		}
	}
	return packed.Trim()
}

// columnPower returns the mean diagonal of GᵀG.
func (d *design) columnPower() (sum float64) {
	for _, row := range d.free {
		for _, e := range row {
			sum += float64(e.Value) * float64(e.Value)
		}
	}
	return sum / float64(len(d.wiring.free))
}
