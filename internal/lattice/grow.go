package lattice

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"github.com/aokit/aokit/internal/robust"
)

const (
	leastBrightness = 0.12 // of a lit cell, as a share of a typical one's
	furthestStray   = 0.3  // of a sub-image from where its neighbours put it, in pitches
)

// site is a node at which a sub-image was measured.
type site struct {
	Node
	reading
}

// seed returns the centre of a sub-image where the period is strongest, from the phases of its two harmonics.
func seed(frame image, s basis) complex128 {
	side := int(math.Round(s.pitch()))
	smooth := frame.boxed(side / 2)
	area := cross(s.a, s.b)
	indices := func(p complex128) (i, j float64) { return cross(p, s.b) / area, cross(s.a, p) / area }
	columns, rows := frame.width/side+1, frame.height/side+1
	blocks := make([][2]complex128, columns*rows)
	for k, v := range frame.pixels {
		x, y := k%frame.width, k/frame.width
		i, j := indices(complex(float64(x), float64(y)))
		block, excess := &blocks[y/side*columns+x/side], float64(v-smooth.pixels[k])
		block[0] += cmplx.Rect(excess, 2*math.Pi*i)
		block[1] += cmplx.Rect(excess, 2*math.Pi*j)
	}
	var best float64
	var centre complex128
	for k := range blocks {
		var sums [2]complex128
		var strengths []float64
		column, row := k%columns, k/columns
		for y := max(row-1, 0); y <= min(row+1, rows-1); y++ {
			for _, block := range blocks[y*columns+max(column-1, 0) : y*columns+min(column+2, columns)] {
				sums[0], sums[1] = sums[0]+block[0], sums[1]+block[1]
				strengths = append(strengths, min(cmplx.Abs(block[0]), cmplx.Abs(block[1])))
			}
		}
		// The median keeps one bright blemish from being chosen.
		if strength := min(cmplx.Abs(sums[0]), cmplx.Abs(sums[1])) * robust.Median(strengths); strength > best {
			i, j := indices(times(float64(side), complex(float64(column)+0.5, float64(row)+0.5)))
			i0, j0 := cmplx.Phase(sums[0])/(2*math.Pi), cmplx.Phase(sums[1])/(2*math.Pi)
			best, centre = strength, times(i0+math.Round(i-i0), s.a)+times(j0+math.Round(j-j0), s.b)
		}
	}
	return centre
}

// grow measures every node in the frame, starting near the grid's origin. Nodes beside a measured one go first,
// so that the prediction follows distortion; the rest carry the search across obstructions.
func (g *Grid) grow(r *ruler) []site {
	faintest := 6 * r.frame.noise() / math.Sqrt(float64(r.lines))
	var near []reading
	for k := range 81 { // at fifths of a step, since narrow gaps are found only from close to a centre
		if found, ok := r.read(g.Origin + times(float64(k%9-4)/5, g.A) + times(float64(k/9-4)/5, g.B)); ok {
			near = append(near, found)
		}
	}
	if len(near) == 0 {
		return nil
	}
	slices.SortFunc(near, func(p, q reading) int { return cmp.Compare(q.contrast, p.contrast) })
	g.Origin, faintest = near[0].centre, max(faintest, near[len(near)/4].contrast*leastBrightness/2)

	var sites []site
	measured, visited := map[Node]complex128{}, map[Node]bool{}
	beside, beyond := []Node{{}}, []Node(nil)
	for len(beside)+len(beyond) > 0 {
		var node Node
		if len(beside) > 0 {
			node, beside = beside[0], beside[1:]
		} else {
			node, beyond = beyond[0], beyond[1:]
		}
		if visited[node] {
			continue
		}
		visited[node] = true
		guess := g.predict(node, measured)
		if !r.frame.holds(guess, -r.pitch) {
			continue
		}
		queue := &beyond
		found, ok := r.read(guess)
		if ok && found.contrast > faintest && cmplx.Abs(found.centre-guess) < furthestStray*r.pitch {
			sites, measured[node], queue = append(sites, site{node, found}), found.centre, &beside
			if n := len(sites); n >= 8 && n&(n-1) == 0 {
				g.fit(sites)
			}
		}
		for _, step := range g.steps() {
			*queue = append(*queue, node.plus(step))
		}
	}
	return sites
}

// predict returns a node's place on the lattice, displaced as its measured neighbours are.
func (g *Grid) predict(node Node, measured map[Node]complex128) complex128 {
	var sum complex128
	count := 0.0
	for i := -1; i <= 1; i++ {
		for j := -1; j <= 1; j++ {
			other := node.plus(Node{i, j})
			if centre, ok := measured[other]; ok {
				sum, count = sum+centre-g.At(other), count+1
			}
		}
	}
	return g.At(node) + times(1/max(count, 1), sum)
}

// lit keeps the sites that are bright enough and have company, and returns a typical one's contrast.
func (g *Grid) lit(sites []site) (kept []site, typical float64) {
	typical = robust.Quantile(each(sites, func(s site) float64 { return s.contrast }), 0.75)
	sites = slices.DeleteFunc(sites, func(s site) bool { return s.contrast < leastBrightness*typical })
	present := map[Node]bool{}
	for _, s := range sites {
		present[s.Node] = true
	}
	return slices.DeleteFunc(sites, func(s site) bool {
		return !slices.ContainsFunc(g.steps(), func(step Node) bool { return present[s.plus(step)] })
	}), typical
}

func each(sites []site, value func(site) float64) []float64 {
	values := make([]float64, len(sites))
	for k, s := range sites {
		values[k] = value(s)
	}
	return values
}
