package stage

import (
	"fmt"
	"math"

	"github.com/aokit/aokit/instrument"
)

// margin keeps rounding from carrying a shape past a limit.
const margin = 1e-5

// limiter bounds each actuator's step, and the differences between neighbours.
//
// With N the bound and d the number of hops from neighbour to neighbour, a shape s lies between the envelopes
// min_j(s_j + N·d_ij) and max_j(s_j - N·d_ij). Both obey the bound and stay within the range of s, so their mean
// does too, and it is s itself where s obeys. Clamping between two shapes that obey, as the limit on steps
// does, cannot break the bound.
type limiter struct {
	step, neighbour float32
	pairs           [][2]int32
	reference       []float32
	under, over     []float32
}

// newLimiter returns nil if the instrument sets neither limit.
func newLimiter(in *instrument.Instrument, reference []float32) (*limiter, error) {
	s := in.Safety
	if s.Step == 0 && s.Neighbour == 0 {
		return nil, nil
	}
	l := &limiter{
		step: 4, neighbour: float32(s.Neighbour - margin), reference: reference,
		under: make([]float32, len(reference)), over: make([]float32, len(reference)),
	}
	if s.Step > 0 {
		l.step = float32(s.Step - margin/10)
	}
	if s.Neighbour == 0 {
		return l, nil
	}
	actuators, reach := in.Actuators(), 1.2*in.ActuatorPitch()
	for i, a := range actuators {
		for j, b := range actuators[:i] {
			if math.Hypot(a.X-b.X, a.Y-b.Y) > reach {
				continue
			}
			if difference := math.Abs(float64(reference[i] - reference[j])); difference > s.Neighbour {
				return nil, fmt.Errorf("actuators %d and %d of the reference shape differ by %.3g, beyond safety.neighbour = %g; take the reference again, or raise the limit",
					j, i, difference, s.Neighbour)
			}
			l.pairs = append(l.pairs, [2]int32{int32(j), int32(i)})
		}
	}
	return l, nil
}

// allow returns a shape near the one wanted that may follow the last. It is valid until the next call.
func (l *limiter) allow(wanted, last []float32) []float32 {
	copy(l.under, wanted)
	if l.erode(l.under) {
		for j, value := range wanted {
			l.over[j] = -value
		}
		l.erode(l.over)
		for j, reference := range l.reference {
			l.under[j] = clamp((l.under[j]-l.over[j])/2, reference-1, reference+1)
		}
	}
	for j, before := range last {
		l.under[j] = clamp(l.under[j], before-l.step, before+l.step)
	}
	return l.under
}

// erode lowers a shape to its lower envelope, and reports whether that changed it.
func (l *limiter) erode(shape []float32) (changed bool) {
	for moved := true; moved; changed = changed || moved {
		moved = false
		for _, pair := range l.pairs {
			a, b := &shape[pair[0]], &shape[pair[1]]
			if highest := *b + l.neighbour; *a > highest {
				*a, moved = highest, true
			} else if highest := *a + l.neighbour; *b > highest {
				*b, moved = highest, true
			}
		}
	}
	return changed
}
