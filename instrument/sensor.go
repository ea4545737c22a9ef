package instrument

// Sensor holds the wavefront sensor's settings.
type Sensor struct {
	Kind string `toml:"kind"` // "scene" or "spot"
}

func defaultSensor() Sensor {
	return Sensor{Kind: "scene"}
}

func (s Sensor) check(c *checker) {
	c.oneOf("sensor.kind", s.Kind, "scene", "spot")
}
