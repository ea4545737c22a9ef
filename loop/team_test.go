package loop_test

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/loop"
	"github.com/aokit/aokit/telemetry"
)

// rowCamera hands out each row only when it is asked for. Until then the frame holds zeros.
type rowCamera struct {
	*bench
	whole, arrived []uint16
	count          int
	broken         bool
	mutex          sync.Mutex
}

func (c *rowCamera) Acquire(ctx context.Context) (instrument.Frame, error) {
	frame, err := c.bench.Acquire(ctx)
	c.whole, c.arrived, c.count = frame.Pixels, make([]uint16, len(frame.Pixels)), 0
	frame.Pixels, frame.Arriving = c.arrived, c
	return frame, err
}

func (c *rowCamera) Rows(count int) bool {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if end := min(count*c.in.Camera.Width, len(c.whole)); end > c.count {
		c.count += copy(c.arrived[c.count:end], c.whole[c.count:])
	}
	return !c.broken
}

func TestThreadsAndEarlyRowsChangeNoCommand(t *testing.T) {
	var want []float32
	for _, c := range []struct {
		threads int
		rows    bool
	}{{1, false}, {2, false}, {1, true}, {3, true}} {
		b := newBench(t, func(in *instrument.Instrument) { in.Sensor.Threads = c.threads })
		rows, devices := &rowCamera{bench: b}, instrument.Devices{Camera: b, Mirror: b, Light: b}
		if c.rows {
			devices.Camera = rows
		}
		var err error
		b.loop, err = loop.New(b.in, b.set, devices)
		must(t, err)
		b.loop.SetClosed(true)
		var got []float32
		b.steps(t, 80, func(row *telemetry.Row) { got = append(got, row.Commands...) })
		if want == nil {
			want = got
		}
		if !slices.Equal(got, want) || slices.Max(got) == 0 {
			t.Errorf("%+v gives other commands", c)
		}
		rows.broken = true
		if _, err := b.loop.Step(t.Context()); c.rows && (err == nil || !strings.Contains(err.Error(), "broke off")) {
			t.Errorf("%+v: a frame that never came gives %v", c, err)
		}
	}
}
