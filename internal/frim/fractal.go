package frim

import (
	"maps"
	"math/bits"
	"slices"

	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
	"github.com/aokit/aokit/internal/simd"
)

// Fractal is the operator K. It fills a grid of side 2ᵖ + 1 by recursive midpoints: each is a weighted sum
// of its neighbours and one new variable, with the weights that reproduce the structure function.
//
// It holds only the nodes that were asked for and those that they depend on. Each level of the recursion
// keeps them in four planes of one pitch: the centres of squares, the two kinds of edge, and copies of the
// coarser nodes. A step of the recursion is then a stencil. The copies lie after all the variables.
type Fractal struct {
	own    []float32 // the weight of each node's variable; zero where there is no node
	stages []stage
	size   int
	finest map[optics.Node]int
}

// stage finds some nodes from those of earlier stages. It either copies them or sums them.
type stage struct {
	copies     [][2]int32 // to and from
	sums, back *linalg.Stencil
}

// NewFractal returns the operator for the wanted nodes of a grid. Its number of intervals is a power of 2,
// and its step is in Fried lengths.
func NewFractal(intervals int, step float64, wanted []optics.Node) *Fractal {
	g := &grid{intervals: intervals, step: step, rules: make(map[[most]optics.Node]*rule), nodes: make(map[optics.Node]*rule)}
	for _, at := range wanted {
		g.include(at)
	}
	var l layout
	places, stageOf := g.place(&l)
	f := &Fractal{own: linalg.Vector(l.size()), stages: make([]stage, g.stage(optics.Node{X: 1})+1)}

	seen := make(map[int]map[optics.Node]int) // for each level: where it finds its nodes' neighbours
	for half, nodes := range g.coarser(wanted) {
		seen[half] = l.plane(nodes, 2*half)
		s := g.stage(optics.Node{X: half, Y: half}) - 1
		for _, at := range nodes {
			f.stages[s].copies = append(f.stages[s].copies, [2]int32{int32(seen[half][at]), int32(places[at])})
			stageOf[seen[half][at]] = s
		}
	}
	find := func(at optics.Node, half int) int {
		if place, copied := seen[half][at]; copied {
			return place
		}
		return places[at]
	}
	f.size, f.finest = l.size()+simd.Lanes, make(map[optics.Node]int)
	for _, at := range wanted {
		f.finest[at] = find(at, 1)
	}
	sums := make(linalg.Rows, f.size)
	for at, r := range g.nodes {
		f.own[places[at]] = r.own
		for k, neighbour := range g.neighbours(at) {
			sums.Add(places[at], find(neighbour, g.half(at)), r.weights[k])
		}
	}
	back := sums.T(f.size)
	for s := range f.stages {
		f.stages[s].sums, f.stages[s].back = stencilOf(sums, stageOf, s), stencilOf(back, stageOf, s)
	}
	return f
}

// Intervals returns the least number that a fractal can have, given those that it must span.
func Intervals(needed int) int { return 1 << bits.Len(uint(max(needed, 2)-1)) }

// stage numbers the four corners, and then for each level its copies, its centres and its edges.
func (g *grid) stage(at optics.Node) int {
	half := g.half(at)
	if half == g.intervals {
		return at.X/half + 2*at.Y/half
	}
	edges := 3 + 3*bits.Len(uint(g.intervals/half/2))
	if at.X&at.Y&half != 0 {
		return edges - 1
	}
	return edges
}

// place lays out the nodes, plane by plane. It also returns the stage of each place.
func (g *grid) place(l *layout) (places map[optics.Node]int, stageOf map[int]int) {
	planes := make(map[int][]optics.Node)
	for at := range g.nodes {
		key := 2*g.stage(at) + at.X/g.half(at)%2
		planes[key] = append(planes[key], at)
	}
	places, stageOf = make(map[optics.Node]int), make(map[int]int)
	for _, key := range slices.Sorted(maps.Keys(planes)) {
		for at, place := range l.plane(planes[key], 2*g.half(planes[key][0])) {
			places[at], stageOf[place] = place, key/2
		}
	}
	return places, stageOf
}

// coarser yields each level, with the nodes of coarser ones that it reads. The finest reads the wanted ones too.
func (g *grid) coarser(wanted []optics.Node) func(yield func(int, []optics.Node) bool) {
	read := make(map[int]map[optics.Node]bool)
	add := func(half int, nodes []optics.Node) {
		if read[half] == nil {
			read[half] = make(map[optics.Node]bool)
		}
		for _, at := range nodes {
			if g.half(at) > half {
				read[half][at] = true
			}
		}
	}
	add(1, wanted)
	for at := range g.nodes {
		add(g.half(at), g.neighbours(at))
	}
	return func(yield func(int, []optics.Node) bool) {
		for half := 1; half < g.intervals && yield(half, slices.Collect(maps.Keys(read[half]))); {
			half *= 2
		}
	}
}

// stencilOf packs the rows of one stage.
func stencilOf(rows linalg.Rows, stageOf map[int]int, stage int) *linalg.Stencil {
	own := make(linalg.Rows, len(rows))
	for i, row := range rows {
		if len(row) > 0 && stageOf[i] == stage {
			own[i] = row
		}
	}
	return linalg.NewStencil(own)
}

// Len returns the length of u. Some of its places are empty, and stay zero.
func (f *Fractal) Len() int { return len(f.own) }

// Size returns the length of w.
func (f *Fractal) Size() int { return f.size }

// Place returns where a wanted node is in w.
func (f *Fractal) Place(at optics.Node) int { return f.finest[at] }

// Apply sets w to K·u.
func (f *Fractal) Apply(w, u []float32) {
	linalg.Multiply(w[:len(f.own)], f.own, u)
	clear(w[len(f.own):])
	for _, s := range f.stages {
		for _, c := range s.copies {
			w[c[0]] = w[c[1]]
		}
		s.sums.AddMulVec(w, w)
	}
}

// ApplyTransposed sets u to Kᵀ·w, and spoils w.
func (f *Fractal) ApplyTransposed(u, w []float32) {
	for _, s := range slices.Backward(f.stages) {
		s.back.AddMulVec(w, w)
		for _, c := range s.copies {
			w[c[1]] += w[c[0]]
		}
	}
	linalg.Multiply(u, f.own, w)
}
