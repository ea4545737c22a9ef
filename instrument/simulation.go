package instrument

// Simulation describes the simulated telescope's truth, which only the simulator may read.
type Simulation struct {
	Seed  int64   `toml:"seed"`
	R0    float64 `toml:"r0"`    // Fried's parameter at the camera's wavelength, m
	Scene string  `toml:"scene"` // "granulation", "star" or the path of a FITS image
}

func defaultSimulation() Simulation {
	return Simulation{Seed: 1, R0: 0.07, Scene: "granulation"}
}

func (s Simulation) check(c *checker) {
	c.between("simulation.r0", s.R0, 1e-4, 1e3, "m")
}
