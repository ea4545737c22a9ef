package telemetry

import "github.com/aokit/aokit/control"

// law calls a controller in the order of the live loop.
type law struct {
	controller         control.Controller
	lower, upper       []float32
	command            []float32 // the result of answer
	last, perturbation []float32 // the row that the mirror keeps through dropped frames
}

func newLaw(h *Header) (*law, error) {
	controller, err := h.NewController()
	if err != nil {
		return nil, err
	}
	return lawOf(controller, h), nil
}

func lawOf(controller control.Controller, h *Header) *law {
	l := &law{controller: controller, command: make([]float32, h.Actuators), last: make([]float32, h.Actuators)}
	l.lower, l.upper = h.limits()
	if h.Has(Perturbation) {
		l.perturbation = make([]float32, h.Actuators)
	}
	return l
}

// answer returns the commands that a closed loop sends for a row's slopes and perturbation.
func (l *law) answer(row *Row) []float32 {
	l.controller.Command(l.command, row.Slopes, row.Covariance)
	for j, added := range row.Perturbation {
		l.command[j] += added
	}
	for j, value := range l.command {
		l.command[j] = min(max(value, l.lower[j]), l.upper[j])
	}
	return l.command
}

func (l *law) apply(row *Row) {
	copy(l.last, row.Commands)
	copy(l.perturbation, row.Perturbation)
	l.repeat()
}

func (l *law) repeat() { l.controller.Applied(l.last, l.perturbation) }
