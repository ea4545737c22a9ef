package control

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/slope"
)

func TestMAPIsItsEquation(t *testing.T) {
	for _, settings := range []instrument.Controller{
		{Name: "map", Prior: "identity", Mu: new(30.0), Rho: new(400.0)},
		{Name: "map", Prior: "kolmogorov", Mu: new(200.0), Rho: new(0.0), Aliasing: new(0.1)},
		{Name: "map"},
		{Name: "iterative", Prior: "identity", Mu: new(30.0), Rho: new(400.0), Aliasing: new(0.1)},
		{Name: "iterative", Prior: "kolmogorov", Mu: new(200.0), Rho: new(50.0), Aliasing: new(0.1)},
	} {
		w := newWorld(t, small(), 2)
		w.harshness = 1
		w.setDelay(1.6)
		plant := w.plant()
		plant.Delay = 1.6
		c, n := mustNew(t, settings, plant), len(w.command)
		precision := mat.NewDense(n, n, nil)
		switch solver := c.(*controller).law.(*mapLaw).solver.(type) {
		case *directMAP:
			precision.Apply(func(i, j int, _ float64) float64 { return float64(solver.precision.At(i, j)) }, precision)
		case *iterativeMAP:
			precision.Apply(func(i, j int, _ float64) float64 {
				unit, weighed := linalg.Vector(n), linalg.Vector(n)
				unit[j] = 1
				solver.weigh(weighed, unit)
				return float64(weighed[i])
			}, precision)
		}
		last, older := mat.NewDense(n, 1, nil), mat.NewDense(n, 1, nil)
		for frame := range 100 {
			w.expose()
			inForce, lost := c.Settings(), frame%(len(w.slopes)/2)
			mu, rho := *inForce.Mu, *inForce.Rho
			weights := inverse(t, sum(1, blocks(w.covariance), *inForce.Aliasing, identity(len(w.slopes))))
			weights.Slice(2*lost, 2*lost+2, 2*lost, 2*lost+2).(*mat.Dense).Zero()
			open := sum(1, column(w.slopes), -1, product(w.imat, sum(0.4, last, 0.6, older)))
			normal := sum(1, product(w.imat.T(), weights, w.imat), 1, sum(mu, precision, rho, identity(n)))
			want := product(inverse(t, normal), sum(rho, last, -1, product(w.imat.T(), weights, open)))

			if frame%2 == 0 {
				w.slopes[2*lost+1] = float32(math.NaN())
			} else {
				w.covariance[3*lost] = slope.LostVariance
			}
			c.Command(w.command, w.slopes, w.covariance)
			if miss := distance(column(w.command), want); !(miss < 1e-3) {
				t.Fatalf("%s, prior %q, frame %d: off by %g", settings.Name, settings.Prior, frame, miss)
			}
			c.Applied(w.command, nil)
			w.mirror.Push(w.command)
			last, older = column(w.command), last
		}
	}
}

// With a delay of one frame the mirror holds a_prev, and the paper's law can be written in d alone.
func TestMAPEqualsItsUpdateForm(t *testing.T) {
	const mu, rho = 50.0, 900.0
	w := newWorld(t, small(), 3)
	w.setDelay(1)
	c := mustNew(t, instrument.Controller{Name: "map", Prior: "identity", Mu: new(mu), Rho: new(rho)}, Plant{Imat: w.imat, Delay: 1})
	want := column(w.command)
	for range 50 {
		w.run(c, 1)
		weighted := product(w.imat.T(), inverse(t, blocks(w.covariance)))
		gain := inverse(t, sum(1, product(weighted, w.imat), mu+rho, identity(len(w.command))))
		want = sum(1, want, -1, product(gain, sum(1, product(weighted, column(w.slopes)), mu, want)))
		if miss := distance(column(w.command), want); !(miss < 1e-4) {
			t.Fatalf("off by %g", miss)
		}
	}
}

func TestMAPTunesItself(t *testing.T) {
	tuned := func(change func(w *world)) (mu, rho float64) {
		w := newWorld(t, small(), 4)
		w.noise = 0.4
		change(w)
		c := mustNew(t, instrument.Controller{Name: "map"}, w.plant())
		w.run(c, 1500)
		return *c.Settings().Mu, *c.Settings().Rho
	}
	mu, rho := tuned(func(*world) {})
	if weaker, _ := tuned(func(w *world) { w.strength = 0.5 }); math.Abs(weaker/mu-4) > 0.2 {
		t.Errorf("a quarter of the variance multiplies mu by %g, want 4", weaker/mu)
	}
	if _, slower := tuned(func(w *world) {
		for k := range w.turns {
			w.turns[k] = 1
		}
	}); slower < 3*rho {
		t.Errorf("rho is %g with wind and %g without", rho, slower)
	}
}
