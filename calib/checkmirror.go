package calib

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/internal/robust"
)

// mirror judges the reference shape and the interaction matrix.
func (j *judge) mirror() {
	if r := j.night.Reference; r != nil && len(r.Shape) > 0 {
		share := float64(max(slices.Max(r.Shape), -slices.Min(r.Shape)))
		if j.Instrument != nil {
			share /= j.Instrument.Mirror.Limit
		}
		j.atMost("shape_stroke", share, j.Limits.ShapeStroke,
			fmt.Sprintf("the reference shape takes %.0f %% of the stroke", 100*share), "align and focus the calibration source")
	}
	m := j.night.Imat
	if m == nil {
		return
	}
	if m.Error != nil {
		j.atMost("imat_noise", m.Noise(), j.Limits.ImatNoise, fmt.Sprintf("the interaction matrix has an error of %.1f %%", 100*m.Noise()),
			"check the calibration source, or raise calibration.imat_frames or calibration.epsilon")
		if !(m.Noise() <= j.Limits.ImatNoise) {
			return // sound actuators would look dead
		}
	}
	fit := j.fitMirror(m)
	dead := j.dead(m, fit)
	j.atMost("dead_actuators", float64(len(dead)), float64(j.Limits.DeadActuators), listed("dead actuators", dead),
		"check the mirror's cables, or list them in controller.actuators.dead")
	if j.Previous == nil || j.Previous.Imat == nil {
		return
	}
	before := j.Previous.Imat
	earlier := j.fitMirror(before)
	wereDead := j.dead(before, earlier)
	var died error
	if dead = slices.DeleteFunc(dead, func(a int) bool { return slices.Contains(wereDead, a) }); len(dead) > 0 {
		died = fmt.Errorf("%s; check the mirror's cables, or list them in controller.actuators.dead", listed("newly dead actuators", dead))
	}
	j.holds("new_dead_actuators", died, listed("newly dead actuators", nil))
	if fit != nil && earlier != nil {
		moved := math.Hypot(fit.Shift.X-earlier.Shift.X, fit.Shift.Y-earlier.Shift.Y) / j.Instrument.LensletPitch()
		j.atMost("mirror_shift", moved, j.Limits.MirrorShift,
			fmt.Sprintf("the mirror moved by %.3f sub-apertures on the lenslets", moved), "align the pupil")
	}
	change := m.changeFrom(before)
	j.atMost("imat_change", change, j.Limits.ImatChange,
		fmt.Sprintf("the interaction matrix changed by %.1f %% beyond its noise", 100*change), "check the mirror's supply, cables and alignment")
	if change := math.Abs(m.Delay - before.Delay); !math.IsNaN(change) {
		j.atMost("delay_change", change, j.Limits.DelayChange,
			fmt.Sprintf("the delay went from %.2f to %.2f frames", before.Delay, m.Delay), "check the computer's load and the camera's read-out")
	}
}

func listed(what string, actuators []int) string {
	if len(actuators) == 0 {
		return "there are no " + what
	}
	return fmt.Sprintf("there are %s: %v", what, actuators)
}

// fitMirror returns nil if no instrument is known, or its mirror does not explain the matrix.
func (j *judge) fitMirror(m *Imat) *control.MirrorFit {
	if j.Instrument == nil {
		return nil
	}
	fit, err := control.FitMirror(control.Plant{Imat: m.Matrix, Delay: 1, Instrument: j.Instrument})
	if err != nil {
		return nil
	}
	return &fit
}

// dead returns the actuators that do not move, except those that the instrument says are dead. Without a model
// of the mirror, they are those with under a twentieth of the median response.
func (j *judge) dead(m *Imat, fit *control.MirrorFit) (dead []int) {
	if fit != nil {
		dead = slices.Clone(fit.Dead)
	} else {
		responses := make([]float64, m.Matrix.RawMatrix().Cols)
		for a := range responses {
			responses[a] = mat.Norm(m.Matrix.ColView(a), 2)
		}
		least := robust.Median(responses) / 20
		for a, response := range responses {
			if response <= least {
				dead = append(dead, a)
			}
		}
	}
	if j.Instrument == nil || j.Instrument.Controller.Actuators == nil {
		return dead
	}
	return slices.DeleteFunc(dead, func(a int) bool { return slices.Contains(j.Instrument.Controller.Actuators.Dead, a) })
}

// changeFrom returns |G - G₀| / |G₀|, less in quadrature what the error bars of both explain.
func (m *Imat) changeFrom(before *Imat) float64 {
	now, then, noise := m.Matrix, before.Matrix, 0.0
	if m.Error != nil && before.Error != nil {
		now, then = m.Dense, before.Dense
		noise = math.Hypot(m.Noise()*mat.Norm(now, 2), before.Noise()*mat.Norm(then, 2))
	}
	var difference mat.Dense
	difference.Sub(now, then)
	change := mat.Norm(&difference, 2)
	return math.Sqrt(max(change*change-noise*noise, 0)) / mat.Norm(then, 2)
}
