package sim

import (
	"math"
	"math/rand/v2"

	"github.com/aokit/aokit/instrument"
)

var standardLayers = []instrument.Layer{
	{Share: 0.6, Speed: 8, Direction: 20},
	{Share: 0.25, Speed: 12, Direction: 115},
	{Share: 0.15, Speed: 20, Direction: 250},
}

// vonKarman is the constant in the phase spectrum Φ(f) = vonKarman·r0^(-5/3)·(f² + 1/L0²)^(-11/6).
const vonKarman = 0.022896

// stripBand is the highest frequency that a strip holds, in cycles per node. Below it a cubic spline's gain
// hardly depends on the position between nodes, so motion does not modulate the variance.
const stripBand = 0.3

// alongFilter undoes the spline's smoothing along the wind, and removes what lies beyond stripBand. Its
// response is 1 + 2s/3 + s² - 8s³/3 with s = sin²(πf).
var alongFilter = [...]float64{1.0 / 24, -3.0 / 16, 5.0 / 24, 7.0 / 8, 5.0 / 24, -3.0 / 16, 1.0 / 24}

// layer is an endless strip of frozen von Kármán turbulence, as wide as the pupil and aligned with the wind.
//
// Across the wind the phase is a sum of cosines and sines, whose frequencies are the nodes of a quadrature
// of the spectrum. Along the wind each one's amplitude is a stationary random process, drawn as the strip
// advances. Nothing is periodic, and only the columns over the pupil are kept.
type layer struct {
	random *rand.Rand
	speed  float64 // nodes per second
	probes []probe

	processes []maternProcess
	history   [len(alongFilter)][]float64 // the latest amplitudes of the waves: cosine, sine, cosine, ...
	filtered  []float32
	waves     []float32 // [row from the middle outwards][cosine, sine, cosine, ...]

	rows, span int       // nodes across the strip, and along the part that the pupil sees
	ring       []float32 // spline nodes, [column modulo a power of two][row]
	next       int64     // the column that is drawn next
}

// probe is where one lit sample of the pupil reads the strip.
type probe struct {
	index   int32 // in the phase map
	row     int32 // the first of four
	along   float32
	weights [4]float32
}

func newAtmosphere(s instrument.Simulation, p *pupil) []*layer {
	settings, total := s.Layers, 0.0
	if len(settings) == 0 {
		settings = standardLayers
	}
	for _, setting := range settings {
		total += setting.Share
	}
	layers := make([]*layer, len(settings))
	for i, setting := range settings {
		strength := vonKarman * math.Pow(s.R0, -5.0/3) * setting.Share / total
		layers[i] = newLayer(setting, strength, s.OuterScale, p, (streamLayers + stream(i)).generator(s.Seed))
	}
	return layers
}

func newLayer(wind instrument.Layer, strength, outerScale float64, p *pupil, random *rand.Rand) *layer {
	node := p.step / 2 // m; from here on lengths are in nodes
	middle := p.side + 2
	l := &layer{random: random, speed: wind.Speed / node, rows: 2*middle + 1, span: 2*middle + 3}
	l.ring = make([]float32, powerOfTwo(l.span)*l.rows)

	sin, cos := math.Sincos(wind.Direction * radiansPerDegree)
	for _, index := range p.lit {
		at := p.position(index)
		across := float64(middle) + (at.Y*cos-at.X*sin)/node
		w0, w1, w2, w3 := splineWeights(float32(across - math.Floor(across)))
		along := float64(middle) - (at.X*cos+at.Y*sin)/node
		l.probes = append(l.probes, probe{int32(index), int32(across) - 1, float32(along), [4]float32{w0, w1, w2, w3}})
	}

	corner := node / outerScale
	frequencies, widths := acrossQuadrature(corner, 2*float64(p.side))
	count := 2 * len(frequencies)
	l.waves, l.filtered = make([]float32, (middle+1)*count), make([]float32, count)
	for i, f := range frequencies {
		level := 2 * widths[i] * strength * math.Pow(node, 5.0/3) // frequencies f and -f
		l.processes = appendMatern(l.processes, 2*i, math.Hypot(f, corner), level)
		l.processes = appendMatern(l.processes, 2*i+1, math.Hypot(f, corner), level)
		gain := math.Pow(sinc(f), -4)
		for row := range middle + 1 {
			sin, cos := math.Sincos(2 * math.Pi * f * float64(row))
			l.waves[row*count+2*i], l.waves[row*count+2*i+1] = float32(gain*cos), float32(gain*sin)
		}
	}
	for i := range l.history {
		l.history[i] = make([]float64, count)
	}
	l.leap(math.Inf(1))
	return l
}

// acrossQuadrature returns nodes and weights for integrating the spectrum over positive frequencies. It is
// the midpoint rule on a smooth map, fine enough near zero to resolve the outer scale's corner frequency,
// and further out just fine enough that the waves do not repeat within the width.
func acrossQuadrature(corner, width float64) (frequencies, weights []float64) {
	const growth = 0.4 // of the logarithm of the spacing, per node
	widest := 1 / (1.6 * width)
	ratio := min(0.4*corner/widest, 1)
	for t := growth / 2; ; t += growth {
		// The map is asinh(ratio·sinh t), which is a straight line long before sinh overflows.
		curved := min(t, 100)
		s := ratio * math.Sinh(curved)
		f := widest / growth * (math.Asinh(s) + t - curved)
		if f > stripBand {
			return frequencies, weights
		}
		frequencies = append(frequencies, f)
		weights = append(weights, widest*ratio*math.Cosh(curved)/math.Hypot(1, s))
	}
}

// add adds the layer's phase at a time in seconds, which must never decrease.
func (l *layer) add(phase []float32, time float64) {
	travel, fraction := math.Modf(l.speed * time)
	first := int64(travel)
	if gap := first - l.next; gap > int64(len(l.history)) {
		l.leap(float64(gap - int64(len(l.history))))
		l.next = first
	}
	for ; l.next < first+int64(l.span); l.next++ {
		l.drawColumn()
	}
	ring, rows := l.ring, l.rows
	mask := len(ring)/rows - 1
	origin, offset := int(first&int64(mask))-1, float32(fraction)
	for i := range l.probes {
		p := &l.probes[i]
		along := p.along + offset
		whole := int(along)
		w0, w1, w2, w3 := splineWeights(along - float32(whole))
		column, row := origin+whole, int(p.row)
		phase[p.index] += w0*p.read(ring, column&mask*rows+row) + w1*p.read(ring, (column+1)&mask*rows+row) +
			w2*p.read(ring, (column+2)&mask*rows+row) + w3*p.read(ring, (column+3)&mask*rows+row)
	}
}

func (p *probe) read(ring []float32, start int) float32 {
	nodes := ring[start : start+4 : start+4]
	return p.weights[0]*nodes[0] + p.weights[1]*nodes[1] + (p.weights[2]*nodes[2] + p.weights[3]*nodes[3])
}

// leap passes over a stretch that nobody sees, and refills the filter's history.
func (l *layer) leap(distance float64) {
	for i := range l.processes {
		p := &l.processes[i]
		step := p.stepOver(distance)
		p.advance(&step, l.random)
	}
	for range l.history {
		l.drawAmplitudes()
	}
}

func (l *layer) drawAmplitudes() {
	newest := l.history[0]
	copy(l.history[:], l.history[1:])
	l.history[len(l.history)-1] = newest
	clear(newest)
	for i := range l.processes {
		p := &l.processes[i]
		p.advance(&p.unitStep, l.random)
		newest[p.wave] += p.value
	}
}

func (l *layer) drawColumn() {
	l.drawAmplitudes()
	amplitudes := l.filtered
	for i := range amplitudes {
		sum := 0.0
		for age, tap := range &alongFilter {
			sum += tap * l.history[age][i]
		}
		amplitudes[i] = float32(sum)
	}
	column := l.ring[int(l.next%int64(len(l.ring)/l.rows))*l.rows:][:l.rows]
	middle := l.rows / 2
	for row := range middle + 1 {
		waves := l.waves[row*len(amplitudes):][:len(amplitudes)]
		var even, odd float32
		for i := 1; i < len(waves); i += 2 {
			even += waves[i-1] * amplitudes[i-1]
			odd += waves[i] * amplitudes[i]
		}
		column[middle+row], column[middle-row] = even+odd, even-odd
	}
}
