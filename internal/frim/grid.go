package frim

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/optics"
)

// most is the number of a node's neighbours, away from the edges. The paper takes the nearest four, which
// leaves the structure function some 20 % low.
const most = 12

// grid holds the nodes that a fractal needs, each with the rule that makes it.
type grid struct {
	intervals int
	step      float64 // between nodes, in Fried lengths
	nodes     map[optics.Node]*rule
	rules     map[[most]optics.Node]*rule // by the offsets of the neighbours
}

type rule struct {
	weights [most]float64
	own     float32
}

// include adds a node, and those that it depends on.
func (g *grid) include(at optics.Node) {
	if g.nodes[at] != nil {
		return
	}
	var offsets [most]optics.Node
	neighbours := g.neighbours(at)
	for k, p := range neighbours {
		g.include(p)
		offsets[k] = optics.Node{X: p.X - at.X, Y: p.Y - at.Y}
	}
	if g.rules[offsets] == nil {
		g.rules[offsets] = g.newRule(offsets[:len(neighbours)])
	}
	g.nodes[at] = g.rules[offsets]
}

// half returns the level of a node: half the side of the squares that it helps to divide.
func (g *grid) half(at optics.Node) int {
	return (at.X | at.Y | g.intervals) & -(at.X | at.Y | g.intervals)
}

func (g *grid) neighbours(at optics.Node) (found []optics.Node) {
	half := g.half(at)
	if half == g.intervals { // each corner depends on those before it
		for k := range at.X/half + 2*at.Y/half {
			found = append(found, optics.Node{X: k % 2 * half, Y: k / 2 * half})
		}
		return found
	}
	x, y := half, 0 // the middle of an edge has neighbours along the axes
	if at.X&at.Y&half != 0 {
		y = half // and the centre of a square, along the diagonals
	}
	for range 4 {
		for _, step := range [][2]int{{x, y}, {2*x - y, 2*y + x}, {2*x + y, 2*y - x}} { // and a knight's move away
			if p := (optics.Node{X: at.X + step[0], Y: at.Y + step[1]}); min(p.X, p.Y) >= 0 && max(p.X, p.Y) <= g.intervals {
				found = append(found, p)
			}
		}
		x, y = -y, x
	}
	return found
}

// newRule conditions a node on its neighbours. The variance is that of piston, which only has to be ample.
func (g *grid) newRule(offsets []optics.Node) *rule {
	variance := 2 * optics.Structure(math.Sqrt2*float64(g.intervals)*g.step)
	covariance := func(a, b optics.Node) float64 {
		return variance - optics.Structure(math.Hypot(float64(a.X-b.X), float64(a.Y-b.Y))*g.step)/2
	}
	among, with := mat.NewDense(most, most, nil), mat.NewVecDense(most, nil)
	for k := range most {
		among.Set(k, k, variance)
	}
	for k, a := range offsets {
		with.SetVec(k, covariance(a, optics.Node{}))
		for l, b := range offsets {
			among.Set(k, l, covariance(a, b))
		}
	}
	var weights mat.VecDense
	if err := weights.SolveVec(among, with); err != nil {
		panic(err) // distinct nodes never have a singular covariance
	}
	r := &rule{own: float32(math.Sqrt(variance - mat.Dot(&weights, with)))}
	for k := range offsets {
		r.weights[k] = weights.AtVec(k)
	}
	return r
}
