package instrument

// Controller holds the control law and its settings. A setting left out (nil) chooses itself, and one
// that does not belong to the named law is ignored.
type Controller struct {
	Name      string   `toml:"name"`
	Gain      *float64 `toml:"gain,omitempty"`       // integrator
	Leak      *float64 `toml:"leak,omitempty"`       // integrator: share of the command forgotten in each frame
	DropModes *int     `toml:"drop_modes,omitempty"` // integrator: how many of the weakest modes are not driven
	Mu        *float64 `toml:"mu,omitempty"`         // map: weight of the spatial prior
	Rho       *float64 `toml:"rho,omitempty"`        // map: weight of temporal continuity
	Prior     string   `toml:"prior,omitempty"`      // map: "kolmogorov" or "identity"
}

func defaultController() Controller {
	return Controller{Name: "map"}
}

// Validate reports the first setting that is out of range, whichever law it belongs to.
func (s Controller) Validate() error {
	var c checker
	s.check(&c)
	return c.err
}

func (s Controller) check(c *checker) {
	const largestWeight = 1e30
	given := func(key string, value *float64, high float64) {
		if value != nil {
			c.between(key, *value, 0, high, "")
		}
	}
	c.oneOf("controller.name", s.Name, "integrator", "map")
	given("controller.gain", s.Gain, 2)
	given("controller.leak", s.Leak, 1)
	given("controller.mu", s.Mu, largestWeight)
	given("controller.rho", s.Rho, largestWeight)
	if s.DropModes != nil {
		c.between("controller.drop_modes", float64(*s.DropModes), 0, 1e5, "")
	}
	if s.Prior != "" {
		c.oneOf("controller.prior", s.Prior, "kolmogorov", "identity")
	}
	c.require(s.Mu == nil || s.Rho == nil || *s.Mu+*s.Rho > 0,
		"controller.mu and controller.rho are both 0, so nothing holds the modes that the sensor misses; raise one or leave it out")
}
