package sim

import (
	"math"
	"math/rand/v2"
	"sync"
)

// stream names one use of randomness. Each has its own generator, so that a change to one part of the
// telescope leaves the others as they were.
type stream uint64

const (
	streamActuators stream = iota
	streamAberration
	streamPixels
	streamNoise
	streamLamp
	streamWeather
	streamCosmicRays
	streamGranules
	streamTarget
	streamLayers // and one more for each further layer
)

func (s stream) key(seed int64) splitMix {
	return splitMix(seed).branch(uint64(s))
}

func (s stream) generator(seed int64) *rand.Rand {
	key := s.key(seed)
	return rand.New(rand.NewPCG(key.next(), key.next()))
}

// splitMix is the SplitMix64 generator. Its state is one word, so it stays in a register, and it doubles as
// a hash.
type splitMix uint64

func (s *splitMix) next() uint64 {
	*s += 0x9e3779b97f4a7c15
	z := uint64(*s)
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// uniform returns a value in [0, 1).
func (s *splitMix) uniform() float64 { return float64(s.next()>>11) / (1 << 53) }

// branch returns an independent generator for each index.
func (s splitMix) branch(index uint64) splitMix {
	child := splitMix(s.next() ^ index)
	return splitMix(child.next())
}

// poisson draws a count by inversion. It takes time in proportion to the mean, which must be under 700.
func (s *splitMix) poisson(mean float64) int {
	count, term := 0, math.Exp(-mean)
	for left := s.uniform() - term; left > 0 && term > 0; left -= term {
		count++
		term *= mean / float64(count)
	}
	return count
}

// normalQuantiles turns 16 random bits into a normal value. Its tails end at 4.3σ.
var normalQuantiles = sync.OnceValue(func() *[1 << 16]float32 {
	var table [1 << 16]float32
	for i := range table {
		table[i] = float32(math.Sqrt2 * math.Erfinv((2*float64(i)+1)/float64(len(table))-1))
	}
	return &table
})

// logNormal maps a normal value to a positive factor with mean 1 and a relative rms of about spread.
func logNormal(normal, spread float64) float64 {
	return math.Exp(spread*normal - spread*spread/2)
}
