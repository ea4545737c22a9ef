package lattice

import (
	"math/cmplx"
)

// reading is what a ruler finds in one cell.
type reading struct {
	centre   complex128
	contrast float64 // counts by which the sub-image stands above its weakest side
	floor    float64 // counts in the gap around it
	width    float64 // at half height on the narrower profile, in pixels
	length   float64 // the same on the wider one
	rise     float64 // length of an edge at its steepest slope, in pixels
}

// isStop reports whether the edges are sharp beside the width. A Gaussian spot's ratio is 0.7.
func (r reading) isStop() bool { return r.rise < 0.3*r.width }

// ruler centres a sub-image between its edges, on two profiles at right angles. Unlike a centroid, this
// ignores the background, the neighbours' brightness and uneven light within a field stop.
type ruler struct {
	frame   image
	axis    complex128 // unit vector along the rows
	pitch   float64
	step    float64 // pixels between a profile's samples
	lines   int     // averaged in a profile
	profile []float64
}

func newRuler(frame image, s basis) *ruler {
	pitch := s.pitch()
	step := min(1, pitch/16)
	return &ruler{
		frame: frame, axis: times(1/cmplx.Abs(s.a), s.a), pitch: pitch, step: step,
		lines: int(0.55*pitch) | 1, profile: make([]float64, 2*int(0.62*pitch/step)+1),
	}
}

// read measures the sub-image near a guess, and reports whether there is one.
func (r *ruler) read(guess complex128) (reading, bool) {
	found := reading{centre: guess}
	for pass := range 5 {
		along, okAlong := r.span(found.centre, r.axis, 0)
		across, okAcross := r.span(found.centre, r.axis*1i, 0)
		move := r.axis * complex(along.middle, across.middle)
		found = reading{
			centre: found.centre + move, contrast: min(along.contrast, across.contrast), floor: min(along.floor, across.floor),
			width: min(along.width, across.width), length: max(along.width, across.width), rise: max(along.rise, across.rise),
		}
		if !okAlong || !okAcross {
			return found, false
		}
		// The tolerance widens, because a gap narrower than two samples can make the centre swing.
		if cmplx.Abs(move) < 0.25*float64(max(pass, 1)) {
			return found, true
		}
	}
	return found, false
}

// doubt returns the squared error of a centre on one axis, from the disagreement of each profile's two halves.
func (r *ruler) doubt(centre complex128) float64 {
	sum := 0.0
	for _, axis := range []complex128{r.axis, r.axis * 1i} {
		one, _ := r.span(centre, axis, -1)
		other, _ := r.span(centre, axis, 1)
		miss := (one.middle - other.middle) / 2
		sum += miss * miss
	}
	return sum / 2
}

type span struct{ middle, contrast, floor, width, rise float64 }

// span finds both edges along an axis. A side of ±1 averages only the lines on that side of the centre.
func (r *ruler) span(centre, axis complex128, side int) (span, bool) {
	clear(r.profile)
	middle, count := len(r.profile)/2, 0.0
	for line := -r.lines / 2; line <= r.lines/2; line++ {
		if side != 0 && side*line <= 0 {
			continue
		}
		count++
		for k := range r.profile {
			r.profile[k] += r.frame.at(centre + axis*complex(float64(k-middle)*r.step, float64(line)))
		}
	}
	for k := range r.profile {
		r.profile[k] /= count
	}
	low, okLow := r.edge(-1)
	high, okHigh := r.edge(1)
	return span{
		middle: (high.distance - low.distance) / 2, width: high.distance + low.distance,
		contrast: min(low.contrast, high.contrast), floor: min(low.floor, high.floor), rise: (low.rise + high.rise) / 2,
	}, okLow && okHigh && high.distance+low.distance > 0
}

type edge struct{ distance, contrast, floor, rise float64 }

// edge walks inwards from the darkest sample of the gap, on one side, until the light reaches half its height.
func (r *ruler) edge(direction int) (edge, bool) {
	reach := len(r.profile) / 2
	at := func(k int) float64 { return r.profile[reach+direction*k] }
	gap, peak := reach, 0
	for k := reach; k >= reach/2; k-- {
		if at(k) < at(gap) {
			gap = k
		}
	}
	for k := -reach / 2; k < gap; k++ { // a spot may lie on the other side of the guess
		if at(k) > at(peak) {
			peak = k
		}
	}
	contrast := at(peak) - at(gap)
	if !(at(gap)+contrast/2 > at(gap)) { // also if it is lost in rounding
		return edge{}, false
	}
	lit := gap
	for at(lit) < at(gap)+contrast/2 {
		lit--
	}
	// The centroid of the slope places the edge within a pixel, whatever its shape.
	var sum, moment, steepest float64
	for k := max(lit-2, -reach); k <= min(lit+2, gap-1); k++ {
		steepest = max(steepest, at(k)-at(k+1))
	}
	for k := max(lit-2, -reach); k <= min(lit+2, gap-1); k++ {
		fall := max(at(k)-at(k+1), 0)
		sum, moment = sum+fall, moment+fall*(float64(k)+0.5)
	}
	distance, rise := moment/sum, contrast/steepest
	if rise > 3 { // a soft edge outlasts those samples, and is straight enough to interpolate
		distance = float64(lit) + (at(lit)-at(gap)-contrast/2)/(at(lit)-at(lit+1))
	}
	return edge{distance * r.step, contrast, at(gap), rise * r.step}, true
}
