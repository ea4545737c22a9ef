package interaction

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// Order is what a matrix shows of the order of its rows.
type Order int

// The orders. Pairs is x, y, x, y, …, and Planes is all x, then all y.
const (
	NoEvidence Order = iota
	Pairs
	Planes
	Doubtful // the rows look more like planes than pairs, but not clearly
)

// RowOrder judges a matrix with an even number of rows. A mirror's response is smooth, so in the right order the
// same slope of neighbouring sub-apertures correlates, while x and y do not, by symmetry. For planes it also takes
// that x and y are large for the same actuators.
func RowOrder(g *mat.Dense) Order {
	const least, sigmas, clearly, planesLead, leastOverlap = 0.2, 4, 2, 1.1, 0.15
	rows, columns := g.Dims()
	subs := rows / 2
	if subs < 2 {
		return Pairs
	}
	// likeness is the rms correlation of neighbours, over the two axes.
	likeness := func(step, secondAxis int) float64 {
		var squares float64
		for _, first := range []int{0, secondAxis} {
			var cross, power float64
			for k := range subs {
				row := g.RawRowView(first + k*step)
				if power += floats.Dot(row, row); k > 0 {
					cross += floats.Dot(row, g.RawRowView(first+(k-1)*step))
				}
			}
			if power > 0 {
				squares += cross / power * cross / power
			}
		}
		return math.Sqrt(squares / 2)
	}
	pairs, planes := likeness(2, 1), likeness(1, subs)
	chance := max(least, sigmas/math.Sqrt(float64(subs*columns)))
	switch {
	case max(pairs, planes) < chance:
		return NoEvidence
	case pairs > clearly*planes:
		return Pairs
	case pairs > planes:
		return NoEvidence
	case planes > planesLead*pairs && halvesOverlap(g) > leastOverlap:
		return Planes
	}
	return Doubtful
}

// halvesOverlap returns the correlation between the magnitudes in the upper and lower halves of a matrix.
func halvesOverlap(g *mat.Dense) float64 {
	var sizes mat.Dense
	sizes.Apply(func(_, _ int, value float64) float64 { return math.Abs(value) }, g)
	data := sizes.RawMatrix().Data
	return stat.Correlation(data[:len(data)/2], data[len(data)/2:], nil)
}

// Interleave returns a matrix of planes as one of pairs.
func Interleave(g *mat.Dense) *mat.Dense {
	rows, columns := g.Dims()
	out := mat.NewDense(rows, columns, nil)
	for i := range rows {
		out.SetRow(i, g.RawRowView(i%2*rows/2+i/2))
	}
	return out
}
