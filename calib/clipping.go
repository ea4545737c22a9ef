package calib

import (
	"math"
	"math/bits"
)

// brightest returns the highest raw value in any frame.
func (s *Stack) brightest() float64 {
	top := math.Inf(-1)
	for _, v := range s.peak {
		if float64(v) > top {
			top = float64(v)
		}
	}
	return top
}

// ceiling returns the value at which the pixels' peaks pile up, or 0 if they do not. Noise alone leaves
// fewer pixels at the highest value than at the one below.
func (s *Stack) ceiling() float64 {
	top, below, faintest := float32(s.brightest()), float32(math.Inf(-1)), float32(math.Inf(1))
	var atTop, atBelow, stuck int
	for i, v := range s.peak {
		switch {
		case v == top:
			if atTop++; s.Mean[i] == top && s.Frames > 1 {
				stuck++
			}
		case v > below:
			below, atBelow = v, 1
		case v == below:
			atBelow++
		}
		if s.Mean[i] < faintest {
			faintest = s.Mean[i]
		}
	}
	// A very quiet camera fills its few levels abruptly too, so an unusual value needs a wide range below it.
	const leastRange, leastCeiling = 8, 200
	usual := isFullWord(float64(top)) && (atTop > atBelow+4 || stuck > 0)
	if usual || atTop > 4*atBelow+8 && top-faintest > leastRange && top >= leastCeiling {
		return float64(top)
	}
	return 0
}

// isFullWord reports whether a value is the largest of 8 bits or more, perhaps shifted left.
func isFullWord(value float64) bool {
	if value < 1 || value > math.MaxUint32 || value != math.Trunc(value) {
		return false
	}
	word := uint32(value) >> bits.TrailingZeros32(uint32(value))
	return word >= 255 && word&(word+1) == 0
}

// Clipped returns how many pixels reached the full scale in some frame.
func (s *Stack) Clipped() int {
	count := 0
	for _, v := range s.peak {
		if s.FullScale > 0 && float64(v) >= s.FullScale {
			count++
		}
	}
	return count
}

// commonFullScale returns the lowest saturation level of the stacks, or 0. A level that was only inferred
// is dropped if another stack goes beyond it, since it came from stuck pixels.
func commonFullScale(stacks []*Stack) float64 {
	top, level := math.Inf(-1), 0.0
	for _, s := range stacks {
		top = max(top, s.brightest())
	}
	for _, s := range stacks {
		if s.FullScale > 0 && (!s.inferred || s.FullScale >= top) && (level == 0 || s.FullScale < level) {
			level = s.FullScale
		}
	}
	return level
}

// LimitTo sets the saturation level to one that is known from the instrument, unless the frames clip lower.
func (s *Stack) LimitTo(fullScale float64) {
	if fullScale > 0 && (s.FullScale == 0 || fullScale <= s.FullScale) {
		s.FullScale, s.inferred = fullScale, false
	}
}
