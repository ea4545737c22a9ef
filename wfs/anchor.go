package wfs

import "github.com/aokit/aokit/internal/pixels"

// anchorQuality is the share of the anchor that the reference must explain, or the anchor is renewed.
const anchorQuality = 0.97

// holdPosition is the restoring force on tip-tilt. The anchor is an earlier copy of the reference. It is
// measured like a sub-image, and the reference is moved back onto it. So a steady scene never drifts, and an
// evolving one only as its pattern moves.
func (s *Scene) holdPosition() {
	r, anchor := &s.reference, &s.reference.anchor
	if r.memory < r.longestMemory/2 { // the scene changes too fast to be held to its past
		s.dropAnchor()
		return
	}
	s.viewAnchor()
	s.enqueue(anchor, true)
	s.solver.Solve()
	anchor.adopt()
	anchor.fit.coefficients = anchor.withoutOddModes()
	anchor.interpret()
	if anchor.fit.matches && anchor.fit.quality > anchorQuality {
		s.adjust(anchor.fit.shift.within(0.1), 0)
	} else {
		s.dropAnchor()
	}
}

// viewAnchor makes the anchor's templates from the present image, for the field that the windows show in closed loop.
func (s *Scene) viewAnchor() {
	r := &s.reference
	r.anchor.view.image.Set(r.image)
	s.linearise(&r.anchor, r.origin.times(1/s.bin), 0)
}

func (s *Scene) dropAnchor() {
	const precision = 1e4 // of a cell, relative to the image's unit variance
	anchor := &s.reference.anchor
	s.viewAnchor()
	clear(anchor.Values().Data)
	anchor.Subtract(anchor.Values().Data, &pixels.Coefficients{imageColumn: -1})
	for y := range s.cells {
		weights := anchor.Precisions().Row(y, s.cells)
		for x, confidence := range s.confidence(anchor).Row(y, s.cells) {
			weights[x] = precision * confidence / s.whitening
		}
	}
	anchor.misfit = 0.05 * precision
}
