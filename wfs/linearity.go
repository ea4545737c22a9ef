package wfs

// linearity says how far from its templates an image may be before they are made anew: for a precise
// measurement, for a rough one, and where cells oversample the scene, as the reference's noise then makes steps fall short.
type linearity struct{ precise, rough, oversampled leeway }

type leeway struct {
	shift  float32 // in units of the image's detail, √(b₀ + b)
	levels int     // of blur
}

var (
	withinFrame   = linearity{leeway{0.48, 4}, leeway{0.8, 7}, leeway{0.3, 4}}
	betweenFrames = linearity{leeway{0.19, 1}, leeway{0.32, 2}, leeway{0.19, 1}} // where time is cheaper
)

// isRough reports whether a measurement would not notice the error of a long step.
func isRough(c covariance) bool {
	const least = 0.02 // cells rms
	return c.xx+c.yy > 2*least*least
}

// linearNear reports whether a position and a blur are within these limits of the templates.
func (s *Scene) linearNear(sub *subImage, position vector, blur float32, limits *linearity) bool {
	limit := &limits.precise
	if s.taps.oversampled() {
		limit = &limits.oversampled
	} else if sub.rough {
		limit = &limits.rough
	}
	shift, width := position.minus(sub.at), s.taps.detail+s.taps.blur[sub.level]
	return shift.dot(shift) <= limit.shift*limit.shift*width && s.taps.within(blur, sub.level, limit.levels)
}
