package realtime

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"
)

// Collector takes the decision to collect garbage away from the runtime, for a process whose frame path
// allocates nothing.
type Collector struct {
	// Idle is set by the frame path while a pause would do no harm.
	Idle atomic.Bool

	lock   sync.Mutex
	sample []metrics.Sample
	mark   uint64 // bytes allocated by the last collection
}

// NewCollector turns the runtime's own collections off.
func NewCollector() *Collector {
	debug.SetGCPercent(-1)
	return &Collector{sample: []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}}
}

func (c *Collector) allocated() uint64 {
	metrics.Read(c.sample)
	return c.sample[0].Value.Uint64()
}

func (c *Collector) collect() {
	debug.FreeOSMemory()
	c.mark = c.allocated()
}

// Collect collects now.
func (c *Collector) Collect() { c.Without(c.collect) }

// Without runs a function, such as one that closes the loop, once any collection has ended, and starts none meanwhile.
func (c *Collector) Without(run func()) {
	c.lock.Lock()
	defer c.lock.Unlock()
	run()
}

// Watch collects when the frame path is idle and there is some garbage. If so many bytes pile up while it is
// not, it collects all the same, and calls forced. It returns when ctx ends.
func (c *Collector) Watch(ctx context.Context, most uint64, forced func()) {
	const some = 8 << 20
	check := func() {
		if piled, idle := c.allocated()-c.mark, c.Idle.Load(); piled > most || idle && piled > some {
			if c.collect(); !idle {
				forced()
			}
		}
	}
	for ticks := time.Tick(250 * time.Millisecond); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			c.Without(check)
		}
	}
}
