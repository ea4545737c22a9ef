package control

import (
	"math"

	"github.com/aokit/aokit/internal/snapshot"
)

// memory is the number of frames over which the conditions are averaged.
const memory = 500

// conditions estimates the turbulence, the wind and the noise from pseudo-open-loop slopes.
//
// Its moments multiply slopes of different frames, whose noises are independent. So they hold even when
// the stated covariance is wrong, which only weighs the terms. All are for one slope, in px².
type conditions struct {
	unit, delay float64
	total       average // y·y one frame apart
	spread      average // the same about each frame's mean tilt, which follows r0^(-5/3)
	change      average // the square of the turbulence's step from frame to frame, which follows the wind
	noise       average // the typical variance
	ringing     ringing
	subs        []history
	covariance  []float32 // estimated from second differences, for slopes that come without one
}

// history holds the last slopes of one sub-aperture, the newest first.
type history struct {
	past       [4]sample
	run        int // how many of them are usable
	xx, xy, yy float64
	estimates  float64
}

type sample struct{ x, y, variance float64 }

// average is a running mean. It weighs all values alike until it has a memory's worth.
type average struct{ value, count float64 }

// add takes in a value. Once settled it cuts that to ±bound, so that one wild frame is soon forgotten.
func (a *average) add(value, bound float64) {
	if a.count >= 10 {
		value = min(max(value, -bound), bound)
	}
	a.count = min(a.count+1, memory)
	a.value += (value - a.value) / a.count
}

func newConditions(subs int, unit, delay float64) *conditions {
	c := &conditions{unit: unit, delay: delay, subs: make([]history, subs), covariance: make([]float32, 3*subs)}
	c.ringing.damping = leastDamping
	// These guesses count for nothing, so they last only until the first measurements.
	guess := 1e-3 * unit * unit
	c.total.value, c.spread.value, c.change.value, c.noise.value = guess, guess, guess/30, guess/1000
	for i := range subs {
		c.covariance[3*i], c.covariance[3*i+2] = float32(c.noise.value), float32(c.noise.value)
	}
	return c
}

func (c *conditions) resume(from *conditions) {
	c.total, c.spread, c.change, c.noise = from.total, from.spread, from.change, from.noise
	c.ringing = from.ringing
	copy(c.subs, from.subs)
	copy(c.covariance, from.covariance)
}

// least is a variance far below any that matters.
func (c *conditions) least() float64 { return 1e-14 * c.unit * c.unit }

// variance returns the typical variance of the noise.
func (c *conditions) variance() float64 { return max(c.noise.value, c.least()) }

// power returns the strength of the turbulence. A bare tilt counts too, or it would go uncorrected.
func (c *conditions) power() float64 {
	return max(c.spread.value, c.total.value/4, c.variance()/100)
}

// uncertainty returns the variance P that the last estimate of a slope is given beside a new measurement,
// for a gain of P/(P + σ²). It trades noise against lag behind a steady drift of q per frame squared: the
// first term is the limit of low noise, and the second that of high noise.
func (c *conditions) uncertainty() float64 {
	q, noise := max(c.change.value, 0), c.variance()
	return 3*c.delay*q + math.Cbrt(q*noise*noise/2) + noise/20
}

// weight favours the less noisy slopes, without letting the very best outweigh all others.
func (c *conditions) weight(variance float64) float64 {
	return 1 / (variance + c.noise.value + c.least())
}

func (c *conditions) observe(f *frame) {
	var weights, noise, pairs, product, quads, change, steps float64
	var now, before sample
	largest := 10 * c.unit // far beyond the mirror's stroke
	for i := range c.subs {
		h := &c.subs[i]
		x, y := float64(f.open[2*i]), float64(f.open[2*i+1])
		if !f.measured || !f.usable[i] || math.Abs(x)+math.Abs(y) > largest {
			h.run = 0
			continue
		}
		p := &h.past
		p[0], p[1], p[2], p[3] = sample{x, y, f.variance(i)}, p[0], p[1], p[2]
		h.run = min(h.run+1, len(p))
		w := c.weight(p[0].variance)
		weights, noise = weights+w, noise+w*p[0].variance
		if h.run < 2 {
			continue
		}
		w = c.weight((p[0].variance + p[1].variance) / 2)
		pairs, product = pairs+w, product+w*(x*p[1].x+y*p[1].y)
		now.x, now.y, before.x, before.y = now.x+w*x, now.y+w*y, before.x+w*p[1].x, before.y+w*p[1].y
		if h.run >= 3 && !f.stated {
			c.estimate(i)
		}
		if h.run == 4 {
			w = c.weight((p[0].variance + p[1].variance + p[2].variance + p[3].variance) / 4)
			outerX, outerY, innerX, innerY := x-p[3].x, y-p[3].y, p[1].x-p[2].x, p[1].y-p[2].y
			quads, change = quads+w, change+w*(outerX*innerX+outerY*innerY)
			steps += w * (outerX*outerX + outerY*outerY + innerX*innerX + innerY*innerY) / 2
		}
	}
	bound := 100 * (max(c.total.value, 0) + c.variance())
	if pairs > 0 {
		c.total.add(product/pairs/2, bound)
		c.spread.add((product-(now.x*before.x+now.y*before.y)/pairs)/pairs/2, bound)
	}
	if quads > 0 {
		c.ringing.observe(change/quads, steps/quads, len(c.subs)-f.lost)
		// The outer difference spans 3 steps. Ringing makes the product negative, and must not pass for calm air.
		c.change.add(max(change/quads/2/3, -c.variance()), 100*(max(c.change.value, 0)+c.variance()))
	}
	if weights > 0 {
		c.noise.add(min(noise/weights, largest*largest), 100*c.variance())
	}
}

// estimate updates a sub-aperture's covariance. A second difference holds six times the noise's variance,
// and little of the turbulence.
func (c *conditions) estimate(i int) {
	h := &c.subs[i]
	x, y := h.past[0].x-2*h.past[1].x+h.past[2].x, h.past[0].y-2*h.past[1].y+h.past[2].y
	h.estimates = min(h.estimates+1, memory/5)
	h.xx += (x*x/6 + c.least() - h.xx) / h.estimates
	h.xy += (x*y/6 - h.xy) / h.estimates
	h.yy += (y*y/6 + c.least() - h.yy) / h.estimates
	pooled := 4 / (4 + h.estimates) // a few values say less than the typical variance does
	c.covariance[3*i] = float32((1-pooled)*h.xx + pooled*c.variance())
	c.covariance[3*i+1] = float32((1 - pooled) * h.xy)
	c.covariance[3*i+2] = float32((1-pooled)*h.yy + pooled*c.variance())
}

func (c *conditions) walk(s *snapshot.Codec) {
	for _, a := range []*average{&c.total, &c.spread, &c.change, &c.noise} {
		a.walk(s)
	}
	snapshot.Numbers(s, &c.ringing.product, &c.ringing.power, &c.ringing.weight, &c.ringing.damping)
	snapshot.Values(s, c.covariance)
	for i := range c.subs {
		h := &c.subs[i]
		for k := range h.past {
			h.past[k].walk(s)
		}
		s.Int(&h.run, len(h.past))
		snapshot.Numbers(s, &h.xx, &h.xy, &h.yy, &h.estimates)
	}
}
