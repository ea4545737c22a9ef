package control

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/aokit/aokit/internal/frim"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
)

// projector is a = -M†·w for a wavefront on FRiM's grid, less its piston. Influence functions are local,
// so Mᵀ is sparse and MᵀM is banded.
type projector struct {
	overlaps linalg.Sparse // Mᵀ, and last the mean over the pupil
	volumes  []float64     // Mᵀ·1
	factor   blas64.TriangularBand
	sums     []float32
	solution []float64
}

// sparseShapes returns the columns of M for the free actuators, less what is under a thousandth of a peak.
func sparseShapes(model *optics.Model, w *wiring) [][]frim.Term {
	s := model.Sensor
	shapes, image, phase := make([][]frim.Term, len(w.free)), make([]float64, s.Side*s.Side), make([]float64, len(s.Pupil))
	for k, free := range w.free {
		clear(phase)
		var peak float64
		for actuator, share := range w.moves(free) {
			model.Shapes.Sample(image, actuator, s, optics.Node{}, s.Side)
			for i, node := range s.Pupil {
				phase[i] += share * model.Gains[actuator] * image[node.Y*s.Side+node.X]
			}
		}
		for _, value := range phase {
			peak = max(peak, math.Abs(value))
		}
		for i, value := range phase {
			if math.Abs(value) > 1e-3*peak {
				shapes[k] = append(shapes[k], frim.Term{Point: i, Weight: value})
			}
		}
	}
	return shapes
}

func newProjector(solver *frim.Solver, shapes [][]frim.Term, points int) (*projector, error) {
	type touch struct {
		actuator int
		weight   float64
	}
	n := len(shapes)
	p := &projector{volumes: make([]float64, n), sums: make([]float32, n+1), solution: make([]float64, n)}
	touches, mean, band := make([][]touch, points), make([]frim.Term, points), 0
	for k, shape := range shapes {
		solver.AppendRow(&p.overlaps, shape)
		for _, term := range shape {
			p.volumes[k] += term.Weight
			touches[term.Point] = append(touches[term.Point], touch{k, term.Weight})
			band = max(band, k-touches[term.Point][0].actuator)
		}
	}
	gram, trace := blas64.SymmetricBand{Uplo: blas.Upper, N: n, K: band, Stride: band + 1, Data: make([]float64, n*(band+1))}, 0.0
	for i, here := range touches {
		mean[i] = frim.Term{Point: i, Weight: 1 / float64(points)}
		for first, a := range here {
			trace += a.weight * a.weight
			for _, b := range here[first:] {
				gram.Data[a.actuator*gram.Stride+b.actuator-a.actuator] += a.weight * b.weight
			}
		}
	}
	solver.AppendRow(&p.overlaps, mean)
	for k := range n {
		gram.Data[k*gram.Stride] += optics.Ridge * trace / float64(n)
	}
	var ok bool
	if p.factor, ok = lapack64.Pbtrf(gram); !ok {
		return nil, errors.New("the mirror's model is singular; check the interaction matrix and the dead actuators")
	}
	return p, nil
}

func (p *projector) project(dst, wavefront []float32) {
	p.overlaps.MulVec(p.sums, wavefront)
	n := len(p.solution)
	for k, volume := range p.volumes {
		p.solution[k] = volume*float64(p.sums[n]) - float64(p.sums[k])
	}
	lapack64.Pbtrs(p.factor, blas64.General{Rows: n, Cols: 1, Stride: 1, Data: p.solution})
	for k, value := range p.solution {
		dst[k] = float32(value)
	}
}
