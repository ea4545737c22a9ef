package wfs

import (
	"github.com/aokit/aokit/internal/pixels"
	"github.com/aokit/aokit/internal/simd"
)

// The columns of a sub-image's fit.
const (
	constantColumn = iota
	imageColumn    // M: the reference as this lenslet shows it, shifted and blurred
	shiftXColumn   // ∂M/∂x of the image's position
	shiftYColumn   // ∂M/∂y
	blurColumn     // ∂M/∂b
	firstOddColumn // ∂M/∂aₖ for each odd mode
	valueColumn    = firstOddColumn + oddModes

	terms = valueColumn
)

var _ = [1]struct{}{}[valueColumn+1-pixels.Columns] // the kernels are generated for this many

// subImage is one window's cells, templates and track. Lengths are in cells.
type subImage struct {
	pixels.Window
	view  *lensletView
	floor float32 // the typical r of its cells

	// The point about which the templates are linearised.
	x, y  placement
	at    vector
	level int
	epoch int // of the view from which they were made

	position  vector            // of the image within its window
	previous  vector            // position in the frame before
	step      vector            // position less previous
	excursion vector            // position less its running mean
	blur      float32           // variance of the Gaussian that blurs the reference
	mean      float32           // what was taken from the values
	misfit    float32           // usual χ² per degree of freedom
	odd       [oddModes]float32 // amplitudes
	tracked   bool
	rough     bool // whether its last measurement was

	projection        pixels.Projection
	equations         equations
	fit               fit
	quick             bool // whether the fit used equations that were prepared before the frame
	cleaned, searched bool // in this frame
}

// layout holds the sizes that all sub-images and the reference share, in cells.
type layout struct {
	cells  int // side of a window
	stride int // of its rows
	reach  int // largest shift
	margin int // of the reference around a centred window
	side   int // of the reference
}

func newLayout(cells int) layout {
	reach := max(cells*3/8, 1)
	return layout{cells, simd.Pad(cells), reach, reach + tapsHalf, cells + 2*(reach+tapsHalf)}
}

func newSubImage(window pixels.Window, view *lensletView, floor float32) subImage {
	return subImage{Window: window, view: view, floor: floor, misfit: 1}
}

// linearise makes the templates for a position and a blur. Each is a separable filtering of the view.
func (s *Scene) linearise(sub *subImage, position vector, blur float32) {
	position, sub.equations.solved = position.within(float32(s.reach)), false
	sub.x, sub.y, sub.level, sub.epoch = place(position.x), place(position.y), s.taps.level(blur, sub.level), sub.view.epoch
	sub.at = vector{sub.x.position(), sub.y.position()}
	tx, ty := &s.taps.taps[sub.level][sub.x.step], &s.taps.taps[sub.level][sub.y.step]
	left, bottom := s.margin+sub.x.whole, s.margin+sub.y.whole
	sub.Derivatives(sub.view.image.From(left-tapsHalf, bottom-tapsHalf), &tx.Axis, &ty.Axis, s.scratch)
	for pair, half := 0, len(tx.odd)/2; pair < oddModes/2 && s.knowsOptics; pair++ {
		sub.Filter(firstOddColumn-imageColumn+2*pair, sub.view.odd[pair].From(left-half, bottom-half), tx.odd, ty.odd, s.scratch)
	}
}

// confidence returns how well the reference is known under each of a window's cells.
func (s *Scene) confidence(sub *subImage) pixels.Plane {
	return s.reference.confidence.From(s.margin+sub.x.whole, s.margin+sub.y.whole)
}
