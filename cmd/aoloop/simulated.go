package main

import (
	"errors"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/sim"
)

func simulationFlags() []cli.Flag {
	return []cli.Flag{
		&cli.Float64Flag{Name: "r0", Usage: "Fried's parameter, in `METRES`", DefaultText: "the instrument's"},
		&cli.Int64Flag{Name: "seed", Usage: "seed `N` of the simulator", DefaultText: "the instrument's"},
		command.SensorFlag(),
	}
}

// applySimulation writes the simulation and controller flags into the call's instrument.
func applySimulation(call *command.Call) error {
	if call.IsSet("r0") {
		call.Instrument.Simulation.R0 = call.Float64("r0")
	}
	if err := applyController(call); err != nil {
		return err
	}
	return applySeed(call)
}

// applySeed applies --seed and --sensor, and checks --frames.
func applySeed(call *command.Call) error {
	if call.IsSet("seed") {
		call.Instrument.Simulation.Seed = call.Int64("seed")
	}
	if call.Int("frames") < 1 {
		return command.Usage(errors.New("--frames must be 1 or more"))
	}
	return call.ApplySensor()
}

// calibrate makes the products on the simulator, and reads them back as aoloop run would.
func calibrate(call *command.Call, folder string) (*calib.Set, error) {
	telescope, err := sim.New(call.Instrument)
	if err != nil {
		return nil, err
	}
	ctx := call.Context.Context
	_, made, err := calib.Acquisition(ctx, call.Instrument, telescope.Devices(), call.Progress).Run(ctx, folder, call.Line)
	if err != nil {
		return nil, err
	}
	for _, origin := range made {
		for _, warning := range origin.Warnings {
			call.Warn(warning)
		}
	}
	return command.ReadFolder(folder)
}

// calibrateInPassing is calibrate for a command that keeps no products.
func calibrateInPassing(call *command.Call) (*calib.Set, error) {
	folder, err := os.MkdirTemp("", "aokit-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(folder) }()
	return calibrate(call, folder)
}
