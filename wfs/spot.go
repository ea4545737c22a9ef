package wfs

import (
	"math"
	"slices"

	"github.com/aokit/aokit/internal/pixels"
)

const (
	spotRounds       = 8    // of the centroid in one attempt; a frame makes at most two attempts
	narrowestWeight  = 2.25 // px²; a narrower Gaussian would feel the pixel grid
	leastSpotSignal  = 6    // standard deviations of the flux
	leastSpotsInView = 0.25 // share of the sub-apertures; fewer spots than this are cosmic rays and hot pixels
	faintestSpot     = 0.03 // of the upper quartile of the fluxes; anything fainter is a neighbour's diffraction
	borderSamples    = 32
)

// spots is the sensor for stars and laboratory sources. A spot's position p is where its centroid under a
// Gaussian g, centred on p itself, vanishes:
//
//	Σ g(x - p)·(value - background)·(x - p) = 0
//
// That is unbiased for any symmetric spot, and the noise far from the spot does not enter. The Gaussian has
// 1.25 times the spot's own variance.
type spots struct {
	windows  windows
	overhang rawFrame
	side     int // of what is loaded: the window, and a rim for the wings of a spot near its edge
	rim      int
	tracks   []spotTrack
	noise    float32 // the background's variance over the stated one

	value, weight  pixels.Plane
	box            struct{ left, right, bottom, top int } // the pixels under the Gaussian
	alongX         []float32                              // the Gaussian
	alongY         [3][]float32                           // g, g·dy and g·dy²
	columns        pixels.Plane
	border, fluxes []float32
}

type spotTrack struct {
	position   vector  // px from the first pixel that is loaded
	weighting  float32 // variance of the Gaussian, px²
	size       float32 // variance of the spot, px²
	background float32
	flux       float32
	signal     float32 // flux over its stated standard deviation
	spread     covariance
	found      bool
}

func newSpots(d *Detector, g *Geometry) *spots {
	rim, loaded := g.Window/4, *g
	loaded.Window += 2 * rim
	n := loaded.Window
	s := &spots{
		windows: newWindows(d, &loaded, 1), side: n, rim: rim, fluxes: make([]float32, 0, len(g.Centres)), tracks: make([]spotTrack, len(g.Centres)),
		value: pixels.NewPlane(n, n+1), weight: pixels.NewPlane(n, n+1), columns: pixels.NewPlane(n, 3),
		alongX: make([]float32, n), alongY: [3][]float32{make([]float32, n), make([]float32, n), make([]float32, n)},
		border: make([]float32, 0, borderSamples),
	}
	s.overhang = s.windows.newOverhang()
	for i := range s.tracks {
		s.tracks[i].position = s.middle().plus(s.windows.all[i].centre)
	}
	return s
}

func (s *spots) middle() vector { return vector{1, 1}.times(float32(s.side-1) / 2) }

func (s *spots) Measure(dst *Measurement, counts []uint16) { s.measure(dst, rawFrame{counts: counts}) }

func (s *spots) MeasureValues(dst *Measurement, values []float32) {
	s.measure(dst, rawFrame{values: values})
}

// Update has nothing to defer.
func (s *spots) Update() {}

func (s *spots) measure(dst *Measurement, frame rawFrame) {
	noise := float32(0)
	for i := range s.tracks {
		s.windows.load(s.value, s.weight, i, frame, s.overhang)
		noise += s.follow(&s.tracks[i]) / float32(len(s.tracks))
	}
	if s.noise == 0 {
		s.noise = noise
	}
	s.noise += 0.1 * (noise - s.noise)
	factor, fluxes := larger(s.noise*s.noise, 1), s.fluxes[:0]
	for i := range s.tracks {
		t := &s.tracks[i]
		if t.found = t.found && t.signal*t.signal > leastSpotSignal*leastSpotSignal*factor; t.found {
			fluxes = append(fluxes, t.flux)
		}
	}
	least := float32(math.MaxFloat32)
	if float32(len(fluxes)) >= leastSpotsInView*float32(len(s.tracks)) {
		slices.Sort(fluxes)
		least = faintestSpot * fluxes[len(fluxes)*3/4]
	}
	for i := range s.tracks {
		t, quality := &s.tracks[i], float32(0)
		if t.found = t.found && t.flux >= least; t.found {
			quality = 1 - leastSpotSignal*sqrt(factor)/t.signal
		}
		dst.store(i, t.position.minus(s.middle()).minus(s.windows.all[i].centre), t.spread.times(factor), t.flux, quality)
	}
}

// follow measures the loaded window, from the last position if the spot is still there and from the
// brightest place if not. It returns the background's standard deviation over the stated one.
func (s *spots) follow(t *spotTrack) (noise float32) {
	t.background, noise = s.background()
	if t.found {
		if trial := *t; s.centroid(&trial) && trial.flux > t.flux/2 {
			*t = trial
			return noise
		}
	}
	trial := spotTrack{position: s.brightest(t.background), weighting: 2 * narrowestWeight, size: t.size, background: t.background}
	if trial.found = s.centroid(&trial); trial.found {
		*t = trial
	} else {
		t.found, t.flux = false, 0
	}
	return noise
}

// background returns the median of pixels round the window's edge, and their scatter over the stated one.
func (s *spots) background() (level, noise float32) {
	border, last, stride := s.border[:0], s.side-2*s.rim-1, s.value.Stride
	for k := range borderSamples / 4 {
		along := k * last / (borderSamples / 4)
		for _, pair := range [4][2]int{{along, 1}, {last*stride + along, 1}, {along * stride, stride}, {along*stride + last, stride}} {
			at := s.rim*stride + s.rim + pair[0]
			next := at + pair[1]
			if weight := min(s.weight.Data[at], s.weight.Data[next]); weight > 0 {
				border = append(border, (s.value.Data[at]+s.value.Data[next])/2)
				noise += min(abs(s.value.Data[at]-s.value.Data[next])*sqrt(weight), 5*larger(s.noise, 3))
			}
		}
	}
	if len(border) == 0 {
		return 0, 1
	}
	slices.Sort(border)
	return (border[(len(border)-1)/2] + border[len(border)/2]) / 2, noise / float32(len(border)) * math.SqrtPi / 2
}

// brightest returns the middle of the brightest 3×3 pixels, leaving out the brightest of the nine.
func (s *spots) brightest(background float32) vector {
	best, most := s.middle(), float32(0)
	for y := s.rim; y < s.side-s.rim; y++ {
		for x := s.rim; x < s.side-s.rim; x++ {
			if 2*(s.value.Data[y*s.value.Stride+x]-background) < most/8 {
				continue
			}
			sum, peak := float32(0), float32(0)
			for row := y - 1; row <= y+1; row++ {
				for _, v := range s.value.From(x-1, row).Data[:3] {
					sum, peak = sum+v-background, larger(v-background, peak)
				}
			}
			if sum-peak > most {
				best, most = vector{float32(x), float32(y)}, sum-peak
			}
		}
	}
	return best
}
