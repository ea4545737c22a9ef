package wfs

import (
	"math"

	"github.com/aokit/aokit/internal/pixels"
)

// centroid solves the spot sensor's equation by Newton's method, from the track's position. With m the
// first and M the second central moments under a Gaussian of variance σ², the step is (I - M/σ²)⁻¹·m.
func (s *spots) centroid(t *spotTrack) bool {
	window := float32(s.side - 2*s.rim)
	widest := larger(window*window/30, narrowestWeight)
	for range spotRounds {
		s.weigh(t)
		s.mend(t)
		sum, first, second := s.moments(t)
		if !(sum > 0) {
			return false
		}
		unit := 1 / t.weighting
		slope := covariance{clamp(1-second.xx*unit, 0.15, 1), clamp(-second.xy*unit, -0.14, 0.14), clamp(1-second.yy*unit, 0.15, 1)}
		gain := covariance{slope.yy, -slope.xy, slope.xx}.times(1 / (slope.xx*slope.yy - slope.xy*slope.xy))
		step := gain.apply(first).within(1.5 * sqrt(t.weighting))
		t.position = t.position.plus(step)
		if !(t.position.minus(s.middle()).reach() < window/2) {
			return false
		}
		// A Gaussian spot of variance s² has gain 1 + s²/σ², and that many times the weighted flux.
		growth := (gain.xx + gain.yy) / 2
		wanted := clamp(1.25*(growth-1)*t.weighting, narrowestWeight, widest)
		if step.dot(step) < 0.03*t.weighting && abs(wanted-t.weighting) < 0.5*t.weighting {
			t.position = t.position.minus(step)
			variance, scatter := s.propagate(t)
			t.position, t.flux, t.signal = t.position.plus(step), sum*growth, sum/sqrt(variance)
			t.spread = gain.sandwich(scatter).times(1 / (sum * sum))
			t.size = (growth - 1) * t.weighting
			t.weighting += 0.3 * (wanted - t.weighting)
			return growth < 5 // or else it is a slope or a ridge, not a spot
		}
		t.weighting = clamp(wanted, t.weighting/2, 2*t.weighting)
	}
	return false
}

func (c covariance) apply(v vector) vector { return vector{c.xx*v.x + c.xy*v.y, c.xy*v.x + c.yy*v.y} }

// sandwich returns C·M·C.
func (c covariance) sandwich(m covariance) covariance {
	x, y := vector{c.xx, c.xy}, vector{c.xy, c.yy}
	return covariance{x.dot(m.apply(x)), x.dot(m.apply(y)), y.dot(m.apply(y))}
}

// weigh lays the Gaussian on the track's position, out to 3.5σ.
func (s *spots) weigh(t *spotTrack) {
	radius := 3.5 * sqrt(t.weighting)
	gaussian := func(dst []float32, centre float32) (from, to int) {
		from, to = max(int(centre-radius+1), 0), min(int(centre+radius)+1, s.side)
		d, k := float64(float32(from)-centre), -0.5/float64(t.weighting)
		g, ratio, curve := math.Exp(k*d*d), math.Exp(k*(2*d+1)), math.Exp(2*k)
		for i := from; i < to; i++ {
			dst[i], g, ratio = float32(g), g*ratio, ratio*curve
		}
		return from, to
	}
	s.box.left, s.box.right = gaussian(s.alongX, t.position.x)
	s.box.bottom, s.box.top = gaussian(s.alongY[0], t.position.y)
	for y := s.box.bottom; y < s.box.top; y++ {
		dy := float32(y) - t.position.y
		s.alongY[1][y], s.alongY[2][y] = s.alongY[0][y]*dy, s.alongY[0][y]*dy*dy
	}
}

// mend replaces the pixels under the Gaussian that are bad, or that stand alone as a cosmic ray does, with
// the mean of their neighbours. A saturated pixel keeps its value. All of these get a low precision.
func (s *spots) mend(t *spotTrack) {
	// How many times its neighbours' mean a pixel of the spot itself may be, with room for speckles.
	background, peak := t.background, clamp(1.5+4/(t.size*t.size), 3, 12)
	values, weights, stride := s.value.Data, s.weight.Data, s.value.Stride
	for y := s.box.bottom; y < s.box.top; y++ {
		for x := s.box.left; x < s.box.right; x++ {
			at := y*stride + x
			excess, weight := values[at]-background, weights[at]
			if weight > 0 && excess*excess*weight < 64 {
				continue
			}
			var sum, count, variance float32
			for side, inside := range [4]bool{x > 0, x < s.side-1, y > 0, y < s.side-1} {
				if next := at + [4]int{-1, 1, -stride, stride}[side]; inside && weights[next] > 0 {
					sum, count, variance = sum+values[next]-background, count+1, variance+1/weights[next]
				}
			}
			mean := sum / larger(count, 1)
			switch {
			case weight == 0:
				mean = larger(excess, mean)
			case count < 3 || excess < peak*mean || excess*excess < 12*variance:
				continue
			}
			values[at], weights[at] = background+mean, 1/(0.1*mean*mean+variance+1e-20)
		}
	}
}

// moments returns the weighted flux, and the first and central second moments about the track's position.
func (s *spots) moments(t *spotTrack) (sum float32, first vector, second covariance) {
	b := s.box
	var flat [3]float32 // the same sums of a constant
	for k, taps := range s.alongY {
		taps = taps[b.bottom:b.top]
		pixels.Correlate(s.columns.From(0, k), s.value.From(b.left, b.bottom), b.right-b.left, 1, pixels.Line(taps, s.value.Stride))
		for _, tap := range taps {
			flat[k] += tap * t.background
		}
	}
	for i, g := range s.alongX[b.left:b.right] {
		column := func(k int) float32 { return g * (s.columns.Data[k*s.columns.Stride+i] - flat[k]) }
		dx, plain, tilted := float32(b.left+i)-t.position.x, column(0), column(1)
		sum, first = sum+plain, first.plus(vector{plain * dx, tilted})
		second = covariance{second.xx + plain*dx*dx, second.xy + tilted*dx, second.yy + column(2)}
	}
	first, second = first.times(1/sum), second.times(1/sum)
	return sum, first, covariance{second.xx - first.x*first.x, second.xy - first.x*first.y, second.yy - first.y*first.y}
}

// propagate returns the variance of the weighted flux, Σ g²/w, and the covariance of its first moments,
// Σ g²·d·dᵀ/w, from the pixels' precisions w.
func (s *spots) propagate(t *spotTrack) (variance float32, scatter covariance) {
	b := s.box
	for y := b.bottom; y < b.top; y++ {
		var plain, tilted, curved float32
		weights := s.weight.From(b.left, y).Data
		for i, g := range s.alongX[b.left:b.right] {
			dx, v := float32(b.left+i)-t.position.x, g*g/weights[i]
			plain, tilted, curved = plain+v, tilted+v*dx, curved+v*dx*dx
		}
		g, gdy := s.alongY[0][y], s.alongY[1][y]
		variance += g * g * plain
		scatter = covariance{scatter.xx + g*g*curved, scatter.xy + g*gdy*tilted, scatter.yy + gdy*gdy*plain}
	}
	return variance, scatter
}
