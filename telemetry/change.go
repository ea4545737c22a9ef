package telemetry

import (
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
)

// Change puts another controller in charge of a running loop: control.New of these settings and this plant,
// with the predictor imported, after control.Handover from the current one. A Change is used once, and neither
// it nor what it points to may be altered after Prepare.
type Change struct {
	Controller instrument.Controller
	Plant      control.Plant
	Predictor  *control.Predictor // or nil

	// Inputs replaces the calibration inputs, unless it is nil. Then they stay, except that a new matrix is
	// taken to have no file.
	Inputs []product.Input

	twin control.Controller // for the recorder
	held calibrations
	next *Change // another that came before the same row
}

// Prepare does the slow work, on any goroutine but the loop's, and returns the controller for the loop to
// hand over to.
func (c *Change) Prepare() (next control.Controller, err error) {
	h := Header{Controller: c.Controller, Plant: c.Plant, Predictor: c.Predictor}
	if next, err = h.NewController(); err != nil {
		return nil, err
	}
	if c.twin, err = h.NewController(); err != nil {
		return nil, err
	}
	c.held = calibrations{}
	for _, input := range c.Inputs {
		// A file that is gone may be one that the recorder holds already; if not, it is only named. The files
		// close when no head refers to them any more.
		if held, _, err := c.held.with([]product.Input{input}); err == nil {
			c.held[input] = held[input]
		}
	}
	return next, nil
}

// NewController returns the controller that made the file's commands, as it was before the first row.
func (h *Header) NewController() (control.Controller, error) {
	c, err := control.New(h.Controller, h.Plant)
	if err == nil && h.Predictor != nil {
		err = control.ImportPredictor(c, *h.Predictor)
	}
	if err == nil && h.State != nil {
		err = control.LoadState(c, h.State)
	}
	return c, err
}
