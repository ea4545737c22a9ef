package command

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/instrument"
)

// ControllerFlags returns the flags that [Call.Controller] reads.
func ControllerFlags() []cli.Flag {
	const auto = "chosen automatically"
	return []cli.Flag{
		&cli.StringFlag{Name: "controller", Usage: "control law `NAME`: auto, integrator, map, wavefront or predictive; auto takes the best that meets the frame rate, or the one whose flags are given", DefaultText: "the instrument's"},
		&cli.Float64Flag{Name: "gain", Usage: "integrator: loop gain `X`", DefaultText: auto},
		&cli.Float64Flag{Name: "leak", Usage: "integrator: share `X` of the command forgotten each frame", DefaultText: auto},
		&cli.IntFlag{Name: "drop-modes", Usage: "integrator: leave the `N` weakest modes undriven", DefaultText: auto},
		&cli.Float64Flag{Name: "mu", Usage: "map, wavefront, predictive: weight `X` of the spatial prior", DefaultText: auto},
		&cli.Float64Flag{Name: "rho", Usage: "map, wavefront, predictive: weight `X` of continuity in time, per command²", DefaultText: auto},
		&cli.StringFlag{Name: "prior", Usage: "map, wavefront, predictive: spatial prior `NAME`: kolmogorov or identity", DefaultText: auto},
	}
}

// Controller returns the settings as changed by the controller flags. A flag that the law would ignore is an error.
func (c *Call) Controller(settings instrument.Controller) (instrument.Controller, error) {
	if c.IsSet("controller") {
		settings.Name = c.String("controller")
	}
	if c.IsSet("prior") {
		settings.Prior = c.String("prior")
	}
	if c.IsSet("drop-modes") {
		settings.DropModes = new(c.Int("drop-modes"))
	}
	for name, value := range map[string]**float64{
		"gain": &settings.Gain, "leak": &settings.Leak, "mu": &settings.Mu, "rho": &settings.Rho,
	} {
		if c.IsSet(name) {
			*value = new(c.Float64(name))
		}
	}
	for _, key := range settings.Ignored() {
		if flag := strings.ReplaceAll(key, "_", "-"); c.IsSet(flag) && settings.Validate() == nil {
			return settings, fmt.Errorf("the controller %s has no use for --%s; leave it out, or choose another with --controller", settings.Name, flag)
		}
	}
	return settings, nil
}
