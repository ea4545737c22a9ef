package report

import (
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/histogram"
	"github.com/aokit/aokit/internal/slope"
	"github.com/aokit/aokit/telemetry"
)

// mostEntries bounds the log's entries of each kind, so that a flood of gaps hides no alarm.
const mostEntries = 500

// tally counts what needs no model.
type tally struct {
	lower, upper []float32

	rows, closed, last int64
	state              telemetry.State
	start              time.Time
	seconds            float64
	weights, lost      []float64
	saturated, squares []float64
	latency            histogram.Histogram
	slowest            float64
	log                Log
	entries            map[string]int
}

func newTally(h *telemetry.Header, plant control.Plant) *tally {
	return &tally{
		lower: plant.Lower, upper: plant.Upper, weights: make([]float64, h.Subs), lost: make([]float64, h.Subs),
		saturated: make([]float64, h.Actuators), squares: make([]float64, h.Actuators),
		log: Log{Entries: []Entry{}}, entries: make(map[string]int),
	}
}

func (t *tally) add(row *telemetry.Row, seconds float64) {
	if t.rows == 0 {
		t.start, t.last, t.state = row.Time, row.Frame-row.Lost-1, row.State
	}
	t.note(row, seconds)
	t.rows, t.last, t.state, t.seconds = t.rows+1, row.Frame, row.State, seconds
	if row.State == telemetry.Closed {
		t.closed++
	}
	for sub := range t.weights {
		switch {
		case !slope.Usable(row.Slopes, row.Covariance, sub):
			t.lost[sub]++
		case row.Covariance == nil:
			t.weights[sub]++
		default:
			t.weights[sub] += 2 / float64(row.Covariance[3*sub]+row.Covariance[3*sub+2])
		}
	}
	for j, command := range row.Commands {
		lower, upper := float32(-1), float32(1)
		if t.upper != nil {
			lower, upper = t.lower[j], t.upper[j]
		}
		if command <= lower || command >= upper {
			t.saturated[j]++
		}
		t.squares[j] += float64(command) * float64(command)
	}
	if latency := float64(row.Latency); latency > 0 && !math.IsInf(latency, 0) {
		t.latency.Add(latency)
		t.slowest = max(t.slowest, latency)
	}
}

func (t *tally) note(row *telemetry.Row, seconds float64) {
	enter := func(kind, text string) {
		if t.entries[kind]++; t.entries[kind] > mostEntries {
			t.log.Omitted++
			return
		}
		t.log.Entries = append(t.log.Entries, Entry{row.Frame, seconds, clock(row.Time), kind, text})
	}
	if dropped := row.Frame - t.last - 1 - row.Lost; dropped > 0 {
		t.log.Dropped += dropped
		enter("dropped", fmt.Sprintf("the camera dropped %d before this frame", dropped))
	}
	if row.Lost > 0 {
		t.log.Lost += row.Lost
		enter("lost", fmt.Sprintf("%d not recorded before this frame", row.Lost))
	}
	if row.State != t.state && row.State == telemetry.Closed {
		enter("state", "the loop closed")
	} else if row.State != t.state {
		enter("state", "the loop opened")
	}
	if row.Alarm {
		enter("alarm", row.Event)
	} else if row.Event != "" {
		enter("event", row.Event)
	}
}

// clock is empty for a file that counts its times from zero.
func clock(at time.Time) string {
	if at.Year() <= 1970 {
		return ""
	}
	return at.UTC().Format("2006-01-02T15:04:05.000Z")
}

func (t *tally) finish(r *Report, p *pass) {
	r.Frames, r.Closed, r.Start, r.Seconds, r.Log = t.rows, t.closed, clock(t.start), t.seconds, t.log
	rows, mean := float64(t.rows), stat.Mean(t.weights, nil)
	for sub, weight := range t.weights {
		r.Weights = append(r.Weights, Place{Weight: ratio(weight, mean), Lost: ratio(t.lost[sub], rows)})
	}
	for j, count := range t.saturated {
		r.Actuators = append(r.Actuators, Place{Saturated: ratio(count, rows), RMS: ratio(math.Sqrt(t.squares[j]/rows), 1)})
	}
	if in := p.Plant.Instrument; in != nil {
		if locate(r.Weights, in.SubApertures()) {
			r.subPitch = in.LensletPitch()
		}
		if locate(r.Actuators, in.Actuators()) {
			r.actuatorPitch = in.ActuatorPitch()
		}
	}
	if t.slowest == 0 {
		p.lacks("the recording holds no latencies", "latency")
		return
	}
	quantile := func(share float64) float64 { return min(t.latency.Quantile(share), t.slowest) }
	r.Latency = &Latency{P50: quantile(0.5), P99: quantile(0.99), Max: t.slowest}
	for share := 0.999; share*rows >= 1; share *= 0.8 {
		r.Latency.Shares, r.Latency.Exceeds = append(r.Latency.Shares, share), append(r.Latency.Exceeds, quantile(1-share))
	}
}

func locate(places []Place, points []instrument.Point) bool {
	if len(points) != len(places) {
		return false
	}
	for i, at := range points {
		places[i].X, places[i].Y = &at.X, &at.Y
	}
	return true
}
