package control

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
)

// Plant is what a controller knows of the system that it drives.
type Plant struct {
	Imat         *mat.Dense             // G, [2 × subs][actuators], with x and y rows in turn
	Delay        float64                // frames, at least 1
	Lower, Upper []float32              // limits of each actuator's command; nil means ±1
	Instrument   *instrument.Instrument // the layout, for the priors; may be nil, or not match Imat's sizes
}

// Controller is a control law and its state.
type Controller interface {
	// Command writes the command that answers one frame. The covariance may be nil.
	Command(dst, slopes, covariance []float32)
	// Applied ends a frame with the row really applied, and the perturbation within it (may be nil).
	Applied(command, perturbation []float32)
	// Settings returns the values in force.
	Settings() instrument.Controller
}

// New returns the controller that the settings name.
func New(settings instrument.Controller, _ Plant) (Controller, error) {
	if err := settings.Validate(); err != nil {
		return nil, err
	}
	return nil, errors.New("no control law is built in")
}
