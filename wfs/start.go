package wfs

import (
	"cmp"
	"slices"
)

// startRounds is the number of times that the first frame is fitted and learnt from.
const startRounds = 4

// start makes a reference from nothing but this frame: it takes one sub-image, finds the others in it, and
// then alternates between fitting all and learning from all. If most of the sub-images with detail do not
// match, every measurement is lost and the next frame tries again.
func (s *Scene) start(frame rawFrame) {
	candidates := s.pending[:0]
	for i := range s.subs {
		sub := s.restart(i)
		s.load(i, i, frame)
		sub.mean = s.weightedMean(sub)
		s.load(i, i, frame)
		s.noises[i] = s.whiteNoise(sub.Values(), sub)
		if s.structured(sub) {
			sub.fit.variation, _ = s.structure(sub)
			candidates = append(candidates, sub)
		}
	}
	slices.Sort(s.noises)
	s.setNoise(s.noises[len(s.noises)/2])
	s.reference.origin = vector{}
	if len(candidates) == 0 {
		return
	}
	// The upper quartile is sharp and well lit, without being one of the freaks at the top.
	slices.SortFunc(candidates, func(a, b *subImage) int { return cmp.Compare(a.fit.variation, b.fit.variation) })
	seed, needed := candidates[len(candidates)*3/4], (len(candidates)+1)/2

	s.plant(seed, 0, 0)
	common, _ := s.findAll(frame)
	s.plant(seed, place(-common.x).whole, place(-common.y).whole)
	common, tracked := s.findAll(frame)
	for round := 0; round < startRounds && tracked >= needed; round++ {
		for i := range s.subs {
			s.gather(&s.subs[i])
		}
		s.applyEvidence(0)
		s.reference.publish()
		s.renderAll()
		common, tracked = s.refitAll(frame)
	}
	if tracked < needed {
		for i := range s.subs {
			s.subs[i].tracked = false
		}
		return
	}
	s.reference.origin, s.reference.memory = common.times(s.bin), 2*shortestCycle // until the scene proves steady
	s.begin()
}

// restart forgets a sub-image's track.
func (s *Scene) restart(i int) *subImage {
	sub := &s.subs[i]
	*sub = subImage{Window: sub.Window, view: sub.view, floor: sub.floor, misfit: 1, position: s.windows.all[i].centre.times(1 / s.bin)}
	return sub
}

// begin starts tracking with the present reference.
func (s *Scene) begin() {
	s.dropAnchor()
	s.reference.started, s.adrift = true, 0
	for i := range s.subs {
		s.subs[i].previous, s.subs[i].step = s.subs[i].position, vector{}
	}
}

func (s *Scene) weightedMean(sub *subImage) float32 {
	values := sub.Values().Data
	var total, sum float64
	for i, weight := range sub.Precisions().Data {
		total, sum = total+float64(weight), sum+float64(weight)*float64(values[i])
	}
	return float32(sum / max(total, 1e-30))
}

// structure returns Σ w·v·v′ over neighbouring cells, to which noise and lone outliers add nothing on
// average, and the rms that noise gives that sum.
func (s *Scene) structure(sub *subImage) (sum, chance float32) {
	values, weights := sub.Values().Data, sub.Precisions().Data
	for y := range s.cells - 1 {
		for at := y * s.stride; at < y*s.stride+s.cells-1; at++ {
			for _, next := range [2]int{at + 1, at + s.stride} {
				product := min(weights[at], weights[next]) * (values[at] - sub.fit.level) * (values[next] - sub.fit.level)
				sum, chance = sum+product, chance+product*product
			}
		}
	}
	return sum, sqrt(chance)
}

// structured reports whether a window holds a pattern, whatever its stated precisions.
func (s *Scene) structured(sub *subImage) bool {
	sum, chance := s.structure(sub)
	return sum > min(0.3*float32(s.cells), 4)*chance
}

// plant makes the reference a copy of one window, at a whole shift from the middle.
func (s *Scene) plant(seed *subImage, x, y int) {
	r := &s.reference
	for row := range s.cells {
		image, weights := r.image.From(s.margin+x, s.margin+y).Row(row, s.cells), seed.Precisions().Row(row, s.cells)
		for i, value := range seed.Values().Row(row, s.cells) {
			if image[i] = value; weights[i] == 0 {
				image[i] = image[max(i-1, 0)] * float32(min(i, 1))
			}
		}
	}
	r.repeatEdges(opticsHalf+s.margin+x, opticsHalf+s.margin+y, s.cells)
	r.forget()
	*r.visit(x, y) = 1
	r.assess(0)
	r.publish()
	s.renderAll()
}

// findAll searches for every sub-image, and fits it there.
func (s *Scene) findAll(frame rawFrame) (common vector, tracked int) {
	for i := range s.subs {
		sub := &s.subs[i]
		sub.fit.level = 0
		if position, found := s.locate(sub); found {
			sub.position = position
		}
	}
	return s.refitAll(frame)
}

// refitAll fits every sub-image again, and returns the mean position of those that match and their number.
func (s *Scene) refitAll(frame rawFrame) (common vector, tracked int) {
	for i := range s.subs {
		s.linearise(&s.subs[i], s.subs[i].position, s.subs[i].blur)
	}
	s.track(frame, 0, len(s.subs))
	for i := range s.subs {
		if sub := &s.subs[i]; sub.tracked {
			sub.misfit = sub.fit.misfit
			common, tracked = common.plus(sub.position).minus(s.windows.all[i].centre.times(1/s.bin)), tracked+1
		}
	}
	return common.times(1 / float32(max(tracked, 1))), tracked
}
