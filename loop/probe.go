package loop

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/aokit/aokit/internal/interaction"
	"github.com/aokit/aokit/telemetry"
)

// probe perturbs a running loop, and passes its rows to one reader through a ring that never makes it wait.
type probe struct {
	pattern *interaction.Pattern
	epsilon float32
	added   []float32 // to this frame; the row also has what the limits changed, which is not random

	ring       []*telemetry.Row
	head, tail atomic.Int64
	skipped    int64
	ended      atomic.Bool // the reader has gone, so the perturbations stop
}

func newProbe(header *telemetry.Header, pattern *interaction.Pattern, epsilon float64) *probe {
	const rows = 4096 // the reader works in bursts of a fraction of a second
	p := &probe{pattern: pattern, epsilon: float32(epsilon), added: make([]float32, header.Actuators)}
	for range rows {
		p.ring = append(p.ring, header.NewRow())
	}
	return p
}

// perturb makes the next pattern a row's perturbation.
func (p *probe) perturb(row *telemetry.Row) {
	if p.ended.Load() {
		return
	}
	p.pattern.Next(p.added)
	for j := range p.added {
		p.added[j] *= p.epsilon
	}
	copy(row.Perturbation, p.added)
}

// offer copies a row into the ring, or counts it as lost if the ring is full. It reports whether the
// reader is still there.
func (p *probe) offer(row *telemetry.Row) bool {
	defer clear(p.added)
	head := p.head.Load()
	if head-p.tail.Load() == int64(len(p.ring)) {
		p.skipped++
		return !p.ended.Load()
	}
	slot := p.ring[head%int64(len(p.ring))]
	slot.Frame, slot.Lost, p.skipped = row.Frame, p.skipped, 0
	copy(slot.Slopes, row.Slopes)
	copy(slot.Covariance, row.Covariance)
	copy(slot.Commands, row.Commands)
	copy(slot.Perturbation, p.added)
	p.head.Add(1)
	return !p.ended.Load()
}

// each hands the next rows to a function.
func (p *probe) each(ctx context.Context, rows int, use func(*telemetry.Row) error) error {
	for range rows {
		for p.tail.Load() == p.head.Load() {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(5 * time.Millisecond):
			}
		}
		if err := use(p.ring[p.tail.Load()%int64(len(p.ring))]); err != nil {
			return err
		}
		p.tail.Add(1)
	}
	return nil
}
