package control

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/optics"
)

// prior is what is expected of the turbulence when μ is 1: the best commands then have a mean variance of 1.
type prior struct {
	*optics.Statistics // nil for the identity, and on large systems
	name               string
	unitPower          float64 // self-tuning sets μ to this over the slopes' power
}

// prior returns the named prior. With no name it is Kolmogorov's if the layout is known.
func (d *design) prior(name string) (prior, error) {
	if name == "identity" {
		return d.whitePrior(), nil
	}
	err := d.fit()
	switch {
	case err == nil:
		return d.kolmogorov(d.model)
	case errors.Is(err, optics.ErrLayout):
		return d.whitePrior(), d.withoutLayout(name, err)
	}
	return prior{}, err
}

// withoutLayout returns an error unless the identity may stand in for Kolmogorov's prior.
func (d *design) withoutLayout(name string, cause error) error {
	if name == "" && d.Influence == nil {
		return nil
	}
	return fmt.Errorf("the Kolmogorov prior needs the layout, but %w; give this system's instrument file, or choose the prior \"identity\"", cause)
}

func (d *design) whitePrior() prior {
	// Turbulence is strongest in the smooth modes, which make the least slope. A white prior has to be this
	// much wider than the slopes suggest, so as not to hold those back.
	const width = 50
	return prior{nil, "identity", d.columnPower() * float64(len(d.wiring.free)) / float64(len(d.free)) / width}
}

func (d *design) kolmogorov(model *optics.Model) (prior, error) {
	d.fried = newFried(model.Sensor)
	influence := d.wiring.reduce(model.Influence().T())
	s, err := model.Sensor.Kolmogorov(mat.DenseCopyOf(influence.T()), d.dense())
	if err != nil {
		return prior{}, err
	}
	scale := float64(len(d.wiring.free)) / s.Commands.Trace()
	s.Commands.ScaleSym(scale, s.Commands)
	s.Cross.Scale(scale, s.Cross)
	s.Slopes.ScaleSym(scale, s.Slopes)
	return prior{s, "kolmogorov", expectedPower(s.Slopes)}, nil
}

// expectedPower returns what [conditions.power] would find in slopes of the given covariance.
func expectedPower(covariance *mat.SymDense) float64 {
	n := covariance.SymmetricDim()
	var tilt float64
	for i := range n {
		for j := i % 2; j < n; j += 2 {
			tilt += covariance.At(i, j)
		}
	}
	total := covariance.Trace() / float64(n)
	return max(total-2*tilt/float64(n*n), total/4)
}

// fried turns the slopes' variance about their mean tilt into Fried's parameter.
type fried struct {
	r0, variance float64 // a pair that belong together; zero if the layout is unknown
}

func newFried(s *optics.Sensor) fried {
	return fried{s.Step * float64(s.Samples), s.SlopeVariance()}
}

func (f fried) at(variance float64) float64 {
	if !(variance > 0 && f.variance > 0) {
		return 0
	}
	return f.r0 * optics.Power(f.variance/variance, 3.0/5)
}
