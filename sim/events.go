package sim

import (
	"fmt"
	"math"
)

// SetTransparency sets the share of the sky's light that arrives: 1 is clear, and 0 an opaque cloud.
func (t *Telescope) SetTransparency(share float64) error {
	if !(share >= 0 && share <= 1) {
		return fmt.Errorf("simulated sky: the transparency is %g; give a value from 0 to 1", share)
	}
	t.weather.transparency = share
	return nil
}

// ShiftMirror moves the mirror from where it is now, by x and y sub-apertures.
func (t *Telescope) ShiftMirror(x, y float64) error {
	if !(math.Abs(x) <= 10 && math.Abs(y) <= 10) {
		return fmt.Errorf("simulated mirror: the shift is (%g, %g); give values from -10 to 10 sub-apertures", x, y)
	}
	t.mirror.move(x, y)
	return nil
}

// DropFrames loses the next n exposures, if n is positive. Numbers, the clock and the mirror's delay run on.
func (t *Telescope) DropFrames(n int) { t.dropping += int64(max(n, 0)) }

// SetExtraShifts moves each sub-image by a known amount beyond what the phase does, until it is called again.
// The shifts are (x, y) pairs in pixels; nil removes them. They count in [Truth].Shifts but not in the phase.
func (t *Telescope) SetExtraShifts(shifts []float64) error {
	if shifts != nil && len(shifts) != len(t.extraShifts) {
		return fmt.Errorf("simulated sensor: got %d shifts for %d sub-images; give x and y for each", len(shifts), len(t.subImages))
	}
	for i, shift := range shifts {
		if !(math.Abs(shift) <= 1e6) {
			return fmt.Errorf("simulated sensor: sub-image %d has a shift of %g; give at most 1e6 pixels", i/2, shift)
		}
	}
	clear(t.extraShifts)
	copy(t.extraShifts, shifts)
	return nil
}
