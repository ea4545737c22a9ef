package lattice

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/aokit/aokit/internal/robust"
)

// start is a guess at a lattice.
type start struct {
	period basis
	origin complex128
}

// probeStops guesses lattices from pairs of neighbouring field stops, sought at every scale. A few stops with
// narrow gaps show no clear period, because the pupil's outline outweighs the gaps.
func probeStops(frame image) []start {
	const reach = 5 // thirds of a pitch each way
	var starts []start
	middle, sample := brightMiddle(frame), frame.sparse()
	faintest := max(0.15*(robust.Quantile(sample, 0.995)-robust.Quantile(sample, 0.005)), 6*frame.noise())
	for pitch := 7.0; pitch < 0.6*float64(min(frame.width, frame.height, 512)); pitch *= 1.25 {
		r := newRuler(frame, basis{a: complex(pitch, 0), b: complex(0, pitch)})
		var stops []complex128
		for i := -reach; i <= reach; i++ {
			for j := -reach; j <= reach; j++ {
				found, ok := r.read(middle + times(pitch/3, complex(float64(i), float64(j))))
				if ok && found.isStop() && found.contrast > faintest && found.width > pitch/2 && found.length < 1.15*found.width &&
					!slices.ContainsFunc(stops, func(c complex128) bool { return cmplx.Abs(c-found.centre) < pitch/2 }) {
					stops = append(stops, found.centre)
				}
			}
		}
		if origin, step := closestPair(stops); cmplx.Abs(step) < 1.3*pitch {
			starts = append(starts, start{basis{a: step, b: step * 1i}, origin}, start{basis{a: step, b: step * cmplx.Rect(1, math.Pi/3)}, origin})
		}
	}
	return starts
}

// closestPair returns one of the two closest points, and the step to the other, which is infinite if there is none.
func closestPair(points []complex128) (first, step complex128) {
	step = cmplx.Inf()
	for k, p := range points {
		for _, q := range points[:k] {
			if cmplx.Abs(q-p) < cmplx.Abs(step) {
				first, step = p, q-p
			}
		}
	}
	return first, step
}

// brightMiddle returns the centroid of the pixels above the mean, weighted by the square of their excess.
func brightMiddle(frame image) complex128 {
	var mean, total float64
	for _, v := range frame.pixels {
		mean += float64(v) / float64(len(frame.pixels))
	}
	var sum complex128
	for i, v := range frame.pixels {
		if excess := float64(v) - mean; excess > 0 {
			sum, total = sum+times(excess*excess, complex(float64(i%frame.width), float64(i/frame.width))), total+excess*excess
		}
	}
	if total == 0 {
		return 0
	}
	return times(1/total, sum)
}
