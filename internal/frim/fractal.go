package frim

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/optics"
)

// Fractal is the operator K. It fills a grid of side 2ᵖ + 1 by recursive midpoints: each is a weighted sum
// of its neighbours and one new variable, with the weights that reproduce the structure function.
//
// It holds only the nodes that were asked for and those that they depend on, in the order of filling.
type Fractal struct {
	size  int     // intervals across the grid
	step  float64 // between nodes, in Fried lengths
	nodes []node
	index map[optics.Node]int
	rules map[[most]optics.Node]*rule // by the offsets of the neighbours
}

// most is the number of a node's neighbours, away from the edges. The paper takes the nearest four, which
// leaves the structure function some 20 % low.
const most = 12

type node struct {
	neighbours [most]int32
	*rule
}

type rule struct {
	weights [most]float32
	own     float32
}

// NewFractal returns an operator with no nodes, on a grid of at least the given number of intervals.
func NewFractal(intervals int, step float64) *Fractal {
	return &Fractal{
		size: 1 << bits.Len(uint(intervals-1)), step: step,
		index: make(map[optics.Node]int), rules: make(map[[most]optics.Node]*rule),
	}
}

// Len returns the number of nodes.
func (f *Fractal) Len() int { return len(f.nodes) }

// Include returns the index of a node, which it adds if need be.
func (f *Fractal) Include(at optics.Node) int {
	if i, ok := f.index[at]; ok {
		return i
	}
	var n node
	var offsets [most]optics.Node
	neighbours := f.neighbours(at)
	for k, p := range neighbours {
		n.neighbours[k], offsets[k] = int32(f.Include(p)), optics.Node{X: p.X - at.X, Y: p.Y - at.Y}
	}
	if f.rules[offsets] == nil {
		f.rules[offsets] = f.newRule(offsets[:len(neighbours)])
	}
	n.rule, f.index[at] = f.rules[offsets], len(f.nodes)
	f.nodes = append(f.nodes, n)
	return len(f.nodes) - 1
}

func (f *Fractal) neighbours(at optics.Node) (found []optics.Node) {
	half := (at.X | at.Y | f.size) & -(at.X | at.Y | f.size)
	if half == f.size { // each corner depends on those before it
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
			if p := (optics.Node{X: at.X + step[0], Y: at.Y + step[1]}); min(p.X, p.Y) >= 0 && max(p.X, p.Y) <= f.size {
				found = append(found, p)
			}
		}
		x, y = -y, x
	}
	return found
}

// newRule conditions a node on its neighbours. The variance is that of piston, which only has to be ample.
func (f *Fractal) newRule(offsets []optics.Node) *rule {
	variance := 2 * optics.Structure(math.Sqrt2*float64(f.size)*f.step)
	covariance := func(a, b optics.Node) float64 {
		return variance - optics.Structure(math.Hypot(float64(a.X-b.X), float64(a.Y-b.Y))*f.step)/2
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
		r.weights[k] = float32(weights.AtVec(k))
	}
	return r
}

// Apply replaces u by K·u.
func (f *Fractal) Apply(u []float32) {
	for i := range f.nodes {
		n := &f.nodes[i]
		w, at, sum := &n.weights, &n.neighbours, n.own*u[i]
		for k := 0; k < most; k += 4 {
			sum += (w[k]*u[at[k]] + w[k+1]*u[at[k+1]]) + (w[k+2]*u[at[k+2]] + w[k+3]*u[at[k+3]])
		}
		u[i] = sum
	}
}

// ApplyTransposed replaces x by Kᵀ·x.
func (f *Fractal) ApplyTransposed(x []float32) {
	for i := len(f.nodes) - 1; i >= 0; i-- {
		n, value := &f.nodes[i], x[i]
		w, at := &n.weights, &n.neighbours
		for k := 0; k < most; k += 4 {
			x[at[k]] += w[k] * value
			x[at[k+1]] += w[k+1] * value
			x[at[k+2]] += w[k+2] * value
			x[at[k+3]] += w[k+3] * value
		}
		x[i] = n.own * value
	}
}
