package control

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/optics"
)

func TestFitMirrorFindsTheMisregistration(t *testing.T) {
	in, rng := instrument.Themis(), rand.New(rand.NewPCG(1, 2))
	for _, want := range []MirrorFit{
		{ScaleX: 1, ScaleY: 1, Coupling: 0.35},
		{ScaleX: 1.03, ScaleY: 0.96, Rotation: 7, Shift: instrument.Point{X: 0.03, Y: -0.018}, Coupling: 0.2},
		{FlipX: true, ScaleX: 1, ScaleY: 1, Rotation: -3, Shift: instrument.Point{Y: 0.01}, Coupling: 0.45},
		{FlipY: true, ScaleX: 0.95, ScaleY: 0.95, Rotation: 91, Coupling: 0.3},
		{FlipX: true, FlipY: true, ScaleX: 1, ScaleY: 1, Rotation: 2, Coupling: 0.12},
	} {
		sign := map[bool]float64{false: 1, true: -1}
		_, imat := mirrorOf(in, optics.Registration{
			Shift: want.Shift, Rotation: want.Rotation * math.Pi / 180, Coupling: want.Coupling,
			ScaleX: sign[want.FlipX] * want.ScaleX, ScaleY: sign[want.FlipY] * want.ScaleY,
		})
		imat.Apply(func(_, j int, value float64) float64 {
			if j == 23 {
				value = 0
			}
			return 0.15*rng.NormFloat64() - value
		}, imat)
		for _, measured := range []*mat.Dense{imat, thresholded(imat, 0.1)} {
			got, err := FitMirror(Plant{Imat: measured, Instrument: in})
			if err != nil {
				t.Fatal(err)
			}
			misses := []float64{
				(got.Shift.X - want.Shift.X) / 0.09, (got.Shift.Y - want.Shift.Y) / 0.09, (got.Rotation - want.Rotation) / 10,
				got.ScaleX - want.ScaleX, got.ScaleY - want.ScaleY, got.Coupling - want.Coupling, got.Gains[31]/(60+4*math.Sin(31*31)) + 1,
			}
			if got.Gains = nil; got.FlipX != want.FlipX || got.FlipY != want.FlipY || !slices.Equal(got.Dead, []int{23}) ||
				!(mat.Norm(mat.NewVecDense(len(misses), misses), math.Inf(1)) < 0.02) {
				t.Errorf("got %+v, want %+v", got, want)
			}
		}
	}
}

func TestSwappedAxesAreNotFitted(t *testing.T) {
	_, imat := mirrorOf(small(), nominal)
	swapped := mat.DenseCopyOf(imat)
	swapped.Apply(func(i, j int, _ float64) float64 { return imat.At(i^1, j) }, imat)
	plant := Plant{Imat: swapped, Delay: 2, Instrument: small()}
	if _, err := FitMirror(plant); err == nil || !strings.Contains(err.Error(), "explain only") {
		t.Errorf("got %v", err)
	}
	if prior := mustNew(t, instrument.Controller{Name: "map"}, plant).Settings().Prior; prior != "identity" {
		t.Errorf("the prior is %q", prior)
	}
}

func TestMeasuredInfluenceFunctionsReplaceTheLayout(t *testing.T) {
	const side = 67
	w := newWorld(t, small(), 1)
	settings := instrument.Controller{Name: "wavefront"}
	usual := newWorld(t, small(), 1).run(mustNew(t, settings, w.plant()), 1000)
	centres, plant := nominal.Place(w.in.Actuators(), 0.1).Centres, w.plant()
	plant.Influence = mat.NewDense(len(centres), side*side, nil)
	plant.Influence.Apply(func(j, pixel int, _ float64) float64 {
		x, y := (float64(pixel%side)+0.5)*0.5/side-0.25, (float64(pixel/side)+0.5)*0.5/side-0.25
		if math.Hypot(x, y) > 0.25 {
			return math.NaN()
		}
		return 3e-6 * math.Pow(nominal.Coupling, math.Pow(math.Hypot(x-centres[j].X, y-centres[j].Y)/0.1, 2))
	}, plant.Influence)
	plant.Instrument = small()
	plant.Instrument.Mirror.Grid = 3
	if left := w.run(mustNew(t, settings, plant), 1000); math.Abs(left/usual-1) > 0.03 {
		t.Errorf("leaves %g rad², not %g", left, usual)
	}
}
