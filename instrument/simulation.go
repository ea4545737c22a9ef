package instrument

import (
	"fmt"
	"slices"
)

// Simulation describes the simulated telescope's truth, which only the simulator may read.
type Simulation struct {
	Seed     int64  `toml:"seed"`
	Renderer string `toml:"renderer"` // "fast" or "diffractive"
	Samples  int    `toml:"samples"`  // phase samples across a lenslet

	R0         float64 `toml:"r0"`               // Fried's parameter at the camera's wavelength, m
	OuterScale float64 `toml:"outer_scale"`      // m
	Layers     []Layer `toml:"layers,omitempty"` // none means three standard layers

	Vibration []Vibration `toml:"vibration,omitempty"`

	Conditions    string   `toml:"conditions"`              // "steady" or "harsh": chooses the next three where they are nil
	Scintillation *float64 `toml:"scintillation,omitempty"` // rms of the logarithm of a lenslet's light
	Blur          *float64 `toml:"blur,omitempty"`          // typical σ of a lenslet's passing blur, pixels
	CosmicRays    *float64 `toml:"cosmic_rays,omitempty"`   // hits per frame

	Scene       string    `toml:"scene"`        // "granulation", "star" or the path of a FITS image
	SceneScale  float64   `toml:"scene_scale"`  // arcseconds per pixel of the FITS image; 0 means the camera's
	Contrast    float64   `toml:"contrast"`     // rms of the granulation as a lenslet sees it, over its mean
	GranuleSize float64   `toml:"granule_size"` // arcseconds
	Lifetime    float64   `toml:"lifetime"`     // s after which no granule is left
	Drift       []float64 `toml:"drift"`        // of the scene along x and y, pixels per second

	Stroke         float64   `toml:"stroke"`                   // wavefront at an actuator for a command of 1, m
	StrokeSpread   float64   `toml:"stroke_spread"`            // relative rms among the actuators
	DeadActuators  []int     `toml:"dead_actuators,omitempty"` // numbered from 0
	MirrorShift    []float64 `toml:"mirror_shift"`             // along x and y, sub-apertures
	MirrorRotation float64   `toml:"mirror_rotation"`          // degrees from x towards y
	MirrorScale    float64   `toml:"mirror_scale"`
	DelayError     float64   `toml:"delay_error"` // frames added to mirror.delay
	Aberration     float64   `toml:"aberration"`  // rms of the static wavefront error, m

	Spacing      float64   `toml:"spacing"`       // of the sub-images, pixels; 0 chooses one that fits
	GridRotation float64   `toml:"grid_rotation"` // of the sub-images' centres, degrees from x towards y
	GridOffset   []float64 `toml:"grid_offset"`   // from the frame's centre along x and y, pixels

	Electrons      float64 `toml:"electrons"`       // per pixel and exposure: the Sun's mean, or a perfect spot's peak
	Gain           float64 `toml:"gain"`            // electrons per count; 0 chooses one that suits the light
	ReadNoise      float64 `toml:"read_noise"`      // electrons rms
	Bias           float64 `toml:"bias"`            // share of full scale
	BiasSpread     float64 `toml:"bias_spread"`     // relative rms among the pixels
	GainSpread     float64 `toml:"gain_spread"`     // likewise
	ResponseSpread float64 `toml:"response_spread"` // likewise
	BadPixels      float64 `toml:"bad_pixels"`      // share that is dead, hot or noisy
	LampWobble     float64 `toml:"lamp_wobble"`     // relative rms from frame to frame
}

// Layer is one sheet of frozen turbulence.
type Layer struct {
	Share     float64 `toml:"share"`     // of the phase variance, relative to the other layers
	Speed     float64 `toml:"speed"`     // m/s
	Direction float64 `toml:"direction"` // in which it moves, degrees from x towards y
}

// Vibration is a steady oscillation of the telescope's pointing.
type Vibration struct {
	Frequency float64 `toml:"frequency"` // Hz
	Amplitude float64 `toml:"amplitude"` // arcseconds rms
	Direction float64 `toml:"direction"` // degrees from x towards y
}

func defaultSimulation() Simulation {
	return Simulation{
		Seed: 1, Renderer: "fast", Samples: 8,
		R0: 0.07, OuterScale: 25, Conditions: "steady",
		Scene: "granulation", Contrast: 0.025, GranuleSize: 1.3, Lifetime: 480, Drift: []float64{0, 0},
		Stroke: 5.8e-6, StrokeSpread: 0.05, Aberration: 60e-9,
		MirrorShift: []float64{0.04, -0.03}, MirrorRotation: 0.4, MirrorScale: 1.005,
		GridRotation: 0.3, GridOffset: []float64{1.3, -0.8},
		Electrons: 10000, ReadNoise: 10, Bias: 0.025,
		BiasSpread: 0.03, GainSpread: 0.01, ResponseSpread: 0.02, BadPixels: 0.001, LampWobble: 0.003,
	}
}

func (s Simulation) check(c *checker) {
	within := func(key string, value, low, high float64, unit string) {
		c.between("simulation."+key, value, low, high, unit)
	}
	optional := func(key string, value *float64, high float64, unit string) {
		if value != nil {
			within(key, *value, 0, high, unit)
		}
	}
	pair := func(key string, values []float64, largest float64, unit string) {
		c.require(len(values) == 2, fmt.Sprintf("simulation.%s is %v; write [x, y] in %s", key, values, unit))
		for _, value := range values {
			within(key, value, -largest, largest, unit)
		}
	}
	c.oneOf("simulation.renderer", s.Renderer, "fast", "diffractive")
	c.require(s.Samples >= 4 && s.Samples <= 64 && s.Samples%2 == 0,
		fmt.Sprintf("simulation.samples is %d; give an even number from 4 to 64", s.Samples))

	within("r0", s.R0, 1e-4, 1e3, "m")
	within("outer_scale", s.OuterScale, 1e-3, 1e4, "m")
	c.require(len(s.Layers) <= 32, fmt.Sprintf("simulation.layers has %d entries; give at most 32", len(s.Layers)))
	for _, layer := range s.Layers {
		within("layers.share", layer.Share, 1e-6, 1e6, "")
		within("layers.speed", layer.Speed, 0, 200, "m/s")
		within("layers.direction", layer.Direction, -360, 360, "degrees")
	}
	for _, line := range s.Vibration {
		within("vibration.frequency", line.Frequency, 1e-3, 1e6, "Hz")
		within("vibration.amplitude", line.Amplitude, 0, 100, "arcseconds")
		within("vibration.direction", line.Direction, -360, 360, "degrees")
	}
	c.oneOf("simulation.conditions", s.Conditions, "steady", "harsh")
	optional("scintillation", s.Scintillation, 1, "")
	optional("blur", s.Blur, 8, "pixels")
	optional("cosmic_rays", s.CosmicRays, 100, "hits per frame")

	c.require(s.Scene != "", `simulation.scene is empty; give "granulation", "star" or the path of a FITS image`)
	if s.SceneScale != 0 {
		within("scene_scale", s.SceneScale, 1e-4, 1e4, "arcseconds")
	}
	within("contrast", s.Contrast, 0, 0.3, "")
	within("granule_size", s.GranuleSize, 1e-3, 1e5, "arcseconds")
	within("lifetime", s.Lifetime, 1e-3, 1e9, "s")
	pair("drift", s.Drift, 1e4, "pixels per second")

	within("stroke", s.Stroke, 1e-9, 1e-3, "m")
	within("stroke_spread", s.StrokeSpread, 0, 0.3, "")
	c.require(len(s.DeadActuators) == 0 || slices.Min(s.DeadActuators) >= 0,
		"simulation.dead_actuators has a negative entry; actuators are numbered from 0")
	pair("mirror_shift", s.MirrorShift, 10, "sub-apertures")
	within("mirror_rotation", s.MirrorRotation, -360, 360, "degrees")
	within("mirror_scale", s.MirrorScale, 0.5, 2, "")
	within("delay_error", s.DelayError, -31, 32, "frames")
	within("aberration", s.Aberration, 0, 1e-4, "m")

	if s.Spacing != 0 {
		within("spacing", s.Spacing, 4, 16384, "pixels")
	}
	within("grid_rotation", s.GridRotation, -30, 30, "degrees")
	pair("grid_offset", s.GridOffset, 8192, "pixels")

	within("electrons", s.Electrons, 0.01, 1e9, "per pixel")
	if s.Gain != 0 {
		within("gain", s.Gain, 1e-4, 1e6, "electrons per count")
	}
	within("read_noise", s.ReadNoise, 0, 1e4, "electrons")
	within("bias", s.Bias, 0, 0.5, "of full scale")
	within("bias_spread", s.BiasSpread, 0, 0.3, "")
	within("gain_spread", s.GainSpread, 0, 0.3, "")
	within("response_spread", s.ResponseSpread, 0, 0.3, "")
	within("bad_pixels", s.BadPixels, 0, 0.5, "")
	within("lamp_wobble", s.LampWobble, 0, 0.3, "")
}
