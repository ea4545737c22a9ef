package analysis

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/optics"
)

const (
	reach       = 2  // sub-apertures, along each axis, between the two of a pair
	fastestWind = 40 // m/s
)

// Probe measures turbulence by the slopes' structure function, the mean of (y(x + Δ, t + τ) - y(x, t))² over
// well-lit neighbours. Such differences are blind to the outer scale and to vibration at τ = 0, and they settle
// within a few hundred frames.
type Probe struct {
	pitch, rate float64 // m, and Hz or 0
	terms       []term
	lags        []int
	table       *slopeTable
	fastest     float64   // sub-apertures per frame
	winds       *windGrid // made on first use
}

// term is one separation, and the sub-apertures that are so far apart.
type term struct {
	x, y  int
	pairs [][2]int
}

// NewProbe prepares for a layout. A frame rate of 0 is unknown.
func NewProbe(in *instrument.Instrument, subs int, frameRate float64) (*Probe, error) {
	if in == nil {
		return nil, errors.New("the layout of the sub-apertures is not known; give the instrument file with --config")
	}
	sensor := optics.NewSensor(in)
	if len(sensor.Cells) != subs {
		return nil, fmt.Errorf("the instrument %q has %d sub-apertures but the recording has %d; give its instrument file with --config",
			in.Name, len(sensor.Cells), subs)
	}
	p := &Probe{pitch: in.LensletPitch(), rate: frameRate, fastest: 0.45}
	for _, leastLit := range []float64{0.9, 0} {
		if p.terms = neighbours(sensor, leastLit); len(p.terms) >= 9 {
			break
		}
	}
	if len(p.terms) < 9 {
		return nil, fmt.Errorf("%d sub-apertures are too few to compare neighbours", subs)
	}
	const furthest = 8 // sub-apertures that the fastest wind may cross in the longest lag
	if frameRate > 0 {
		p.fastest = min(fastestWind/(p.pitch*frameRate), furthest)
	}
	stride := min(max(int(math.Round(0.4/p.fastest)), 1), 16)
	for _, lag := range []int{0, 1, 2, 3, 4, 6, 8} {
		if float64(lag*stride)*p.fastest <= furthest {
			p.lags = append(p.lags, lag*stride)
		}
	}
	p.table = newSlopeTable(reach+furthest, in.PixelsPerWave())
	return p, nil
}

func neighbours(s *optics.Sensor, leastLit float64) (terms []term) {
	const enough = 150 // pairs of one separation
	index := make(map[optics.Node]int)
	for i, cell := range s.Cells {
		if float64(len(cell.Taps)) >= leastLit*float64(s.Samples*s.Samples) {
			index[cell.Corner] = i
		}
	}
	for y := -reach; y <= reach; y++ {
		for x := -reach; x <= reach; x++ {
			t := term{x: x, y: y}
			for i := 0; i < len(s.Cells); i += 1 + len(s.Cells)/enough {
				at := s.Cells[i].Corner
				_, lit := index[at]
				if j, ok := index[optics.Node{X: at.X + x*s.Samples, Y: at.Y + y*s.Samples}]; ok && lit {
					t.pairs = append(t.pairs, [2]int{i, j})
				}
			}
			if len(t.pairs) > 0 {
				terms = append(terms, t)
			}
		}
	}
	return terms
}

// Structure holds the sums of the structure function, less the noise, by lag, separation and axis.
type Structure struct{ sums, counts []float64 }

// Merge adds the sums of other frames.
func (s *Structure) Merge(other Structure) {
	if s.sums == nil {
		s.sums, s.counts = make([]float64, len(other.sums)), make([]float64, len(other.counts))
	}
	if other.sums != nil {
		floats.Add(s.sums, other.sums)
		floats.Add(s.counts, other.counts)
	}
}

// Measure sums over a block's frames from first to end - 1. Static slopes do not count.
func (p *Probe) Measure(b *Block, first, end int) Structure {
	const step = 4 // frames; closer ones tell little more
	size := 2 * len(p.lags) * len(p.terms)
	s := Structure{make([]float64, size), make([]float64, size)}
	for t := first; t < end; t += step {
		for l, lag := range p.lags {
			if t < lag || b.Frames[t].Open == nil || b.Frames[t-lag].Open == nil {
				continue
			}
			before, now := b.Frames[t-lag].Open, b.Frames[t].Open
			for k, term := range p.terms {
				if lag == 0 && term.x == 0 && term.y == 0 {
					continue
				}
				var sumX, sumY, count float64
				for _, pair := range term.pairs {
					i, j := 2*pair[0], 2*pair[1]
					if x, y := now[j]-before[i], now[j+1]-before[i+1]; !isLost(x) {
						sumX += square(float64(x)-b.Mean[j]+b.Mean[i]) - b.Noise[i] - b.Noise[j]
						sumY += square(float64(y)-b.Mean[j+1]+b.Mean[i+1]) - b.Noise[i+1] - b.Noise[j+1]
						count++
					}
				}
				at := 2 * (l*len(p.terms) + k)
				s.sums[at], s.sums[at+1], s.counts[at], s.counts[at+1] = s.sums[at]+sumX, s.sums[at+1]+sumY, s.counts[at]+count, s.counts[at+1]+count
			}
		}
	}
	return s
}

// Strength returns (d/r0)^(5/3), or 0 if no turbulence shows.
func (p *Probe) Strength(s Structure) float64 {
	var measured, expected float64
	for k := range min(2*len(p.terms), len(s.sums)) {
		term := p.terms[k/2]
		measured += s.sums[k]
		expected += s.counts[k] * p.table.structure(float64(term.x), float64(term.y), k%2)
	}
	if !(measured > 0 && expected > 0) {
		return 0
	}
	return measured / expected
}

// R0 returns Fried's parameter in metres, for a strength above zero.
func (p *Probe) R0(strength float64) float64 { return p.pitch * math.Pow(strength, -3.0/5) }

// Unit returns the variance, in px², of a slope at unit strength.
func (p *Probe) Unit() float64 { return p.table.at(0, 0) }

// slopeTable is the covariance of the x slopes of two square sub-apertures against their separation, at unit strength.
type slopeTable struct {
	side   int
	values []float64
}

const tableSamples = 10 // across a sub-aperture

func newSlopeTable(extent int, pixelsPerWave float64) *slopeTable {
	const n = tableSamples
	// A least-squares tilt weighs the phase by a ramp along x and evenly along y. These are their autocorrelations.
	var along, across [2*n - 1]float64
	ramp := func(i int) float64 { return (float64(i) - (n-1)/2.0) * 12 / (n*n - 1) * pixelsPerWave / (2 * math.Pi) }
	for i := range n * n {
		along[i/n-i%n+n-1] += ramp(i/n) * ramp(i%n)
		across[i/n-i%n+n-1] += 1.0 / (n * n)
	}
	t := &slopeTable{side: extent*n + 4}
	wide := t.side + 2*n
	phase := make([]float64, wide*wide)
	for i := range phase {
		phase[i] = -optics.Structure(math.Hypot(float64(i%wide-n+1), float64(i/wide-n+1))/n) / 2
	}
	t.values = make([]float64, t.side*t.side)
	for i := range t.values {
		for v, weight := range across {
			t.values[i] += weight * floats.Dot(along[:], phase[(i/t.side+v)*wide+i%t.side:][:len(along)])
		}
	}
	return t
}

// at interpolates with Catmull and Rom's cubic. The separation is in sub-apertures.
func (t *slopeTable) at(x, y float64) (sum float64) {
	taps := func(at float64) (int, [4]float64) {
		whole, f := math.Modf(math.Abs(at) * tableSamples)
		return int(whole) - 1, [4]float64{f * (f*(2-f) - 1) / 2, (f*f*(3*f-5) + 2) / 2, f * (f*(4-3*f) + 1) / 2, f * f * (f - 1) / 2}
	}
	left, alongX := taps(x)
	low, alongY := taps(y)
	for j, wy := range alongY {
		for i, wx := range alongX {
			sum += wx * wy * t.values[max(low+j, -low-j)*t.side+max(left+i, -left-i)]
		}
	}
	return sum
}

// structure returns the mean square difference of the slopes along an axis.
func (t *slopeTable) structure(x, y float64, axis int) float64 {
	if axis == 1 {
		x, y = y, x
	}
	return 2 * (t.values[0] - t.at(x, y))
}
