package instrument

// Limits says what a good calibration is.
type Limits struct {
	Age    float64 `toml:"age"`    // hours for which a product is fresh
	Resume float64 `toml:"resume"` // hours from its start within which an interrupted calibration is resumed

	DarkLight     float64 `toml:"dark_light"`     // most light in the dark's sub-images, in read noises
	FlatClipped   float64 `toml:"flat_clipped"`   // largest share of a flat's lit pixels that saturate
	FlatSignal    float64 `toml:"flat_signal"`    // least signal of the brightest flat, in read noises
	BadPixels     float64 `toml:"bad_pixels"`     // largest share
	DeadActuators int     `toml:"dead_actuators"` // most, besides those in controller.actuators.dead
	ImatNoise     float64 `toml:"imat_noise"`     // largest rms of the error bars over that of the matrix
	ShapeStroke   float64 `toml:"shape_stroke"`   // largest share of mirror.limit that the reference shape takes

	// The largest changes since the previous calibration.
	BiasChange     float64 `toml:"bias_change"`     // in read noises
	DetectorChange float64 `toml:"detector_change"` // relative, of the gain and of the read noise
	FlatFading     float64 `toml:"flat_fading"`     // share of the brightest flat's signal that is lost
	NewBadPixels   float64 `toml:"new_bad_pixels"`  // share of all pixels
	ImageShift     float64 `toml:"image_shift"`     // rms motion of the sub-images, pixels
	PupilShift     float64 `toml:"pupil_shift"`     // of the centre of light on the lenslets, sub-apertures
	MirrorShift    float64 `toml:"mirror_shift"`    // of the mirror on the lenslets, sub-apertures
	ImatChange     float64 `toml:"imat_change"`     // relative rms, beyond the noise
	DelayChange    float64 `toml:"delay_change"`    // frames
}

func defaultLimits() Limits {
	return Limits{
		Age: 24, Resume: 2,
		DarkLight: 1, FlatClipped: 0.01, FlatSignal: 40, BadPixels: 0.02, ImatNoise: 0.25, ShapeStroke: 0.8,
		BiasChange: 3, DetectorChange: 0.25, FlatFading: 0.5, NewBadPixels: 0.002,
		ImageShift: 1, PupilShift: 0.1, MirrorShift: 0.15, ImatChange: 0.3, DelayChange: 0.3,
	}
}

func (s Limits) check(c *checker) {
	upTo := func(key string, value, high float64, unit string) { c.between("limits."+key, value, 0, high, unit) }
	upTo("age", s.Age, 1e6, "hours")
	upTo("resume", s.Resume, 24, "hours")
	upTo("dark_light", s.DarkLight, 1e6, "read noises")
	upTo("flat_clipped", s.FlatClipped, 1, "")
	upTo("flat_signal", s.FlatSignal, 1e6, "read noises")
	upTo("bad_pixels", s.BadPixels, 1, "")
	upTo("dead_actuators", float64(s.DeadActuators), 1e6, "actuators")
	upTo("imat_noise", s.ImatNoise, 1, "")
	upTo("shape_stroke", s.ShapeStroke, 1, "")
	upTo("bias_change", s.BiasChange, 1e6, "read noises")
	upTo("detector_change", s.DetectorChange, 1e6, "")
	upTo("flat_fading", s.FlatFading, 1, "")
	upTo("new_bad_pixels", s.NewBadPixels, 1, "")
	upTo("image_shift", s.ImageShift, 1e6, "pixels")
	upTo("pupil_shift", s.PupilShift, 1e6, "sub-apertures")
	upTo("mirror_shift", s.MirrorShift, 1e6, "sub-apertures")
	upTo("imat_change", s.ImatChange, 1e6, "")
	upTo("delay_change", s.DelayChange, 32, "frames")
}
