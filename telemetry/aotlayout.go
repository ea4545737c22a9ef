package telemetry

import (
	"math"
	"slices"
	"strings"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/aot"
)

// readLayout orders the sub-apertures row by row, and describes the instrument as far as the file does.
func (l *aotLoop) readLayout() {
	mask, order := l.readMask()
	if l.order = order; mask == nil {
		for sub := range l.Subs {
			l.order = append(l.order, sub)
		}
		l.notef("it has no SUBAPERTURE_MASK that numbers its %d sub-apertures, so the layout is unknown; --config gives one", l.Subs)
		return
	}
	in := instrument.Themis()
	in.Name, _ = l.file.Primary().Header.Text("SYS-NAME")
	in.Lenslets.Grid, in.Lenslets.Mask = max(len(mask), len(mask[0])), mask
	in.Mirror.Grid, in.Mirror.Mask, in.Mirror.Positions = 0, nil, l.readPositions()
	if l.Plant.Delay >= 1 && l.Plant.Delay <= 32 {
		in.Mirror.Delay = l.Plant.Delay
	}
	var unknown []string
	take := func(dst *float64, name string, candidates ...float64) {
		if i := slices.IndexFunc(candidates, func(v float64) bool { return v > 0 }); i >= 0 {
			*dst = candidates[i]
		} else {
			unknown = append(unknown, name)
		}
	}
	telescope := l.loop.Follow("COMMANDED_UID", aot.Correctors).Follow("TELESCOPE_UID", aot.Telescopes)
	take(&in.Pupil.Diameter, "diameter", telescope.Number("ENCLOSING_D"), telescope.Number("INSCRIBED_D"))
	take(&in.Camera.Wavelength, "wavelength", l.sensor.Number("WAVELENGTH"))
	take(&in.Camera.FrameRate, "frame rate", l.FrameRate)
	take(&in.Camera.PixelScale, "angle of a unit slope", l.slopeAngle())
	if in.Pupil.Obstruction = telescope.Number("OBSTRUCTION_D") / in.Pupil.Diameter; math.IsNaN(in.Pupil.Obstruction) {
		in.Pupil.Obstruction = obstructionOf(in)
	}
	if err := in.Validate(); err != nil {
		l.notef("its layout cannot be used (%v); --config gives another", err)
		return
	}
	if l.Plant.Instrument = in; unknown != nil {
		l.notef("it does not give the %s, for which the preset's values stand in; --config gives the true ones", strings.Join(unknown, ", "))
	}
}

// readMask returns the mask as the instrument has it, and the file's number for each used cell in turn. Both are
// nil unless the mask numbers every sub-aperture once.
func (l *aotLoop) readMask() (mask []string, order []int) {
	image := l.sensor.Image("SUBAPERTURE_MASK")
	if image == nil || len(image.Shape) != 2 || image.Len() == 0 {
		return nil, nil
	}
	cells, err := image.Float64s()
	l.file.Check(err)
	seen := make([]bool, l.Subs)
	for numbers := range slices.Chunk(cells, image.Shape[1]) {
		line := []byte(strings.Repeat(".", len(numbers)))
		for x, number := range numbers {
			if !(number >= 0) {
				continue
			}
			if !isCount(number) || int(number) >= l.Subs || seen[int(number)] {
				return nil, nil
			}
			line[x], seen[int(number)], order = '#', true, append(order, int(number))
		}
		mask = append(mask, string(line))
	}
	if len(order) != l.Subs {
		return nil, nil
	}
	return mask, order
}

func (l *aotLoop) readPositions() (positions [][]float64) {
	listX, listY := l.mirror.List("ACTUATORS_X"), l.mirror.List("ACTUATORS_Y")
	if listX == nil || listY == nil || listX.Len() != l.Actuators || listY.Len() != l.Actuators {
		return nil
	}
	x, errX := listX.Float64s()
	y, errY := listY.Float64s()
	for j := 0; j < len(x) && l.file.Check(errX) && l.file.Check(errY); j++ {
		positions = append(positions, []float64{x[j], y[j]})
	}
	return positions
}

// slopeAngle returns the arcseconds in a slope of 1, or else 0 or NaN. Slopes without a unit count as pixels.
func (l *aotLoop) slopeAngle() float64 {
	unit, _ := l.measurements.Header.Text("BUNIT")
	if unit == "" || strings.HasPrefix(unit, "pix") || unit == "px" {
		return l.sensor.Follow("DETECTOR_UID", aot.Detectors).Number("PIXEL_SCALE") / arcsecond
	}
	return map[string]float64{"arcsec": 1, "mas": 1e-3}[unit]
}

// obstructionOf gives the obstruction the area of the unused cells that are nearer the centre than any used one.
func obstructionOf(in *instrument.Instrument) float64 {
	mask, nearest, inner := in.Lenslets.Mask, math.Inf(1), 0.0
	radius := func(x, y int) float64 {
		return math.Hypot(float64(x)-float64(len(mask[0])-1)/2, float64(y)-float64(len(mask)-1)/2)
	}
	for y, line := range mask {
		for x, cell := range line {
			if cell == '#' {
				nearest = min(nearest, radius(x, y))
			}
		}
	}
	for y, line := range mask {
		for x := range line {
			if radius(x, y) < nearest {
				inner++
			}
		}
	}
	return 2 * math.Sqrt(inner/math.Pi) / float64(in.Lenslets.Grid)
}
