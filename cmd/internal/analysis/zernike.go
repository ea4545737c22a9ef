package analysis

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
	"github.com/aokit/aokit/internal/zernike"
)

// NollVariance returns the variance of Zernike term j ≥ 2 under Kolmogorov turbulence, in rad², when r0 is the diameter.
func NollVariance(j int) float64 {
	order, _ := zernike.Order(j)
	n := float64(order)
	return 0.7557 * (n + 1) * math.Gamma(n-5.0/6) / math.Gamma(n+23.0/6)
}

// Zernikes sums the variances of the open-loop phase's Zernike terms from 2 on, over the unobstructed disc.
//
// The slopes show only part of each term. Each variance is divided by the share that they show of Kolmogorov turbulence.
type Zernikes struct {
	estimator            *linalg.Matrix
	seen                 []float64 // the estimate's variance when r0 is the diameter
	sums, squares, noise []float64
	frames               float64
}

// NewZernikes takes whole radial orders up to the seventh, and at most one term for two sub-apertures.
func (m *Model) NewZernikes() (*Zernikes, error) {
	s, terms := m.sensor, 3
	for order := 2; order <= 7 && terms+order+1 <= len(s.Cells)/2; order++ {
		terms += order + 1
	}
	var disc []optics.Node
	var values []float64
	radius := s.Step * float64(s.Side) / 2
	for i := range s.Side * s.Side {
		node := optics.Node{X: i % s.Side, Y: i / s.Side}
		if at := s.At(node); math.Hypot(at.X, at.Y) < radius {
			disc = append(disc, node)
			for j := range terms {
				values = append(values, zernike.At(j+1, at.X/radius, at.Y/radius))
			}
		}
	}
	n, table := 2*len(s.Cells), m.phaseTable([]Layer{{Share: 1}}, 0)
	covariance := m.measure(m.crossPhase(table, s.Pupil))
	ridge := 0.01 * covariance.At(0, 0)
	system := mat.DenseCopyOf(covariance)
	for i := range n {
		system.Set(i, i, system.At(i, i)+ridge)
	}
	var cross, weights mat.Dense
	if cross.Solve(mat.NewDense(len(disc), terms, values), m.crossPhase(table, disc).T()) != nil ||
		weights.Solve(system, cross.Slice(1, terms, 0, n).T()) != nil {
		return nil, errors.New("the sub-apertures do not determine the Zernike terms")
	}
	z := &Zernikes{estimator: linalg.From(multiply(weights.T(), m.amend))}
	for k := range terms - 1 {
		column := weights.ColView(k)
		z.seen = append(z.seen, mat.Inner(column, covariance, column)*math.Pow(float64(s.Samples)/float64(s.Side), 5.0/3))
	}
	z.sums, z.squares, z.noise = make([]float64, terms-1), make([]float64, terms-1), make([]float64, terms-1)
	return z, nil
}

// Add takes a block with its target.
func (z *Zernikes) Add(b *Block, target *Target) {
	amplitudes, frames := linalg.Vector(len(z.seen)), 0.0
	for _, slopes := range target.Slopes {
		if slopes == nil {
			continue
		}
		z.estimator.MulVec(amplitudes, slopes)
		for k := range z.seen {
			z.sums[k], z.squares[k] = z.sums[k]+float64(amplitudes[k]), z.squares[k]+square(float64(amplitudes[k]))
		}
		frames++
	}
	for k := range z.seen {
		for i, noise := range b.Noise {
			z.noise[k] += frames * noise * square(float64(z.estimator.At(k, i)))
		}
	}
	z.frames += frames
}

// Variances returns each term's variance about its mean in rad², less the noise, or nil if no frame was seen.
func (z *Zernikes) Variances() []float64 {
	if z.frames == 0 {
		return nil
	}
	variances := floats.SubTo(make([]float64, len(z.seen)), z.squares, z.noise)
	for k, seen := range z.seen {
		variances[k] = max(variances[k]/z.frames-square(z.sums[k]/z.frames), 0) * NollVariance(k+2) / seen
	}
	return variances
}
