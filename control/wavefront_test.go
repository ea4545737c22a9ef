package control

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/optics"
)

// The reference solves for the wavefront itself, at every point of the fine grid.
func TestWavefrontIsTheEstimateOnTheFineGrid(t *testing.T) {
	const mu, rho = 150.0, 6000.0
	w := newWorld(t, small(), 2)
	w.harshness = 0.7
	c := mustNew(t, instrument.Controller{Name: "wavefront", Mu: new(mu), Rho: new(rho)}, w.plant())

	sensor := optics.NewSensor(w.in)
	influence, _ := mirrorOf(w.in, nominal)
	n, points := influence.Dims()
	s, covariance := mat.NewDense(len(w.slopes), points, nil), mat.NewDense(points, points, nil)
	for i, cell := range sensor.Cells {
		for _, tap := range cell.Taps {
			s.Set(2*i, tap.Point, tap.X)
			s.Set(2*i+1, tap.Point, tap.Y)
		}
	}
	covariance.Apply(func(i, j int, _ float64) float64 {
		a, b := sensor.Pupil[i], sensor.Pupil[j]
		return 1e4 - math.Pow(math.Hypot(float64(a.X-b.X), float64(a.Y-b.Y)), 5.0/3)
	}, covariance)
	gram := product(influence, influence.T())
	projector := product(inverse(t, sum(1, gram, optics.Ridge*gram.Trace()/float64(n), identity(n))), influence)
	variance := product(projector, covariance, projector.T()).Trace() / float64(n)
	continuity := sum(rho*float64(n)/math.Pow(mat.Norm(w.imat, 2), 2), product(s.T(), s), 0, covariance)
	prior := sum(mu*variance, inverse(t, covariance), 1, continuity)

	phase := mat.NewDense(points, 1, nil)
	for frame := range 5 {
		w.expose()
		weights := inverse(t, blocks(w.covariance))
		weights.Slice(2*frame, 2*frame+2, 2*frame, 2*frame+2).(*mat.Dense).Zero()
		force := sum(1, product(s.T(), weights, column(w.slopes)), 1, product(continuity, phase))
		if err := phase.Solve(sum(1, product(s.T(), weights, s), 1, prior), force); err != nil {
			t.Fatal(err)
		}
		w.slopes[2*frame] = float32(math.NaN())
		c.Command(w.command, w.slopes, w.covariance)
		c.Applied(make([]float32, n), nil)
		if miss := distance(sum(-1, column(w.command), 0, column(w.command)), product(projector, phase)); !(miss < 3e-3) {
			t.Errorf("frame %d: off by %g", frame, miss)
		}
	}
}

func TestEachLawBeatsTheOneBefore(t *testing.T) {
	for _, harshness := range []float64{0, 1} {
		last := math.Inf(1)
		for _, name := range laws {
			w := newWorld(t, small(), 3)
			w.harshness = harshness
			left := w.run(mustNew(t, instrument.Controller{Name: name}, w.plant()), 5000)
			if !(left < last) {
				t.Errorf("harshness %g: %s leaves %g rad², and the law before it %g", harshness, name, left, last)
			}
			last = left
		}
	}
}

func TestLargeSystemsUseIterationsAndBeatTheIntegrator(t *testing.T) {
	flipped := nominal
	flipped.Rotation, flipped.ScaleY = math.Pi/2+0.01, -1
	w := newLargeWorld(sized(27), flipped)
	left := make(map[string]float64)
	for _, name := range []string{"integrator", "map", "auto"} {
		c := mustNew(t, instrument.Controller{Name: name}, w.plant)
		left[c.Settings().Name] = w.restarted().run(c, 300)
	}
	if t.Log(left); !(left["wavefront"] < left["map"] && left["map"] < 0.95*left["integrator"]) {
		t.Fail()
	}
}

func TestStatusFollowsTheSeeing(t *testing.T) {
	w := newWorld(t, instrument.Themis(), 5)
	c := mustNew(t, instrument.Controller{Name: "map"}, w.plant())
	for _, r0 := range []float64{worldR0, 0.04, 0.1} {
		w.strength = float32(math.Pow(worldR0/r0, 5.0/6))
		w.run(c, 3000)
		if got := StatusOf(c).R0; math.Abs(got/r0-1) > 0.1 {
			t.Errorf("r0 is %g, want %g", got, r0)
		}
	}
}
