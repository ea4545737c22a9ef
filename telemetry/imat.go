package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/product"
)

// ReduceImat estimates the interaction matrix from a recording's perturbations, or from its commands if it
// has none. The stated delay defaults to the recording's. Progress may be nil.
func ReduceImat(ctx context.Context, from *Reader, options calib.ImatOptions, progress func(rows int)) (*calib.Imat, error) {
	if from.Rows == 0 {
		return nil, fmt.Errorf("%s has no rows; give a recording of a loop that ran", from.name())
	}
	if !math.IsNaN(from.Plant.Delay) {
		options.StatedDelay = cmp.Or(options.StatedDelay, &from.Plant.Delay)
	}
	sums, err := calib.NewImatAccumulator(from.Subs, from.Actuators, options)
	if err != nil {
		return nil, err
	}
	exact := &calib.ImatRow{Slopes: make([]float64, 2*from.Subs), Commands: make([]float64, from.Actuators)}
	if from.Has(Perturbation) {
		exact.Perturbation = make([]float64, from.Actuators)
	}
	// A row has only float32, which would spoil plain telemetry that is stored as float64.
	columns := map[string][]float64{"SLOPES": exact.Slopes, "COMMANDS": exact.Commands, "PERTURBATION": exact.Perturbation}
	var pause int64
	err = from.each(ctx, progress, func(row *Row) error {
		for name, values := range columns {
			if values == nil {
				continue
			}
			if p, ok := from.current.(*part); ok {
				if err := p.vectors[name].ReadFloat64(values, from.at-1); err != nil {
					return err
				}
				continue
			}
			for i, value := range vectors[slices.IndexFunc(vectors, func(v vector) bool { return v.name == name })].of(row) {
				values[i] = float64(value)
			}
		}
		if from.at == 1 && row.Lost > 0 { // a break between files has no known length, so nothing may pair across it
			pause += delay.Longest
		}
		exact.Frame, exact.Lost, exact.Covariance = row.Frame+pause, row.Lost > 0, row.Covariance
		return sums.Add(exact)
	})
	if err != nil {
		return nil, err
	}
	m, err := sums.Estimate()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", from.name(), err)
	}
	var sources product.Provenance
	for _, role := range []string{product.Detector, product.Geometry} {
		if input, ok := from.Provenance.Find(role); ok {
			sources.Inputs = append(sources.Inputs, input)
		}
	}
	if err := sources.Add(product.Telemetry, from.paths...); err != nil {
		return nil, err
	}
	m.Inputs = sources.Inputs
	return m, nil
}
