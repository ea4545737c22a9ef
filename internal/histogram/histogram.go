// Package histogram gives the quantiles of any number of positive values in constant memory.
package histogram

import "math"

// A value's bin is its float32 exponent and leading mantissa bits, so bins are at most 0.4 % wide.
const (
	droppedBits = 23 - 8
	least       = 1.0 / 1024
	bins        = 40 << 8 // up to 2³⁰
)

// Histogram counts values. The zero value is empty.
type Histogram struct {
	counts [bins]int64
	total  int64
}

// Add counts a value. One out of range counts as the nearest end of the range.
func (h *Histogram) Add(value float64) {
	bin := uint32(0)
	if value > least {
		bin = min((math.Float32bits(float32(value))-math.Float32bits(least))>>droppedBits, bins-1)
	}
	h.counts[bin]++
	h.total++
}

// Quantile returns the middle of the bin in which the given share of the values is reached, or 0 if there are none.
func (h *Histogram) Quantile(share float64) float64 {
	seen := int64(0)
	for bin, count := range &h.counts {
		if seen += count; count > 0 && float64(seen) >= share*float64(h.total) {
			return float64(math.Float32frombits(math.Float32bits(least) + uint32(bin)<<droppedBits + 1<<(droppedBits-1)))
		}
	}
	return 0
}
