package wfs

import (
	"github.com/aokit/aokit/internal/pixels"
	"github.com/aokit/aokit/internal/simd"
)

// The planes of a sub-image. Those between weight and confidence are also the columns of its fit, in which
// column 0 is a constant.
const (
	weightPlane     = iota
	imagePlane      // M: the reference as this lenslet shows it, shifted and blurred
	shiftXPlane     // ∂M/∂x of the image's position
	shiftYPlane     // ∂M/∂y
	blurPlane       // ∂M/∂b
	firstOddPlane   // ∂M/∂aₖ for each odd mode
	valuePlane      = firstOddPlane + oddModes
	confidencePlane = valuePlane + 1      // a factor on each weight: how well the reference is known there, over the noise factor
	keptPlane       = confidencePlane + 1 // the precisions times that factor, as of the last normal equations

	constantColumn = 0
	terms          = valuePlane
)

var _ = [1]struct{}{}[keptPlane+1-pixels.Planes] // the kernels are generated for this many columns

// subImage is one window's cells, templates and track. Lengths are in cells.
type subImage struct {
	planes []float32
	view   *lensletView

	// The point about which the templates are linearised.
	x, y  placement
	level int
	epoch int // of the view from which they were made

	position vector            // of the image within its window
	previous vector            // position in the frame before
	step     vector            // position less previous
	blur     float32           // variance of the Gaussian that blurs the reference
	mean     float32           // what was taken from the values
	misfit   float32           // usual χ² per degree of freedom
	odd      [oddModes]float32 // amplitudes
	tracked  bool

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

func (l *layout) size() int { return l.cells * l.stride }

func (l *layout) newSubImage(view *lensletView) subImage {
	return subImage{planes: simd.Aligned[float32](pixels.Planes * l.size()), view: view, misfit: 1}
}

func (l *layout) plane(s *subImage, index int) pixels.Plane {
	return pixels.Plane{Data: s.planes[index*l.size():], Stride: l.stride}
}

// linearisedAt returns the position that the templates show.
func (s *subImage) linearisedAt() vector { return vector{s.x.position(), s.y.position()} }

// linearise makes the templates for a position and a blur. Each is a separable filtering of the view.
func (s *Scene) linearise(sub *subImage, position vector, blur float32) {
	position, sub.equations.solved = position.within(float32(s.reach)), false
	sub.x, sub.y, sub.level, sub.epoch = place(position.x), place(position.y), s.taps.level(blur, sub.level), sub.view.epoch
	tx, ty := &s.taps.taps[sub.level][sub.x.step], &s.taps.taps[sub.level][sub.y.step]
	left, bottom, n := s.margin+sub.x.whole, s.margin+sub.y.whole, s.cells
	pixels.Derivatives(s.plane(sub, imagePlane), sub.view.planes[0].From(left-tapsHalf, bottom-tapsHalf), n, &tx.Axis, &ty.Axis, s.scratch)
	for mode := 0; mode < oddModes && s.knowsOptics; mode++ {
		dst, source := s.plane(sub, firstOddPlane+mode), sub.view.planes[1+mode]
		if s.taps.blur[sub.level] < coarseBlur { // the odd modes are small corrections
			pixels.Coarse(dst, source.From(left-coarseHalf, bottom-coarseHalf), n, &tx.coarse, &ty.coarse, s.scratch)
		} else {
			pixels.Correlate(s.rows, source.From(left-tapsHalf, bottom-tapsHalf), n, n+tapsCount-1, pixels.Line(tx.Value[:], 1))
			pixels.Correlate(dst, s.rows, n, n, pixels.Line(ty.Value[:], s.rows.Stride))
		}
	}
	pixels.Correlate(s.plane(sub, confidencePlane), s.reference.confidence.From(left, bottom), n, n, pixels.Line(s.whitening[:], 1))
}

// residual sets dst to the values less the first count terms of the fit, apart from its constant.
func (s *Scene) residual(dst pixels.Plane, sub *subImage, count int) {
	taps := s.combination[:]
	clear(taps)
	for i := imagePlane; i < count; i++ {
		taps[i-imagePlane] = -sub.fit.coefficients[i]
	}
	taps[valuePlane-imagePlane] = 1
	pixels.Correlate(dst, s.plane(sub, imagePlane), s.cells, s.cells, pixels.Line(taps, s.size()))
}
