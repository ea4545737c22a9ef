package analysis

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/aokit/aokit/internal/linalg"
)

// Layer is a share of the turbulence that moves as one.
type Layer struct {
	Share float64
	X, Y  float64 // sub-apertures per frame
}

// windGrid holds the structure function of a frozen layer at each of many velocities.
type windGrid struct {
	layers  []Layer
	columns [][]float64
	packed  *linalg.Matrix // the columns as rows, scaled to unit length
}

func (p *Probe) newWindGrid() *windGrid {
	const steps = 20 // from rest to the fastest
	g := new(windGrid)
	for j := -steps; j <= steps; j++ {
		for i := -steps; i <= steps; i++ {
			if i*i+j*j > steps*steps {
				continue
			}
			layer := Layer{X: p.fastest * float64(i) / steps, Y: p.fastest * float64(j) / steps}
			var column []float64
			for _, lag := range p.lags {
				for _, term := range p.terms {
					x, y := float64(term.x)-layer.X*float64(lag), float64(term.y)-layer.Y*float64(lag)
					column = append(column, p.table.structure(x, y, 0), p.table.structure(x, y, 1))
				}
			}
			g.layers, g.columns = append(g.layers, layer), append(g.columns, p.centre(column))
		}
	}
	g.packed = linalg.NewMatrix(len(g.columns), len(g.columns[0]))
	for k, column := range g.columns {
		length := floats.Norm(column, 2)
		for i, value := range column {
			g.packed.Set(k, i, float32(value/length))
		}
	}
	return g
}

// centre takes out the mean of each axis at each lag but zero, which is where vibration adds to the structure
// function. It also weighs wide separations down, as the slow low orders make them scatter.
func (p *Probe) centre(values []float64) []float64 {
	weights, total := make([]float64, len(p.terms)), 0.0
	for k, term := range p.terms {
		weights[k] = 1 / float64(1+term.x*term.x+term.y*term.y)
		total += square(weights[k])
	}
	for l := range p.lags {
		lag := values[2*l*len(p.terms):][:2*len(p.terms)]
		var mean [2]float64
		for i, value := range lag {
			if l > 0 {
				mean[i%2] += square(weights[i/2]) * value / total
			}
		}
		for i := range lag {
			lag[i] = weights[i/2] * (lag[i] - mean[i%2])
		}
	}
	return values
}

// Winds returns the frozen layers that best explain a structure function, with shares that add up to 1.
// Boiling shows as a spread of velocities. The result is nil if there is too little to go by.
func (p *Probe) Winds(s Structure) []Layer {
	strength := p.Strength(s)
	if strength == 0 || slices.Min(s.counts[2*len(p.terms):]) == 0 {
		return nil
	}
	if p.winds == nil {
		p.winds = p.newWindGrid()
	}
	measured := make([]float64, len(s.sums))
	for i, sum := range s.sums {
		measured[i] = sum / max(s.counts[i], 1) / strength
	}
	chosen, shares := p.winds.fit(p.centre(measured))
	var layers []Layer
	for i, k := range chosen {
		layers = append(layers, Layer{shares[i] / floats.Sum(shares), p.winds.layers[k].X, p.winds.layers[k].Y})
	}
	return layers
}

// Speed returns the layers' effective speed ⟨v^(5/3)⟩^(3/5) in m/s, or 0 if the frame rate is unknown.
func (p *Probe) Speed(layers []Layer) float64 {
	if len(layers) == 0 {
		return 0
	}
	var powers, shares []float64
	for _, l := range layers {
		powers, shares = append(powers, math.Pow(math.Hypot(l.X, l.Y), 5.0/3)), append(shares, l.Share)
	}
	return math.Pow(stat.Mean(powers, shares), 3.0/5) * p.pitch * p.rate
}

// fit solves least squares with no share below zero, by Lawson and Hanson's active set.
func (g *windGrid) fit(measured []float64) (chosen []int, shares []float64) {
	const rounds, enough = 60, 1e-3 // it stops once a new layer would explain less than that share of the misfit
	residual, gradient := linalg.Vector(len(measured)), linalg.Vector(len(g.columns))
	for range rounds {
		misfit := slices.Clone(measured)
		for i, k := range chosen {
			floats.AddScaled(misfit, -shares[i], g.columns[k])
		}
		for i, value := range misfit {
			residual[i] = float32(value)
		}
		g.packed.MulVec(gradient, residual)
		best := slices.Index(gradient, slices.Max(gradient[:len(g.columns)]))
		if best < 0 || float64(gradient[best]) <= enough*floats.Norm(misfit, 2) || slices.Contains(chosen, best) {
			break
		}
		chosen, shares = g.settle(append(chosen, best), append(shares, 0), measured)
	}
	return chosen, shares
}

// settle moves the shares towards their unconstrained best, and drops each that reaches zero on the way.
func (g *windGrid) settle(chosen []int, shares, measured []float64) ([]int, []float64) {
	for len(chosen) > 0 {
		gram, best := mat.NewSymDense(len(chosen), nil), mat.NewVecDense(len(chosen), nil)
		for i, k := range chosen {
			best.SetVec(i, floats.Dot(g.columns[k], measured))
			for j, other := range chosen[:i+1] {
				gram.SetSym(i, j, floats.Dot(g.columns[k], g.columns[other]))
			}
		}
		var factor mat.Cholesky
		if !factor.Factorize(gram) || factor.SolveVecTo(best, best) != nil {
			return chosen[:len(chosen)-1], shares[:len(chosen)-1]
		}
		step, blocked := 1.0, -1
		for i, share := range shares {
			if goal := best.AtVec(i); goal < 0 && share/(share-goal) < step {
				step, blocked = share/(share-goal), i
			}
		}
		for i := range shares {
			shares[i] += step * (best.AtVec(i) - shares[i])
		}
		if blocked < 0 {
			break
		}
		chosen, shares = slices.Delete(chosen, blocked, blocked+1), slices.Delete(shares, blocked, blocked+1)
	}
	return chosen, shares
}
