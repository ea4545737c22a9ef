package instrument

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Validate reports the first setting that is out of range or contradicts another.
func (in *Instrument) Validate() error {
	var c checker
	c.between("pupil.diameter", in.Pupil.Diameter, 1e-4, 200, "m")
	c.between("pupil.obstruction", in.Pupil.Obstruction, 0, 0.95, "of the diameter")
	in.Camera.check(&c)
	c.between("lenslets.grid", float64(in.Lenslets.Grid), 1, 256, "lenslets across the pupil")
	c.between("lenslets.window", float64(in.Lenslets.Window), 4, float64(min(in.Camera.Width, in.Camera.Height, 256)), "pixels")
	c.mask("lenslets", in.Lenslets.Mask, in.Lenslets.Grid)
	in.Mirror.check(&c, in.actuatorGrid())
	if c.err == nil {
		c.require(len(in.SubApertures()) > 0, "lenslets: none is half lit; give lenslets.mask")
		c.require(len(in.Actuators()) > 0, "mirror: no actuator is near the pupil; give mirror.mask")
	}
	in.checkDevices(&c)
	in.Sensor.check(&c)
	in.Controller.check(&c)
	in.Calibration.check(&c)
	in.Limits.check(&c)
	in.Safety.check(&c)
	in.Realtime.check(&c)
	in.Server.check(&c)
	in.Simulation.check(&c)
	return c.err
}

func (s CameraSettings) check(c *checker) {
	c.between("camera.width", float64(s.Width), 4, 16384, "pixels")
	c.between("camera.height", float64(s.Height), 4, 16384, "pixels")
	c.between("camera.pixel_scale", s.PixelScale, 1e-4, 1e4, "arcseconds")
	c.between("camera.wavelength", s.Wavelength, 1e-7, 3e-5, "m")
	c.between("camera.frame_rate", s.FrameRate, 1e-3, 1e5, "Hz")
	c.between("camera.exposure", s.Exposure, 0, 1/s.FrameRate, "s")
	c.between("camera.full_scale", float64(s.FullScale), 15, math.MaxUint16, "counts")
}

func (s MirrorSettings) check(c *checker, grid int) {
	if s.Grid != 0 {
		c.between("mirror.grid", float64(s.Grid), 2, 257, "actuators across the pupil")
	}
	c.mask("mirror", s.Mask, grid)
	c.require(len(s.Positions) == 0 || len(s.Mask) == 0, "mirror.mask and mirror.positions are both given; keep one")
	first := make(map[Point]int)
	for i, xy := range s.Positions {
		if len(xy) != 2 || !(math.Hypot(xy[0], xy[1]) < math.Inf(1)) {
			c.require(false, fmt.Sprintf("mirror.positions: entry %d is %v; write [x, y] in metres", i+1, xy))
			break
		}
		if j, seen := first[Point{xy[0], xy[1]}]; seen {
			c.require(false, fmt.Sprintf("mirror.positions: entries %d and %d are the same; list each actuator once", j+1, i+1))
		}
		first[Point{xy[0], xy[1]}] = i
	}
	c.between("mirror.coupling", s.Coupling, 0.01, 0.9, "")
	c.between("mirror.delay", s.Delay, 1, 32, "frames")
	c.between("mirror.limit", s.Limit, 1e-3, 1, "")
}

// checker keeps the first complaint, so that a list of checks reads as a list.
type checker struct{ err error }

func (c *checker) require(holds bool, complaint string) {
	if !holds && c.err == nil {
		c.err = fmt.Errorf("%s", complaint)
	}
}

// between also refuses NaN.
func (c *checker) between(key string, value, low, high float64, unit string) {
	c.require(value >= low && value <= high,
		strings.TrimSpace(fmt.Sprintf("%s is %g; give a value from %g to %g %s", key, value, low, high, unit)))
}

func (c *checker) oneOf(key, value string, choices ...string) {
	c.require(slices.Contains(choices, value),
		fmt.Sprintf("%s is %q; choose %s", key, value, strings.Join(choices, " or ")))
}

func (c *checker) mask(section string, mask []string, grid int) {
	if len(mask) == 0 {
		return
	}
	for i, row := range mask {
		c.require(strings.Trim(row, "#.") == "",
			fmt.Sprintf("%s.mask: row %d is %q; use only # for a used cell and . for an unused one", section, i+1, row))
		c.require(len(row) == len(mask[0]),
			fmt.Sprintf("%s.mask: row %d has %d cells but row 1 has %d; make all rows equally long", section, i+1, len(row), len(mask[0])))
	}
	side := max(len(mask), len(mask[0]))
	c.require(side == grid, fmt.Sprintf("%s.mask is %dx%d but the grid has %d cells across; set %s.grid = %d",
		section, len(mask[0]), len(mask), grid, section, side))
	c.require(strings.Contains(strings.Join(mask, ""), "#"), section+".mask has no used cell; mark them with #")
}
