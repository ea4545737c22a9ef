package wfs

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
	anchor.view.image.Set(r.image)
	s.linearise(anchor, vector{}, 0)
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

func (s *Scene) dropAnchor() {
	const precision = 1e4 // of a cell, relative to the image's unit variance
	r := &s.reference
	for y := range s.cells {
		copy(r.anchor.Values().Row(y, s.cells), r.image.From(s.margin, s.margin).Row(y, s.cells))
		weights := r.anchor.Precisions().Row(y, s.cells)
		for x, confidence := range r.confidence.From(s.margin, s.margin).Row(y, s.cells) {
			weights[x] = precision * confidence / s.whitening
		}
	}
	r.anchor.misfit = 0.05 * precision
}
