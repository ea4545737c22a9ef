package recursion

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

func product(factors ...mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Product(factors...)
	return &p
}

func TestWindowEqualsBatchMAPAndKalman(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const frames, length = 20, 3
		draw := func(low, high float64) float64 { return rapid.Float64Range(low, high).Draw(t, "value") }
		weights := [length]float64{draw(0.2, 1), draw(-0.3, 0.3), draw(-0.3, 0.3)}
		var window Window
		var mean [length]float64

		// The batch estimate has every frame as an unknown, and one equation for each step and measurement.
		equations, targets := mat.NewDense(2*frames, frames, nil), mat.NewDense(2*frames, 1, nil)
		flow := mat.NewDense(length, length, []float64{weights[0], weights[1], weights[2], 1, 0, 0, 0, 1, 0})
		sensor, state, spread := mat.NewDense(1, length, []float64{1, 0, 0}), mat.NewDense(length, 1, nil), mat.NewDense(length, length, nil)
		for frame := range frames {
			y, noise, step, lost := draw(-3, 3), draw(0.01, 10), draw(0.1, 2), rapid.IntRange(0, 5).Draw(t, "lost") == 5

			window.Slide(weights[0], weights[1], weights[2], step)
			mean = [length]float64{weights[0]*mean[0] + weights[1]*mean[1] + weights[2]*mean[2], mean[0], mean[1]}
			state, spread = product(flow, state), product(flow, spread, flow.T())
			spread.Set(0, 0, spread.At(0, 0)+step)
			equations.Set(2*frame, frame, 1/math.Sqrt(step))
			for age := range min(frame, length) {
				equations.Set(2*frame, frame-1-age, -weights[age]/math.Sqrt(step))
			}
			if !lost {
				surprise := y - mean[0]
				g0, g1, g2 := window.Update(noise)
				for i, gain := range []float64{g0, g1, g2} {
					mean[i] += gain * surprise
				}
				gain := product(spread, sensor.T(), mat.NewDense(1, 1, []float64{1 / (product(sensor, spread, sensor.T()).At(0, 0) + noise)}))
				state.Add(state, product(gain, mat.NewDense(1, 1, []float64{y - state.At(0, 0)})))
				spread.Sub(spread, product(gain, sensor, spread))
				equations.Set(2*frame+1, frame, 1/math.Sqrt(noise))
				targets.Set(2*frame+1, 0, y/math.Sqrt(noise))
			}

			var posterior mat.Dense
			known := equations.Slice(0, 2*frame+2, 0, frame+1)
			if err := posterior.Inverse(product(known.T(), known)); err != nil {
				t.Fatal(err)
			}
			batch := product(&posterior, known.T(), targets.Slice(0, 2*frame+2, 0, 1))
			agree := func(what string, got, batch, kalman float64) {
				if !(max(math.Abs(got-batch), math.Abs(got-kalman)) < 1e-8*(1+math.Abs(got))) {
					t.Fatalf("frame %d: the %s is %g; the batch has %g, and Kalman's filter %g", frame, what, got, batch, kalman)
				}
			}
			w := window
			covariance := [length][length]float64{{w.C00, w.C01, w.C02}, {w.C01, w.C11, w.C12}, {w.C02, w.C12, w.C22}}
			for i := range min(frame+1, length) {
				agree("mean", mean[i], batch.At(frame-i, 0), state.At(i, 0))
				for j := range min(frame+1, length) {
					agree("covariance", covariance[i][j], posterior.At(frame-i, frame-j), spread.At(i, j))
				}
			}
		}
	})
}
