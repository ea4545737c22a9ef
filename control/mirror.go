package control

import (
	"fmt"
	"math"
	"slices"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/optics"
)

// MirrorFit says how the mirror lies on the sensor. An actuator's nominal position is flipped, scaled,
// turned and shifted, in that order. With measured influence functions only the last three fields are set.
type MirrorFit struct {
	FlipX, FlipY   bool             // whether that coordinate changes sign
	ScaleX, ScaleY float64          // 1 if as designed
	Rotation       float64          // degrees, from x towards y
	Shift          instrument.Point // m on the pupil
	Coupling       float64          // an actuator's influence at its neighbour

	Gains     []float64 // each actuator's peak phase at command 1, in radians; or the factor on its measured function
	Dead      []int     // actuators that the sensor does not see moving, numbered from 0
	Explained float64   // the share of the interaction matrix's sum of squares that the model explains
}

// FitMirror fits Gaussian influence functions, or the gains of the plant's measured ones, to the
// interaction matrix. This is the model that the Kolmogorov prior uses.
func FitMirror(plant Plant) (MirrorFit, error) {
	if _, err := plant.unit(); err != nil {
		return MirrorFit{}, err
	}
	model, err := optics.Fit(plant.Instrument, plant.Imat, plant.Influence)
	if err != nil {
		return MirrorFit{}, fmt.Errorf("cannot model the mirror: %w; give this system's instrument file", err)
	}
	r := model.Registration
	fit := MirrorFit{
		FlipY: r.ScaleY < 0, ScaleX: r.ScaleX, ScaleY: math.Abs(r.ScaleY), Rotation: math.Remainder(r.Rotation*180/math.Pi, 360),
		Shift: r.Shift, Coupling: r.Coupling, Gains: slices.Clone(model.Gains), Explained: model.Explained,
	}
	if math.Abs(fit.Rotation) > 135 { // half a turn flips both axes
		fit.FlipX, fit.FlipY, fit.Rotation = true, !fit.FlipY, math.Remainder(fit.Rotation, 180)
	}
	for j, gain := range fit.Gains {
		if gain == 0 {
			fit.Dead = append(fit.Dead, j)
		}
	}
	return fit, nil
}
