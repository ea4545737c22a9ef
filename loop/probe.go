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
	pattern      *interaction.Pattern
	epsilon      float32
	lower, upper []float32

	ring       []*telemetry.Row
	head, tail atomic.Int64
	skipped    int64
	ended      atomic.Bool // the reader has gone, so the perturbations stop
}

func newProbe(header *telemetry.Header, pattern *interaction.Pattern, epsilon float64) *probe {
	const rows = 4096 // the reader works in bursts of a fraction of a second
	p := &probe{pattern: pattern, epsilon: float32(epsilon), lower: header.Plant.Lower, upper: header.Plant.Upper}
	for range rows {
		p.ring = append(p.ring, header.NewRow())
	}
	return p
}

// perturb adds the next pattern to a row's commands, within the limits.
func (p *probe) perturb(row *telemetry.Row) {
	if p.ended.Load() {
		return
	}
	p.pattern.Next(row.Perturbation)
	for j := range row.Perturbation {
		row.Perturbation[j] *= p.epsilon
		row.Commands[j] = min(max(row.Commands[j]+row.Perturbation[j], p.lower[j]), p.upper[j])
	}
}

// offer copies a row into the ring, or counts it as lost if the ring is full. It reports whether the
// reader is still there.
func (p *probe) offer(row *telemetry.Row) bool {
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
	copy(slot.Perturbation, row.Perturbation)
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
