package wfs

import (
	"math/rand/v2"
	"testing"
)

func TestATrendFindsTheWeightsOfAKnownProcess(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, want := range [][2]float32{{0.5, -0.4}, {0, -1}, {0.8, -0.05}} {
		var found trend
		var steps, excursions [200]vector
		for range 300 {
			var frame trend
			for i := range steps {
				next := steps[i].times(want[0]).plus(excursions[i].times(want[1])).plus(vector{rng.Float32() - 0.5, rng.Float32() - 0.5})
				frame.add(steps[i], excursions[i], next)
				steps[i], excursions[i] = next, excursions[i].plus(next)
			}
			found.follow(&frame)
		}
		if momentum, pull := found.weights(); !(abs(momentum-want[0]) < 0.03 && abs(pull-want[1]) < 0.03) {
			t.Errorf("the weights are %.3f and %.3f, not %v", momentum, pull, want)
		}
	}
	if momentum, pull := new(trend).weights(); momentum != 0 || pull != 0 {
		t.Errorf("without data the weights are %g and %g", momentum, pull)
	}
}
