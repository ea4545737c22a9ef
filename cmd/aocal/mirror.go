package main

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/control"
)

// mirrorReport is the mirror's misregistration. Measured influence functions leave only the last two fields.
type mirrorReport struct {
	ShiftX    float64 `json:"shift_x_subapertures"`
	ShiftY    float64 `json:"shift_y_subapertures"`
	Rotation  float64 `json:"rotation_deg"`
	ScaleX    float64 `json:"scale_x"`
	ScaleY    float64 `json:"scale_y"`
	FlipX     bool    `json:"flip_x"`
	FlipY     bool    `json:"flip_y"`
	Coupling  float64 `json:"coupling"`
	Dead      []int   `json:"dead_actuators"`
	Explained float64 `json:"share_explained"`
}

// fitMirror returns nil if the instrument does not explain the matrix. That is worth a warning only if the
// user said which instrument it is.
func fitMirror(call *command.Call, imat *calib.Imat, influence *mat.Dense) *mirrorReport {
	fit, err := control.FitMirror(control.Plant{Imat: imat.Matrix, Delay: 1, Instrument: call.Instrument, Influence: influence})
	if err != nil {
		if call.Configured || influence != nil || len(call.From) == 0 {
			call.Warn(fmt.Sprintf("no mirror model fits: %v", err))
		}
		return nil
	}
	pitch := call.Instrument.LensletPitch()
	return &mirrorReport{
		ShiftX: fit.Shift.X / pitch, ShiftY: fit.Shift.Y / pitch, Rotation: fit.Rotation, ScaleX: fit.ScaleX, ScaleY: fit.ScaleY,
		FlipX: fit.FlipX, FlipY: fit.FlipY, Coupling: fit.Coupling, Dead: append([]int{}, fit.Dead...), Explained: fit.Explained,
	}
}

// line returns a further line of text, or nothing for a nil report.
func (r *mirrorReport) line() string {
	if r == nil {
		return ""
	}
	text := "\nmirror: "
	if r.Coupling > 0 {
		text += fmt.Sprintf("shift (%.3f, %.3f) sub-apertures, rotation %.2f°, scale %.3f × %.3f, coupling %.2f, ",
			r.ShiftX, r.ShiftY, r.Rotation, r.ScaleX, r.ScaleY, r.Coupling)
	}
	if r.FlipX {
		text += "x flipped, "
	}
	if r.FlipY {
		text += "y flipped, "
	}
	dead := "no dead actuator"
	if len(r.Dead) > 0 {
		dead = fmt.Sprintf("dead actuators %v", r.Dead)
	}
	return text + fmt.Sprintf("%s; the model explains %.1f %%", dead, 100*r.Explained)
}
