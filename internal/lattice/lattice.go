package lattice

import (
	"cmp"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"github.com/aokit/aokit/internal/robust"
)

// ErrNoGrid says that a frame does not show at least 2 × 2 regularly spaced sub-images.
var ErrNoGrid = errors.New("no grid of sub-images")

// Node counts steps along a grid's two basis vectors.
type Node struct{ I, J int }

func (n Node) plus(step Node) Node { return Node{n.I + step.I, n.J + step.J} }

// Cell is one sub-image.
type Cell struct {
	Node
	Centre     complex128 // on the lattice, or as measured if the grid is distorted
	Brightness float64    // where 1 is typical of a fully lit cell
}

// Grid is a lattice and those of its cells that are lit and wholly in the frame.
type Grid struct {
	Origin, A, B complex128 // A is the step nearest to +x, and B lies 90° or 60° further on
	Hexagonal    bool
	Cells        []Cell  // row by row from the lowest y, x fastest
	FieldStop    bool    // the sub-images are flat-topped with sharp edges, not spots or isolated images
	Distorted    bool    // the field stops depart significantly from the lattice
	Scatter      float64 // rms distance of the measured centres from the lattice on one axis, in pixels
	Window       int     // side of the largest square within the field stop, or else within the cell
}

// At returns the place of a node on the regular lattice.
func (g *Grid) At(n Node) complex128 {
	return g.Origin + times(float64(n.I), g.A) + times(float64(n.J), g.B)
}

// Pitch returns the mean distance between neighbours, in pixels.
func (g *Grid) Pitch() float64 {
	sum := 0.0
	for _, step := range g.steps() {
		sum += cmplx.Abs(g.At(step) - g.Origin)
	}
	return sum / float64(len(g.steps()))
}

// Rotation returns the angle of the grid from +x towards +y in degrees, averaged over its two axes.
func (g *Grid) Rotation() float64 {
	between := math.Pi / 2
	if g.Hexagonal {
		between = math.Pi / 3
	}
	return cmplx.Phase(g.A+g.B*cmplx.Rect(1, -between)) * 180 / math.Pi
}

// steps returns the offsets of a node's nearest neighbours.
func (g *Grid) steps() []Node {
	steps := []Node{{1, 0}, {0, 1}, {-1, 0}, {0, -1}, {-1, 1}, {1, -1}}
	if g.Hexagonal {
		return steps
	}
	return steps[:4]
}

// Find returns the grid in a frame, whose pixels are row by row and may be blank (NaN).
func Find(pixels []float32, width int) (*Grid, error) {
	if width < 8 || len(pixels) < 8*width {
		return nil, ErrNoGrid
	}
	frame := image{width, len(pixels) / width, pixels}.cleaned()
	var best *Grid
	convinces := func(period basis, origin complex128) bool {
		const enough = 30 // cells; a wrong period can gather a few by chance
		grid := measure(frame, period, origin)
		if grid != nil && (best == nil || grid.merit() > best.merit()) {
			best = grid
		}
		return best != nil && len(best.Cells) >= enough
	}
	for _, period := range findBases(frame) {
		if convinces(period, seed(frame, period)) {
			return best, nil
		}
	}
	for _, guess := range probeStops(frame) {
		if convinces(guess.period, guess.origin) {
			break
		}
	}
	if best == nil {
		return nil, ErrNoGrid
	}
	return best, nil
}

// merit ranks rival grids of one frame: by their cells, discounted as these stray from the lattice.
func (g *Grid) merit() float64 { return float64(len(g.Cells)) * (1 - 5*g.Scatter/g.Pitch()) }

// measure returns the grid that has about this period and origin, or nil if the cells do not bear it out.
func measure(frame image, period basis, origin complex128) *Grid {
	period, hexagonal := period.upright()
	g := &Grid{Origin: origin, A: period.a, B: period.b, Hexagonal: hexagonal}
	r := newRuler(frame, period)
	sites, typical := g.lit(g.grow(r))
	if !g.fit(sites) {
		return nil
	}
	width := robust.Median(each(sites, func(s site) float64 { return s.width }))
	rise := robust.Median(each(sites, func(s site) float64 { return s.rise }))
	g.FieldStop = reading{width: width, rise: rise}.isStop()
	g.Window = g.cellSide()
	if g.FieldStop {
		g.Window = sideWithinStop(frame, sites, min(g.Window, int(width-rise+0.25)))
	}
	sites = slices.DeleteFunc(sites, func(s site) bool { return !frame.holds(g.At(s.Node), float64(g.Window)/2-1) })
	if !g.fit(sites) || !g.coherent(sites) {
		return nil
	}
	if g.FieldStop { // a spot's departure is a slope; only a field stop marks its lenslet's own place
		doubt := 1.2 * math.Sqrt(robust.Median(each(sites, func(s site) float64 { return r.doubt(s.centre) })))
		g.Distorted = g.Scatter > max(0.15, 3*doubt)
	}
	for _, s := range sites {
		cell := Cell{s.Node, g.At(s.Node), s.contrast / typical}
		if g.Distorted {
			cell.Centre = s.centre
		}
		g.Cells = append(g.Cells, cell)
	}
	g.number()
	return g
}

// fit sets the lattice by least squares, with Huber's weights against stray centres. It reports false, and
// changes nothing, unless the sites span two dimensions.
func (g *Grid) fit(sites []site) bool {
	if len(sites) < 4 {
		return false
	}
	weights := slices.Repeat([]float64{1}, len(sites))
	for range 4 {
		var total, meanI, meanJ, ii, ij, jj float64
		var mean, alongI, alongJ complex128
		for k, s := range sites {
			w := weights[k]
			total, meanI, meanJ, mean = total+w, meanI+w*float64(s.I), meanJ+w*float64(s.J), mean+times(w, s.centre)
		}
		meanI, meanJ, mean = meanI/total, meanJ/total, times(1/total, mean)
		for k, s := range sites {
			w, i, j := weights[k], float64(s.I)-meanI, float64(s.J)-meanJ
			ii, ij, jj = ii+w*i*i, ij+w*i*j, jj+w*j*j
			alongI, alongJ = alongI+times(w*i, s.centre-mean), alongJ+times(w*j, s.centre-mean)
		}
		determinant := ii*jj - ij*ij
		if determinant < 1e-6 {
			return false
		}
		a, b := times(1/determinant, times(jj, alongI)-times(ij, alongJ)), times(1/determinant, times(ii, alongJ)-times(ij, alongI))
		if cross(a, b) < 0.5*cross(g.A, g.B) {
			return false
		}
		g.Origin, g.A, g.B = mean-times(meanI, a)-times(meanJ, b), a, b
		misses := each(sites, func(s site) float64 { return cmplx.Abs(s.centre - g.At(s.Node)) })
		limit, squares := 2.5*robust.Median(misses)+0.01, 0.0
		for k, miss := range misses {
			weights[k], squares = limit/max(miss, limit), squares+miss*miss
		}
		g.Scatter = math.Sqrt(squares / float64(2*len(sites)))
	}
	return true
}

// coherent reports whether the sites are a grid, rather than blemishes that happen to lie near its nodes:
// most have two neighbours or more, and most lie where their neighbours put them.
func (g *Grid) coherent(sites []site) bool {
	measured := map[Node]complex128{}
	for _, s := range sites {
		measured[s.Node] = s.centre
	}
	var joined int
	var misses []float64
	for _, s := range sites {
		neighbours := 0
		for _, step := range g.steps() {
			if _, ok := measured[s.plus(step)]; ok {
				neighbours++
			}
		}
		if neighbours >= 2 {
			joined++
		}
		delete(measured, s.Node)
		misses = append(misses, cmplx.Abs(s.centre-g.predict(s.Node, measured)))
		measured[s.Node] = s.centre
	}
	return 3*joined >= 2*len(sites) && robust.Median(misses) < 0.1*g.Pitch()
}

// cellSide returns the side of the largest upright squares that do not overlap.
func (g *Grid) cellSide() int {
	side := math.Inf(1)
	for _, step := range g.steps() {
		offset := g.At(step) - g.Origin
		side = min(side, max(math.Abs(real(offset)), math.Abs(imag(offset))))
	}
	return int(side + 0.1)
}

// sideWithinStop shrinks a square until its corners are lit, since a stop may be round or turned.
func sideWithinStop(frame image, sites []site, side int) int {
	for ; side > 4; side-- {
		half := float64(side-1) / 2
		share := robust.Median(each(sites, func(s site) float64 {
			sum := 0.0
			for _, corner := range []complex128{1 + 1i, 1 - 1i, -1 + 1i, -1 - 1i} {
				sum += frame.at(s.centre+times(half, corner)) - s.floor
			}
			return sum / (4 * s.contrast)
		}))
		if share > 0.7 {
			break
		}
	}
	return side
}

// number sorts the cells into rows. Those of a hexagonal grid that stands on a corner join second neighbours.
func (g *Grid) number() {
	along := Node{1, 0}
	if turn := g.Rotation(); g.Hexagonal && turn > 15 {
		along = Node{2, -1}
	} else if g.Hexagonal && turn < -15 {
		along = Node{1, 1}
	}
	row := func(c Cell) int { return along.I*c.J - along.J*c.I }
	slices.SortFunc(g.Cells, func(c, d Cell) int { return cmp.Or(cmp.Compare(row(c), row(d)), cmp.Compare(c.I, d.I)) })
}
