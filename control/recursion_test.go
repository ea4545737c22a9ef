package control

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
)

// The paper's recursion is written out here in float64, with exact covariances, and held to the batch
// estimate and to Kalman's filter. The controllers' own update of the mean is then held to it in every frame.
// Package recursion tests the covariances that the predictive law carries forward.
func TestRecursionEqualsBatchAndKalman(t *testing.T) {
	const n, frames, ahead = 6, 12, 2
	const size = n * (frames + ahead)
	rng := rand.New(rand.NewPCG(1, 2))
	random := func(rows, cols int, scale float64) *mat.Dense {
		a := mat.NewDense(rows, cols, nil)
		a.Apply(func(int, int, float64) float64 { return scale * rng.NormFloat64() }, a)
		return a
	}
	block := func(a *mat.Dense, i, j int) *mat.Dense { return a.Slice(n*i, n*i+n, n*j, n*j+n).(*mat.Dense) }
	pick := func(frame int) *mat.Dense { // the wavefront of one frame, out of the sequence
		h := mat.NewDense(n, size, nil)
		block(h, 0, frame).Copy(identity(n))
		return h
	}
	// Each wavefront is flow times the last one, plus a white step.
	flow, sensor := sum(0.7, identity(n), 1, random(n, n, 0.1)), sum(1, identity(n), 1, random(n, n, 0.3))
	steps := mat.DenseCopyOf(identity(size))
	for k := 1; k < frames+ahead; k++ {
		block(steps, k, k-1).Scale(-1, flow)
	}
	precision, force := product(steps.T(), steps), mat.NewDense(size, 1, nil)
	x, covariance := mat.NewDense(size, 1, nil), inverse(t, precision)
	state, uncertainty := mat.NewDense(n, 1, nil), mat.DenseCopyOf(identity(n))

	c := mustNew(t, instrument.Controller{Name: "wavefront", Mu: new(1.0), Rho: new(1.0)}, Plant{Imat: sensor, Delay: ahead})
	shipped := c.(*controller).law.(*wavefront)
	for frame := range frames {
		slopes, triples := values(random(n, 1, 1)), make([]float32, 0, 3*n/2)
		for range n / 2 {
			v := 0.05 + rng.Float32()
			triples = append(triples, v, v/3, 2*v)
		}
		y, noise, now := column(slopes), blocks(triples), pick(frame)
		weighted := product(sensor.T(), inverse(t, noise))

		before, spread := product(now, x), product(now, covariance, now.T())
		posterior := inverse(t, sum(1, product(weighted, sensor), 1, inverse(t, spread)))
		gained := product(posterior, weighted, sum(1, y, -1, product(sensor, before)))
		cross := product(covariance, now.T(), inverse(t, spread))
		x = sum(1, x, 1, product(cross, gained))
		covariance = sum(1, covariance, -1, product(cross, sum(1, spread, -1, posterior), cross.T()))

		precision = sum(1, precision, 1, product(now.T(), weighted, sensor, now))
		force = sum(1, force, 1, product(now.T(), weighted, y))
		if miss := distance(x, product(inverse(t, precision), force)); !(miss < 1e-8) {
			t.Errorf("frame %d: the recursion is %g from the batch estimate", frame, miss)
		}

		gain := product(uncertainty, sensor.T(), inverse(t, sum(1, product(sensor, uncertainty, sensor.T()), 1, noise)))
		state = product(flow, sum(1, state, 1, product(gain, sum(1, y, -1, product(sensor, state)))))
		uncertainty = sum(1, product(flow, sum(1, identity(n), -1, product(gain, sensor)), uncertainty, flow.T()), 1, identity(n))
		if miss := distance(product(pick(frame+ahead), x), product(flow, state)); !(miss < 1e-8) {
			t.Errorf("frame %d: the recursion is %g from Kalman's prediction", frame, miss)
		}

		expected := product(sensor, spread, sensor.T())
		for k := range n * n {
			shipped.covariance.Set(k/n, k%n, float32(expected.At(k/n, k%n)))
		}
		copy(shipped.expected, values(product(sensor, before)))
		shipped.prepared = false
		c.Command(make([]float32, n), slopes, triples)
		if miss := distance(column(shipped.estimate[:n]), product(sensor, now, x)); !(miss < 1e-5) {
			t.Errorf("frame %d: the controller's update is %g from the recursion", frame, miss)
		}
	}
}
