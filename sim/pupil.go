package sim

import (
	"math"

	"github.com/aokit/aokit/instrument"
)

// pupil is the square grid on which phases are sampled. A phase map has side² values, row by row, of which
// only the lit ones mean anything.
type pupil struct {
	side     int
	samples  int     // across a lenslet
	step     float64 // m
	lit      []int
	lenslets []lenslet
}

// lenslet is the lit part of one sub-aperture.
type lenslet struct {
	samples []lensletSample
	share   float64 // of the square that is lit
}

type lensletSample struct {
	index        int     // in a phase map
	x, y         int     // in the lenslet
	tiltX, tiltY float64 // its weights in the least-squares shift, pixels per radian
}

func newPupil(in *instrument.Instrument) *pupil {
	n := in.Simulation.Samples
	p := &pupil{side: n * in.Lenslets.Grid, samples: n, step: in.LensletPitch() / float64(n)}
	for index := range p.side * p.side {
		if in.Pupil.Contains(p.position(index)) {
			p.lit = append(p.lit, index)
		}
	}
	for _, centre := range in.SubApertures() {
		left := int(math.Round(centre.X/p.step)) + (p.side-n)/2
		low := int(math.Round(centre.Y/p.step)) + (p.side-n)/2
		var l lenslet
		for i := range n * n {
			if index := (low+i/n)*p.side + left + i%n; in.Pupil.Contains(p.position(index)) {
				l.samples = append(l.samples, lensletSample{index: index, x: i % n, y: i / n})
			}
		}
		l.share = float64(len(l.samples)) / float64(n*n)
		l.fitTilt(in.PixelsPerWave() * float64(n) / (2 * math.Pi))
		p.lenslets = append(p.lenslets, l)
	}
	return p
}

// coordinate returns the position of a row or column, in metres from the centre.
func (p *pupil) coordinate(i int) float64 { return (float64(i) - float64(p.side-1)/2) * p.step }

func (p *pupil) position(index int) instrument.Point {
	return instrument.Point{X: p.coordinate(index % p.side), Y: p.coordinate(index / p.side)}
}

func (p *pupil) newMap() []float32 { return make([]float32, p.side*p.side) }

// fitTilt sets the weights of a least-squares plane. The scale is the shift for one radian per sample.
func (l *lenslet) fitTilt(scale float64) {
	var meanX, meanY float64
	for _, s := range l.samples {
		meanX += float64(s.x) / float64(len(l.samples))
		meanY += float64(s.y) / float64(len(l.samples))
	}
	const ridge = 1e-6 // a sliver of one row has no tilt across it
	xx, xy, yy := ridge, 0.0, ridge
	for _, s := range l.samples {
		x, y := float64(s.x)-meanX, float64(s.y)-meanY
		xx, xy, yy = xx+x*x, xy+x*y, yy+y*y
	}
	scale /= xx*yy - xy*xy
	for i, s := range l.samples {
		x, y := float64(s.x)-meanX, float64(s.y)-meanY
		l.samples[i].tiltX, l.samples[i].tiltY = scale*(yy*x-xy*y), scale*(xx*y-xy*x)
	}
}

// shifts writes each sub-image's shift in pixels, as (x, y) pairs.
func (p *pupil) shifts(dst []float64, phase []float32) {
	for i, l := range p.lenslets {
		var x, y float64
		for _, s := range l.samples {
			x += s.tiltX * float64(phase[s.index])
			y += s.tiltY * float64(phase[s.index])
		}
		dst[2*i], dst[2*i+1] = x, y
	}
}

func (p *pupil) mean(phase []float32) float64 {
	sum := 0.0
	for _, index := range p.lit {
		sum += float64(phase[index])
	}
	return sum / float64(len(p.lit))
}

func (p *pupil) variance(phase []float32) float64 {
	piston, sum := p.mean(phase), 0.0
	for _, index := range p.lit {
		d := float64(phase[index]) - piston
		sum += d * d
	}
	return sum / float64(len(p.lit))
}

// strehl returns |<exp(iφ)>|².
func (p *pupil) strehl(phase []float32) float64 {
	var sum complex128
	for _, index := range p.lit {
		sum += phasor(float64(phase[index]))
	}
	return power(sum) / float64(len(p.lit)*len(p.lit))
}

func phasor(angle float64) complex128 {
	sin, cos := math.Sincos(angle)
	return complex(cos, sin)
}

// staticAberration returns a random mix of astigmatism, defocus, coma and trefoil with the given rms.
func (p *pupil) staticAberration(rms float64, seed int64) []float32 {
	random := streamAberration.generator(seed)
	var c [7]float64
	for i := range c {
		c[i] = random.NormFloat64()
	}
	phase, radius := p.newMap(), float64(p.side)*p.step/2
	for _, index := range p.lit {
		at := p.position(index)
		x, y := at.X/radius, at.Y/radius
		r2 := x*x + y*y
		second := c[0]*2*x*y + c[1]*(x*x-y*y) + c[2]*math.Sqrt2*r2
		third := (c[3]*x+c[4]*y)*(3*r2-2) + c[5]*x*(x*x-3*y*y) + c[6]*y*(3*x*x-y*y)
		phase[index] = float32(second + third/2)
	}
	scale := float32(rms / math.Sqrt(p.variance(phase)))
	for i := range phase {
		phase[i] *= scale
	}
	return phase
}
