package control

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
)

func TestHandoverLosesNoState(t *testing.T) {
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		twin := newWorld(t, small(), 1)
		twin.run(mustNew(t, settings, w.plant()), 1500)
		chain := []Controller{mustNew(t, settings, w.plant()), mustNew(t, settings, w.plant()), mustNew(t, settings, w.plant())}
		w.run(chain[0], 1497)
		count := testing.AllocsPerRun(1, func() {
			if err := Handover(chain[1], chain[0]); err != nil {
				t.Fatal(err)
			}
			chain = chain[1:]
		})
		w.run(chain[0], 3)
		if miss := distance(column(w.command), column(twin.command)); !(miss < 1e-3) || count != 0 {
			t.Errorf("the commands change by %g, with %g allocations", miss, count)
		}
	})
}

func TestHandoverBringsInABetterMatrixOrAnotherLaw(t *testing.T) {
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		shifted, stale := nominal, w.plant()
		shifted.Shift.X += 0.025
		_, stale.Imat = mirrorOf(w.in, shifted)
		twin := newWorld(t, small(), 1)
		unchanged := twin.run(mustNew(t, settings, stale), 2000)
		current, next := mustNew(t, instrument.Controller{Name: "map"}, stale), mustNew(t, settings, w.plant())
		before := w.run(current, 500)
		if err := Handover(next, current); err != nil {
			t.Fatal(err)
		}
		first, after := w.run(next, 10), w.run(next, 1490)
		if !(first < 3*before && after < 0.95*unchanged) {
			t.Errorf("leaves %g rad² before, %g at first, and %g after; the stale matrix leaves %g", before, first, after, unchanged)
		}
		other := mustNew(t, instrument.Controller{Name: "map"}, Plant{Imat: mat.NewDense(2, 1, []float64{1, 2}), Delay: 1})
		if Handover(other, next) == nil {
			t.Error("a controller of another size took over")
		}
	})
}
