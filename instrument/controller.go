package instrument

// Controller holds the control law and its settings. A setting left out (nil) chooses itself.
type Controller struct {
	Name      string   `toml:"name"`
	Gain      *float64 `toml:"gain,omitempty"`
	Leak      *float64 `toml:"leak,omitempty"`
	DropModes *int     `toml:"drop_modes,omitempty"`
	Mu        *float64 `toml:"mu,omitempty"`
	Rho       *float64 `toml:"rho,omitempty"`
	Prior     string   `toml:"prior,omitempty"`
}

func defaultController() Controller {
	return Controller{Name: "map"}
}

func (s Controller) check(c *checker) {
	c.oneOf("controller.name", s.Name, "integrator", "map")
}
