package wfs

import (
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/pixels"
)

const (
	maxFits = 6 // of one sub-image in one frame, which bounds a frame's work

	surprise = 3 // a misfit this many times the usual one prompts a look for outliers, and a search
)

// Scene is the sensor for extended scenes. It fits every sub-image with one common reference image, which
// it learns from the sub-images themselves. A scene has no absolute position, so the slopes' mean over
// the sub-apertures is zero in the frame from which the reference starts.
type Scene struct {
	*sceneState
	workspace
}

// sceneState is what all the parts of a sensor share. A measurement changes only its own sub-images.
type sceneState struct {
	layout
	bin         float32 // pixels per cell
	knowsOptics bool
	windows     windows
	taps        *tapTable
	subs        []subImage
	reference   reference

	aberration float32 // variance of the odd modes: (d/r0)^(5/3) of the turbulence within a lenslet
	whitening  float32 // the detector's stated variance over that of the residuals' white part
	trend      trend
	common     vector // mean position of the images that were tracked
	frames     int
	adrift     int // frames in a row in which the sub-images had detail that the reference does not match
	noises     []float32
}

// workspace is one thread's scratch memory.
type workspace struct {
	solver         *pixels.Solver
	pending        []*subImage
	overhang       rawFrame
	spare, scratch pixels.Plane
	search         search
}

func (s *sceneState) newWorkspace() workspace {
	return workspace{
		solver: new(pixels.Solver), pending: make([]*subImage, 0, len(s.subs)), overhang: s.windows.newOverhang(), search: newSearch(&s.layout),
		spare: pixels.NewPlane(s.cells, s.cells), scratch: pixels.NewScratch(s.cells),
	}
}

func newScene(settings instrument.Sensor, d *Detector, g *Geometry, in *instrument.Instrument) *Scene {
	s := &sceneState{knowsOptics: describes(in, g), aberration: 1, whitening: 1, noises: make([]float32, len(g.Centres))}
	bin, detail := 1, 1.5
	optics, index := []lensletOptics{plainOptics()}, make([]int, len(g.Centres))
	if s.knowsOptics {
		// Behind a lenslet the image has no detail finer than λ/d. Where that spans about four pixels or
		// more, cells of 2×2 pixels still sample it fully, at a quarter of the work.
		if in.PixelsPerWave() >= 3.6 && g.Window >= 24 {
			bin = 2
		}
		cellsPerWave := in.PixelsPerWave() / float64(bin)
		detail = min(max(0.19*cellsPerWave*cellsPerWave, 0.6), 2)
		optics, index = instrumentOptics(in, bin)
	}
	s.layout, s.bin = newLayout(g.Window/bin), float32(bin)
	s.windows, s.taps = newWindows(d, g, bin), newTapTable(detail)
	s.reference = newReference(&s.layout, optics, settings.Memory)
	for i, window := range pixels.NewWindows(s.cells, len(index)) {
		s.subs = append(s.subs, newSubImage(window, &s.reference.views[index[i]], s.windows.all[i].floor))
	}
	return &Scene{s, s.newWorkspace()}
}

// Measure implements [Sensor].
func (s *Scene) Measure(dst *Measurement, counts []uint16) { s.measure(dst, rawFrame{counts: counts}) }

// MeasureValues implements [Sensor].
func (s *Scene) MeasureValues(dst *Measurement, values []float32) {
	s.measure(dst, rawFrame{values: values})
}

func (s *Scene) measure(dst *Measurement, frame rawFrame) {
	if s.reference.started {
		s.track(frame, 0, len(s.subs))
	} else {
		s.start(frame)
	}
	s.report(dst, 0, len(s.subs))
}

func (s *Scene) report(dst *Measurement, from, to int) {
	for i := from; i < to; i++ {
		sub := &s.subs[i]
		quality := float32(0)
		if sub.tracked {
			quality = sub.fit.quality
		}
		shift := sub.position.times(s.bin).minus(s.windows.all[i].centre).minus(s.reference.origin)
		c := s.covariance(sub)
		sub.rough = isRough(c)
		dst.store(i, shift, c.times(s.bin*s.bin), sub.mean+sub.fit.level, quality)
	}
}

// load preprocesses and projects a window, and meanwhile fetches the pixels of a later one.
func (s *Scene) load(i, later int, frame rawFrame) {
	var raw pixels.Raw
	var ahead []uint16
	if next := &s.windows.all[later]; next.direct && frame.counts != nil {
		ahead = frame.counts[next.y*s.windows.width+next.x:]
	}
	s.windows.raw(&raw, i, frame, s.overhang)
	sub := &s.subs[i]
	sub.Load(&sub.projection, &s.windows.all[i].Preprocessor, &raw, sub.mean, ahead)
}

// track fits the sub-images, and again those that need it.
func (s *Scene) track(frame rawFrame, from, to int) {
	for i := from; i < to; i++ {
		s.load(i, min(i+2, to-1), frame)
	}
	pending := s.pending[:0]
	for i := from; i < to; i++ {
		sub := &s.subs[i]
		sub.cleaned, sub.searched = false, false
		if sub.quick = s.project(sub); !sub.quick {
			s.enqueue(sub, true)
		}
		pending = append(pending, sub)
	}
	for fits := 1; len(pending) > 0; fits++ {
		s.solver.Solve()
		for _, sub := range pending {
			sub.adopt()
			sub.interpret()
		}
		again := pending[:0]
		for _, sub := range pending {
			if position, blur := s.estimate(sub); fits < maxFits && s.improve(sub, position, blur) {
				s.enqueue(sub, true)
				again = append(again, sub)
			} else {
				s.settle(sub, position, blur)
			}
		}
		pending = again
	}
}

// improve prepares another fit if one is likely to be better than that which gave this position and blur.
func (s *Scene) improve(sub *subImage, position vector, blur float32) bool {
	f := &sub.fit
	suspect := !f.matches || f.misfit > surprise*sub.misfit
	if suspect && !f.hasDetail() {
		return false
	}
	if suspect && sub.quick {
		return true
	}
	if suspect && !sub.cleaned && s.dropOutliers(sub) {
		sub.cleaned = true
		return true
	}
	if f.matches && !s.linearNear(sub, position, blur, &withinFrame) {
		s.linearise(sub, position, blur)
		return true
	}
	if suspect && !sub.searched {
		sub.searched = true
		if position, found := s.locate(sub); found && (!f.matches || position.minus(sub.at).reach() > 1) {
			s.linearise(sub, position, sub.blur)
			return true
		}
	}
	return false
}

// estimate returns the fit's position and blur, with steps limited to where a linear model means something.
func (s *Scene) estimate(sub *subImage) (position vector, blur float32) {
	blur = s.taps.blur[sub.level]
	const longest = 1.2 // step, in units of the image's detail
	width, shift := s.taps.detail+blur, sub.fit.shift
	if !(shift.dot(shift) < longest*longest*width) {
		shift = shift.within(longest * sqrt(width))
	}
	position = sub.at.plus(shift).within(float32(s.reach))
	return position, clamp(blur+clamp(sub.fit.blur, -0.5*width, width), s.taps.blur[0], s.taps.blur[blurLevels-1])
}

// settle accepts the last fit, or leaves the sub-image lost at its predicted position.
func (s *Scene) settle(sub *subImage, position vector, blur float32) {
	// A faint image that is more blurred than any template would lead its fit astray.
	smeared := blur >= s.taps.blur[blurLevels-1] && sub.fit.variation-sub.fit.chi2 < 3*sub.fit.freedom
	if sub.tracked = sub.fit.matches && !smeared && position.reach() < float32(s.reach); sub.tracked {
		sub.position, sub.blur = position, blur
	}
}

// inBand returns the residuals' power at the frequencies that carry the shift, over that of the noise. A
// misfit beyond the noise comes through the optics, so it crowds into that band.
func (s *Scene) inBand(misfit float32) float32 { return 1 + (1+6*s.taps.detail)*(misfit-1) }

// covariance returns the covariance of a sub-image's position, in cells². It is that of white residuals,
// widened to their power in the band, and again because the odd modes are only the first order of the
// aberrations. The factors 6 and 0.35 are maximum-likelihood fits to the errors on simulated diffractive images.
func (s *Scene) covariance(sub *subImage) covariance {
	misfit := sub.fit.misfit
	power := s.inBand(misfit)
	if s.knowsOptics {
		power += 0.35 * s.aberration * misfit
	}
	return sub.spread().times(power / sub.misfit)
}
