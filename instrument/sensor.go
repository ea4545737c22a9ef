package instrument

// Sensor holds the wavefront sensor's settings.
type Sensor struct {
	Kind    string  `toml:"kind"`    // "scene" or "spot"
	Memory  float64 `toml:"memory"`  // the most frames that the scene's reference image remembers
	Threads int     `toml:"threads"` // among which the scene sensor's work is split
}

func defaultSensor() Sensor {
	return Sensor{Kind: "scene", Memory: 64, Threads: 1}
}

func (s Sensor) check(c *checker) {
	c.oneOf("sensor.kind", s.Kind, "scene", "spot")
	c.between("sensor.memory", s.Memory, 16, 1e9, "frames")
	c.between("sensor.threads", float64(s.Threads), 1, 64, "")
}
