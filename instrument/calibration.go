package instrument

// Calibration holds the settings with which calibrations are acquired.
type Calibration struct {
	Frames     int       `toml:"frames"`      // in each dark, flat and reference
	LampLevels []float64 `toml:"lamp_levels"` // one flat each, where 1 is as bright as the sky
	Epsilon    float64   `toml:"epsilon"`     // strength of the perturbations, in command units
	ImatFrames int       `toml:"imat_frames"`

	LiveEpsilon float64 `toml:"live_epsilon"` // the same two, for calibrating while the loop runs
	LiveFrames  int     `toml:"live_frames"`
}

func defaultCalibration() Calibration {
	return Calibration{
		Frames: 100, LampLevels: []float64{0.25, 0.6, 1.3}, Epsilon: 0.02, ImatFrames: 1000,
		LiveEpsilon: 0.006, LiveFrames: 10000,
	}
}

func (s Calibration) check(c *checker) {
	c.between("calibration.frames", float64(s.Frames), 2, 1e9, "frames")
	c.require(len(s.LampLevels) > 0, "calibration.lamp_levels is empty; give at least one level")
	for _, level := range s.LampLevels {
		c.between("calibration.lamp_levels", level, 1e-4, 100, "times the sky's brightness")
	}
	c.between("calibration.epsilon", s.Epsilon, 1e-6, 0.5, "")
	c.between("calibration.imat_frames", float64(s.ImatFrames), 2, 1e9, "frames")
	c.between("calibration.live_epsilon", s.LiveEpsilon, 1e-6, 0.5, "")
	c.between("calibration.live_frames", float64(s.LiveFrames), 100, 1e9, "frames")
}
