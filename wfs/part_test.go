package wfs

import (
	"reflect"
	"slices"
	"sync"
	"testing"
)

func TestPartsGiveTheBitsOfTheWholeFromOnlyTheirRows(t *testing.T) {
	r := newRig(32, true, ripples(1, 0.03))
	whole, split, result := r.sensor(t, "scene"), r.sensor(t, "scene").(*Scene), NewMeasurement(rigSubs)
	parts := split.Split(5)
	together := func(work func(*Part)) {
		var all sync.WaitGroup
		for _, part := range parts {
			all.Go(func() { work(part) })
		}
		all.Wait()
	}
	for frame := range 60 {
		r.light[3] = float64(frame / 10 % 2)
		r.jitter(2)
		if r.step(whole, nil); split.Started() {
			together(func(part *Part) {
				arrived := slices.Clone(r.counts)
				clear(arrived[part.Rows()*r.geometry.Width:])
				part.Measure(result, arrived)
			})
		} else {
			split.Measure(result, r.counts)
		}
		split.Learn()
		together((*Part).Predict)
		if !reflect.DeepEqual(result, r.result) || result.Trusted() < rigSubs-1 {
			t.Fatalf("frame %d: %v, but the whole gives %v", frame, result.Slopes, r.result.Slopes)
		}
	}
	if parts[0].Rows() > r.geometry.Height/2 {
		t.Errorf("the first part waits for %d rows", parts[0].Rows())
	}
}
