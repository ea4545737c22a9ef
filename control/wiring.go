package control

import (
	"errors"
	"fmt"
	"iter"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
)

// wiring maps the free actuators, which a law commands, on to all of them.
type wiring struct {
	instrument.BoundActuators
	free         []int
	lower, upper []float32
}

func newWiring(settings instrument.Controller, plant Plant) (*wiring, error) {
	_, actuators := plant.Imat.Dims()
	w := &wiring{BoundActuators: cloneBound(settings.Actuators), lower: slices.Clone(plant.Lower), upper: slices.Clone(plant.Upper)}
	if w.lower == nil {
		w.lower = slices.Repeat([]float32{-1}, actuators)
	}
	if w.upper == nil {
		w.upper = slices.Repeat([]float32{1}, actuators)
	}
	if len(w.lower) != actuators || len(w.upper) != actuators {
		return nil, fmt.Errorf("there are %d lower and %d upper limits; give one of each for all %d actuators", len(w.lower), len(w.upper), actuators)
	}
	for _, actuator := range slices.Concat(w.Dead, slices.Concat(w.Slaved...)) {
		if actuator >= actuators {
			return nil, fmt.Errorf("controller.actuators names actuator %d; the mirror's are numbered from 0 to %d", actuator, actuators-1)
		}
	}
	for i := range actuators {
		if !(credible(w.lower[i], 1e9) <= credible(w.upper[i], -1e9)) {
			return nil, fmt.Errorf("actuator %d is limited from %g to %g; give finite limits, the lower first", i, w.lower[i], w.upper[i])
		}
		if !slices.Contains(w.Dead, i) && !slices.ContainsFunc(w.Slaved, func(group []int) bool { return group[0] == i }) {
			w.free = append(w.free, i)
		}
	}
	if len(w.free) == 0 {
		return nil, errors.New("every actuator is dead or slaved; shorten controller.actuators.dead")
	}
	return w, nil
}

func cloneBound(bound *instrument.BoundActuators) (clone instrument.BoundActuators) {
	if bound != nil {
		clone.Dead = slices.Clone(bound.Dead)
		for _, group := range bound.Slaved {
			clone.Slaved = append(clone.Slaved, slices.Clone(group))
		}
	}
	return clone
}

// bound reports whether any actuator is dead or slaved.
func (w *wiring) bound() bool { return len(w.free) < len(w.lower) }

// rows returns each actuator's share of each free one's command, [free][actuators].
func (w *wiring) rows() linalg.Rows {
	rows := make(linalg.Rows, len(w.free))
	for k, free := range w.free {
		for actuator, share := range w.moves(free) {
			rows.Add(k, actuator, share)
		}
	}
	return rows
}

// reduce turns a matrix with a column for each actuator into one with a column for each free one.
func (w *wiring) reduce(a mat.Matrix) *mat.Dense {
	rows, _ := a.Dims()
	reduced := mat.NewDense(rows, len(w.free), nil)
	for k, free := range w.free {
		for actuator, share := range w.moves(free) {
			for i := range rows {
				reduced.Set(i, k, reduced.At(i, k)+share*a.At(i, actuator))
			}
		}
	}
	return reduced
}

// moves yields the actuators that a free one moves, itself first, each with its share of the command.
func (w *wiring) moves(free int) iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		more := yield(free, 1)
		for _, group := range w.Slaved {
			for _, leader := range group[1:] {
				more = more && (leader != free || yield(group[0], 1/float64(len(group)-1)))
			}
		}
	}
}

// spread writes every actuator's command. If the law's answer is not a number, the previous one stands.
func (w *wiring) spread(dst, free, previous []float32) {
	if linalg.Dot(free, free)*0 != 0 {
		free = previous
	}
	if w.bound() {
		for i := range dst {
			dst[i] = w.clip(i, 0)
		}
	}
	for k, actuator := range w.free {
		dst[actuator] = w.clip(actuator, free[k])
	}
	for _, group := range w.Slaved {
		var sum float32
		for _, leader := range group[1:] {
			sum += dst[leader]
		}
		dst[group[0]] = w.clip(group[0], sum/float32(len(group)-1))
	}
}

// gather writes the free actuators' share of an applied row, less its perturbation.
func (w *wiring) gather(dst, row, perturbation []float32) {
	for k, actuator := range w.free {
		dst[k] = w.clip(actuator, row[actuator]-perturbation[actuator])
	}
}

// clip also ends a decay before it reaches the subnormal numbers, which are slow.
func (w *wiring) clip(actuator int, value float32) float32 {
	if float32(value*value) < 1e-30 {
		value = 0
	}
	if value < w.lower[actuator] {
		return w.lower[actuator]
	}
	if value > w.upper[actuator] {
		return w.upper[actuator]
	}
	return value
}
