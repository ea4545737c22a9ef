package interaction

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
)

// Pattern deals out perturbations of unit strength. Those that come in cycles are shuffled anew in each, since
// a sequence that repeats cannot show the delay.
type Pattern struct {
	Cycle int // frames after which every actuator has been moved alike

	random *rand.Rand
	fill   func(dst []float32, step int)
	order  []int
	step   int
}

// NewPattern returns the pattern named random, push-pull or hadamard.
func NewPattern(name string, actuators int, seed uint64) (*Pattern, error) {
	p := &Pattern{Cycle: 1, random: rand.New(rand.NewPCG(seed, 0x1a7))}
	sign := func(bit int) float32 { return float32(1 - 2*(bit&1)) }
	switch name {
	case "random":
		p.fill = func(dst []float32, _ int) {
			for j := range dst {
				dst[j] = sign(p.random.IntN(2))
			}
		}
	case "push-pull":
		p.Cycle, p.order = 2*actuators, p.random.Perm(actuators)
		p.fill = func(dst []float32, step int) {
			clear(dst)
			dst[p.order[step/2]] = sign(step)
		}
	case "hadamard": // Sylvester's matrix, less its constant column
		p.Cycle = 1 << bits.Len(uint(actuators))
		p.order = p.random.Perm(p.Cycle)
		p.fill = func(dst []float32, step int) {
			for j := range dst {
				dst[j] = sign(bits.OnesCount(uint(p.order[step] & (j + 1))))
			}
		}
	default:
		return nil, fmt.Errorf("the pattern is %q; choose random, push-pull or hadamard", name)
	}
	return p, nil
}

// Next writes the next perturbation, without allocating.
func (p *Pattern) Next(dst []float32) {
	p.fill(dst, p.step)
	if p.step++; p.step == p.Cycle {
		p.step = 0
		p.random.Shuffle(len(p.order), func(i, j int) { p.order[i], p.order[j] = p.order[j], p.order[i] })
	}
}
