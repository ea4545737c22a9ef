package wfs

import (
	"math"
	"slices"

	"github.com/aokit/aokit/internal/pixels"
)

// lensletView is the reference as one kind of lenslet shows it, and its change with each odd mode.
type lensletView struct {
	optics lensletOptics
	image  pixels.Halves
	odd    [oddModes / 2]pixels.Pairs
	epoch  int // of the reference from which the image was made
	turn   int // the odd mode that was made last
}

// reference is the common image R, with zero mean and unit rms, on a grid of cells. A window whose image
// is at position 0 lies in its middle.
type reference struct {
	*layout
	started, frozen       bool
	memory, longestMemory float64 // frames
	origin                vector  // the position, in pixels, that reads as a slope of zero

	padded pixels.Plane // the image, with its edges repeated for the lenslet filters
	image  pixels.Plane
	epoch  int // counts the changes of the image
	views  []lensletView
	turn   int // the partly lit view that was rendered last

	information pixels.Plane // the precision of each cell
	visits      pixels.Plane // how often a window lay at each whole shift, with a border of zeros
	confidence  pixels.Plane
	overlap     pixels.Plane    // Σ confidence over a window, for each whole shift
	powers      [3]pixels.Plane // confidence·Rʲ, for the search

	evidence evidence
	anchor   subImage
	scratch  pixels.Plane
	ones     []float32
	interior []float32 // how much a window covers each of its cells
}

func newReference(l *layout, optics []lensletOptics, memory float64) reference {
	plane := func() pixels.Plane { return pixels.NewPlane(l.side, l.side+1) }
	r := reference{
		layout: l, padded: pixels.NewPlane(l.side+2*opticsHalf, l.side+2*opticsHalf+1),
		information: plane(), confidence: plane(), overlap: pixels.NewPlane(2*l.reach+1, 2*l.reach+1),
		visits: pixels.NewPlane(l.side+l.cells, l.side+l.cells+1), scratch: pixels.NewPlane(l.side, l.side+l.cells),
		evidence: newEvidence(l), ones: slices.Repeat([]float32{1}, l.stride),
	}
	if !(memory > 0) {
		memory = defaultMemory
	}
	r.memory, r.longestMemory = memory, memory
	r.image, r.powers = r.padded.From(opticsHalf, opticsHalf), [3]pixels.Plane{r.confidence, plane(), plane()}
	r.interior = slices.Clone(r.ones[:l.cells])
	for _, o := range optics {
		view := lensletView{optics: o, image: pixels.NewHalves(l.side)}
		for i := range view.odd {
			view.odd[i] = pixels.NewPairs(l.side)
		}
		r.views = append(r.views, view)
	}
	r.anchor = newSubImage(pixels.NewWindows(l.cells, 1)[0], &r.views[0], 1)
	return r
}

// forget drops all that is known about the image, but not the image.
func (r *reference) forget() {
	r.evidence.forget()
	clear(r.information.Data)
	clear(r.visits.Data)
}

// visit returns the count of windows that lay at a whole shift.
func (r *reference) visit(x, y int) *float32 {
	return &r.visits.From(r.margin+r.cells-1+x, r.margin+r.cells-1+y).Data[0]
}

// boxSum sets dst(x, y) to the weighted sum of src over the window that starts at (x, y).
func (r *reference) boxSum(dst, src pixels.Plane, side int, taps []float32) {
	pixels.Correlate(r.scratch, src, side, side+r.cells-1, pixels.Line(taps, 1))
	pixels.Correlate(dst, r.scratch, side, side, pixels.Line(taps, r.scratch.Stride))
}

// assess sets each cell's confidence from how often windows have covered it of late. Cells at the edge
// of what was seen are modelled less well, as their gradients and blur rest on unseen ones. That matters only
// where a cell's signal is far above its noise, so only then does the confidence taper.
func (r *reference) assess(signalOverNoise float32) {
	taper := clamp((signalOverNoise-8)/16, 0, 1)
	r.interior[0], r.interior[r.cells-1] = 1-0.4*taper, 1-0.4*taper
	r.boxSum(r.confidence, r.visits, r.side, r.interior)
	most := float32(1e-30)
	for y := range r.side {
		for _, covered := range r.confidence.Row(y, r.side) {
			most = larger(covered, most)
		}
	}
	for y := range r.side {
		row := r.confidence.Row(y, r.side)
		for x, covered := range row {
			row[x] = clamp((covered/most-0.03-0.27*taper)/(0.15+0.35*taper), 0, 1)
		}
	}
}

// publish normalises the image, and derives what the fit and the search need of it, apart from the views.
func (r *reference) publish() {
	var weight, sum, squares float64
	for y := range r.side {
		confidence := r.confidence.Row(y, r.side)
		for x, value := range r.image.Row(y, r.side) {
			c, v := float64(confidence[x]), float64(value)
			weight, sum, squares = weight+c, sum+c*v, squares+c*v*v
		}
	}
	mean := sum / weight
	gain := 1 / math.Sqrt(max(squares/weight-mean*mean, 1e-30))
	for y := range r.side {
		row, confidence := r.image.Row(y, r.side), r.confidence.Row(y, r.side)
		first, second := r.powers[1].Row(y, r.side), r.powers[2].Row(y, r.side)
		for x := range row {
			v := (row[x] - float32(mean)) * float32(gain)
			row[x], first[x], second[x] = v, confidence[x]*v, confidence[x]*v*v
		}
	}
	r.epoch++
	r.repeatEdges(opticsHalf, opticsHalf, r.side)
	r.boxSum(r.overlap, r.confidence.From(tapsHalf, tapsHalf), 2*r.reach+1, r.ones[:r.cells])
}

// repeatEdges fills the padded image outside a square with the square's nearest values.
func (r *reference) repeatEdges(left, bottom, side int) {
	whole := r.side + 2*opticsHalf
	for y := bottom; y < bottom+side; y++ {
		row := r.padded.Row(y, whole)
		for x := range left {
			row[x] = row[left]
		}
		for x := left + side; x < whole; x++ {
			row[x] = row[left+side-1]
		}
	}
	for y := range whole {
		if nearest := min(max(y, bottom), bottom+side-1); nearest != y {
			copy(r.padded.Row(y, whole), r.padded.Row(nearest, whole))
		}
	}
}

// render makes a view from the present image, with so many of its odd modes, which take turns.
func (s *Scene) render(view *lensletView, modes int) {
	r := &s.reference
	filtered := func(i int) pixels.Plane {
		pixels.Correlate(r.scratch, r.padded, s.side, s.side, pixels.Square(view.optics[i], opticsSide))
		return r.scratch
	}
	if view.epoch = r.epoch; view == &r.views[0] { // a full lenslet shows the image as it is
		view.image.Set(r.image)
	} else {
		view.image.Set(filtered(0))
	}
	for ; modes > 0 && s.knowsOptics; modes-- {
		view.turn = (view.turn + 1) % oddModes
		view.odd[view.turn/2].Set(view.turn%2, filtered(1+view.turn))
	}
}

func (s *Scene) renderAll() {
	for i := range s.reference.views {
		s.render(&s.reference.views[i], oddModes)
	}
}
