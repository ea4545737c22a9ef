package sweep

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/aokit/aokit/instrument"
)

// Laws are the controllers, the cheapest first.
var Laws = []string{"integrator", "map", "wavefront", "predictive"}

const mostCandidates = 100_000

// Grid lists the values to try. A nil value, or an empty prior, is left to tune itself. A law for which no
// setting is listed gets its default grid.
type Grid struct {
	Laws       []string // if empty, those that have a listed setting, or else all
	Gain, Leak []*float64
	DropModes  []*int
	Mu, Rho    []*float64
	Prior      []string
	Actuators  *instrument.BoundActuators
}

func (g Grid) lists(law string) bool {
	if law == "integrator" {
		return len(g.Gain)+len(g.Leak)+len(g.DropModes) > 0
	}
	return len(g.Mu)+len(g.Rho)+len(g.Prior) > 0
}

func (g Grid) laws() []string {
	if len(g.Laws) > 0 {
		return g.Laws
	}
	if listed := slices.DeleteFunc(slices.Clone(Laws), func(law string) bool { return !g.lists(law) }); len(listed) > 0 {
		return listed
	}
	return Laws
}

// Validate reports a setting that is out of range or that no law of the grid has.
func (g Grid) Validate() error {
	size := func(lengths ...int) int { return max(lengths[0], 1) * max(lengths[1], 1) * max(lengths[2], 1) }
	if n := size(len(g.Gain), len(g.Leak), len(g.DropModes)) + 3*size(len(g.Mu), len(g.Rho), len(g.Prior)); n > mostCandidates {
		return fmt.Errorf("the grid has up to %d settings; give at most %d", n, mostCandidates)
	}
	laws := g.laws()
	for _, law := range laws {
		for _, settings := range g.listed(law) {
			if err := settings.Validate(); err != nil {
				return err
			}
		}
	}
	if g.lists("integrator") && !slices.Contains(laws, "integrator") {
		return fmt.Errorf("only the integrator has --gain, --leak and --drop-modes; add it to --controller")
	}
	if g.lists("map") && !slices.ContainsFunc(laws, func(law string) bool { return law != "integrator" }) {
		return fmt.Errorf("the integrator has no --mu, --rho or --prior; add another law to --controller")
	}
	return nil
}

// cross gives every one of the settings each of the values, if there are any.
func cross[T any](settings []instrument.Controller, values []T, set func(*instrument.Controller, T)) []instrument.Controller {
	if len(values) == 0 {
		return settings
	}
	var all []instrument.Controller
	for _, s := range settings {
		for _, value := range values {
			set(&s, value)
			all = append(all, s)
		}
	}
	return all
}

func (g Grid) listed(law string) []instrument.Controller {
	all := []instrument.Controller{{Name: law, Actuators: g.Actuators}}
	if law == "integrator" {
		all = cross(all, g.Gain, func(s *instrument.Controller, v *float64) { s.Gain = v })
		all = cross(all, g.Leak, func(s *instrument.Controller, v *float64) { s.Leak = v })
		return cross(all, g.DropModes, func(s *instrument.Controller, v *int) { s.DropModes = v })
	}
	all = cross(all, g.Mu, func(s *instrument.Controller, v *float64) { s.Mu = v })
	all = cross(all, g.Rho, func(s *instrument.Controller, v *float64) { s.Rho = v })
	return cross(all, g.Prior, func(s *instrument.Controller, v string) { s.Prior = v })
}

// around returns a law's default grid, given the values to which it tuned itself. The gains are shares of the
// one at which the loop rings. μ and ρ are varied one at a time, since with both given a law loses its guards.
func (g Grid) around(tuned instrument.Controller, delay float64) []instrument.Controller {
	auto := g.listed(tuned.Name)
	if tuned.Name == "integrator" {
		ringing := 2 * math.Sin(math.Pi/(4*delay-2))
		gains := append([]*float64{nil}, scaled(min(ringing, 1.5), 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)...)
		return Grid{Gain: gains, Leak: []*float64{nil, new(0.02)}, Actuators: g.Actuators}.listed(tuned.Name)
	}
	return slices.Concat(auto,
		cross(auto, scaled(*tuned.Mu, 0.25, 4), func(s *instrument.Controller, v *float64) { s.Mu = v }),
		cross(auto, scaled(*tuned.Rho, 0.0625, 0.25, 4), func(s *instrument.Controller, v *float64) { s.Rho = v }))
}

// scaled returns multiples of a value, to two digits.
func scaled(value float64, factors ...float64) (values []*float64) {
	for _, factor := range factors {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(factor*value, 'g', 2, 64), 64)
		values = append(values, &rounded)
	}
	return values
}
