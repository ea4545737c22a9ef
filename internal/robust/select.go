package robust

import "math"

// manyValues is the count from which selecting is faster than sorting a copy.
const manyValues = 1 << 15

// orderedKey maps a number to an integer of the same order.
func orderedKey(v float64) uint64 {
	bits := math.Float64bits(v)
	return bits ^ (uint64(int64(bits)>>63) | 1<<63)
}

// ranked returns the value that sorting would put at a rank, and the next one, without copying or moving any.
// Each pass counts one digit of the keys that start as the wanted one does.
func ranked[T float32 | float64](values []T, rank int) (value, next float64) {
	const digitBits = 16
	counts := make([]int, 1<<digitBits)
	var wanted, settled uint64
	equal := 0
	for shift := 64 - digitBits; shift >= 0; shift -= digitBits {
		clear(counts)
		for _, v := range values {
			if key := orderedKey(float64(v)); key&settled == wanted && !math.IsNaN(float64(v)) {
				counts[uint16(key>>shift)]++
			}
		}
		digit := 0
		for ; rank >= counts[digit]; digit++ {
			rank -= counts[digit]
		}
		wanted, settled, equal = wanted|uint64(digit)<<shift, settled|(1<<digitBits-1)<<shift, counts[digit]
	}
	value = math.Float64frombits(wanted ^ (uint64(int64(^wanted)>>63) | 1<<63))
	if rank+1 < equal {
		return value, value
	}
	next = math.Inf(1)
	for _, v := range values {
		if float64(v) < next && orderedKey(float64(v)) > wanted {
			next = float64(v)
		}
	}
	return value, next
}

// quantileOfMany is Quantile for images.
func quantileOfMany[T float32 | float64](values []T, share float64) float64 {
	count := 0
	for _, v := range values {
		if !math.IsNaN(float64(v)) {
			count++
		}
	}
	if count == 0 {
		return math.NaN()
	}
	rank, part := math.Modf(share * float64(count-1))
	below, above := ranked(values, int(rank))
	if part == 0 {
		above = below
	}
	return below + (above-below)*part
}
