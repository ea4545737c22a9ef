package control

import (
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
)

func TestAutoTakesTheBestLawThatFitsTheFrame(t *testing.T) {
	for _, c := range []struct {
		slopes, actuators int
		rate              float64
		layout            bool
		want              string
	}{
		{152, 92, 1000, true, "predictive"}, {152, 92, 4000, true, "predictive"}, {152, 92, 10_000, true, "wavefront"},
		{152, 92, 18_000, true, "map"}, {152, 92, 50_000, true, "integrator"}, {296, 69, 1000, false, "predictive"},
		{500, 280, 1000, true, "wavefront"}, {500, 280, 100, true, "predictive"}, {10_000, 5200, 1000, true, "wavefront"},
		{10_000, 5200, 1000, false, "map"},
	} {
		d := &design{Plant: Plant{Instrument: instrument.Themis()}, all: make(linalg.Rows, c.slopes), wiring: &wiring{free: make([]int, c.actuators)}}
		if d.Instrument.Camera.FrameRate = c.rate; d.bestLaw(c.layout) != c.want {
			t.Errorf("%+v: got %s", c, d.bestLaw(c.layout))
		}
	}
}

func TestAutoFollowsTheSettingsThatAreGiven(t *testing.T) {
	_, imat := mirrorOf(small(), nominal)
	for want, settings := range map[string]instrument.Controller{
		"predictive": instrument.Themis().Controller, "integrator": {Name: "auto", Leak: new(0.0)}, "map": {Name: "auto", Prior: "identity"},
	} {
		if got := mustNew(t, settings, Plant{Imat: imat, Delay: 2, Instrument: small()}).Settings().Name; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if _, err := New(instrument.Controller{Name: "auto", Gain: new(0.3), Rho: new(1.0)}, Plant{Imat: imat, Delay: 2}); err == nil {
		t.Error("the settings of two laws were accepted")
	}
	ignored := instrument.Controller{Name: "wavefront", Gain: new(0.3), Mu: new(1.0), Aliasing: new(0.1)}.Ignored()
	if !slices.Equal(ignored, []string{"gain", "aliasing"}) {
		t.Errorf("wavefront ignores %v", ignored)
	}
}

func TestLargeSystemsWithoutALayoutNeverStartACubicSetUp(t *testing.T) {
	in := sized(40)
	plant := Plant{Imat: mat.NewDense(2*len(in.SubApertures()), len(in.Actuators()), nil), Delay: 2, Instrument: in}
	for j := range len(in.Actuators()) { // of the right size, but nothing like this mirror
		plant.Imat.Set(j*j%plant.Imat.RawMatrix().Rows, j, 1)
	}
	if got := mustNew(t, instrument.Controller{Name: "auto"}, plant).Settings(); got.Name != "map" || got.Prior != "identity" {
		t.Errorf("got %s with the prior %s", got.Name, got.Prior)
	}
	for want, settings := range map[string]instrument.Controller{
		"choose map": {Name: "wavefront"}, "choose wavefront": {Name: "predictive"}, "leave it out": {Name: "integrator", DropModes: new(3)},
	} {
		if _, err := New(settings, plant); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
