package instrument

import (
	"fmt"
	"slices"
)

// Controller holds the control law and its settings. A setting left out (nil) chooses itself, and one
// that does not belong to the named law is ignored.
type Controller struct {
	Name      string   `toml:"name"`                 // "auto", "integrator", "map", "wavefront" or "predictive"
	Gain      *float64 `toml:"gain,omitempty"`       // integrator
	Leak      *float64 `toml:"leak,omitempty"`       // integrator: share of the command forgotten in each frame
	DropModes *int     `toml:"drop_modes,omitempty"` // integrator: how many of the weakest modes are not driven
	Mu        *float64 `toml:"mu,omitempty"`         // the other laws: weight of the spatial prior
	Rho       *float64 `toml:"rho,omitempty"`        // the other laws: weight of temporal continuity
	Aliasing  *float64 `toml:"aliasing,omitempty"`   // map: px² added to every slope's variance; 0 if mu and rho are both given
	Prior     string   `toml:"prior,omitempty"`      // the other laws: "kolmogorov" or "identity"

	Actuators *BoundActuators `toml:"actuators,omitempty"` // nil if all are free
}

// BoundActuators names the actuators that no law commands freely. They are numbered from 0.
type BoundActuators struct {
	Dead   []int   `toml:"dead,omitempty"`   // held at the reference shape
	Slaved [][]int `toml:"slaved,omitempty"` // the first of each list takes the mean command of the others
}

func defaultController() Controller {
	return Controller{Name: "auto"}
}

// Law returns the name, unless that is "auto" and a setting is given. The integrator's settings then mean
// "integrator", and the others mean "map".
func (s Controller) Law() string {
	for _, law := range []string{"integrator", "map"} {
		if s.Name == "auto" && len(s.givenOf(law)) > 0 {
			return law
		}
	}
	return s.Name
}

// Ignored returns the keys of the settings that are given, but that the law does not use.
func (s Controller) Ignored() []string {
	used := s.givenOf(s.Law())
	return slices.DeleteFunc(append(s.givenOf("integrator"), s.givenOf("map")...), func(key string) bool {
		return slices.Contains(used, key)
	})
}

// givenOf returns the keys of a law's settings that are given.
func (s Controller) givenOf(law string) (keys []string) {
	add := func(key string, given, used bool) {
		if given && used {
			keys = append(keys, key)
		}
	}
	add("gain", s.Gain != nil, law == "integrator")
	add("leak", s.Leak != nil, law == "integrator")
	add("drop_modes", s.DropModes != nil, law == "integrator")
	add("mu", s.Mu != nil, law != "integrator")
	add("rho", s.Rho != nil, law != "integrator")
	add("prior", s.Prior != "", law != "integrator")
	add("aliasing", s.Aliasing != nil, law == "map")
	return keys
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
	c.oneOf("controller.name", s.Name, "auto", "integrator", "map", "wavefront", "predictive")
	if ignored := s.Ignored(); s.Name == "auto" && len(ignored) > 0 {
		c.require(false, fmt.Sprintf("controller.%s and controller.%s belong to different laws; leave one out, or name the law",
			s.givenOf("integrator")[0], ignored[0]))
	}
	given("controller.gain", s.Gain, 2)
	given("controller.leak", s.Leak, 1)
	given("controller.mu", s.Mu, largestWeight)
	given("controller.rho", s.Rho, largestWeight)
	given("controller.aliasing", s.Aliasing, 1e9)
	if s.DropModes != nil {
		c.between("controller.drop_modes", float64(*s.DropModes), 0, 1e5, "")
	}
	if s.Prior != "" {
		c.oneOf("controller.prior", s.Prior, "kolmogorov", "identity")
	}
	c.require(s.Mu == nil || s.Rho == nil || *s.Mu+*s.Rho > 0,
		"controller.mu and controller.rho are both 0, so nothing holds the modes that the sensor misses; raise one or leave it out")
	if s.Actuators != nil {
		s.Actuators.check(c)
	}
}

func (s BoundActuators) check(c *checker) {
	bound := make(map[int]bool)
	bind := func(key string, actuator int) {
		c.require(actuator >= 0, fmt.Sprintf("%s names actuator %d; they are numbered from 0", key, actuator))
		c.require(!bound[actuator], fmt.Sprintf("%s: actuator %d is already dead or slaved; list it once", key, actuator))
		bound[actuator] = true
	}
	for _, actuator := range s.Dead {
		bind("controller.actuators.dead", actuator)
	}
	for i, group := range s.Slaved {
		if len(group) < 2 {
			c.require(false, fmt.Sprintf("controller.actuators.slaved: entry %d is %v; write the slave, then the actuators that it follows", i+1, group))
			return
		}
		bind("controller.actuators.slaved", group[0])
	}
	for _, group := range s.Slaved {
		for _, leader := range group[1:] {
			c.require(leader >= 0 && !bound[leader],
				fmt.Sprintf("controller.actuators.slaved: actuator %d cannot follow %d; choose one that is neither dead nor slaved", group[0], leader))
		}
	}
}
