package wfs

import "github.com/aokit/aokit/internal/pixels"

// search is the workspace of the coarse correlation.
type search struct {
	weighted [3]pixels.Plane // w, w·v and w·v²
	sums     [6]pixels.Plane
	score    pixels.Plane
}

func newSearch(l *layout) search {
	s := search{score: pixels.NewPlane(2*l.reach+1, 2*l.reach+1)}
	for i := range s.weighted {
		s.weighted[i] = pixels.NewPlane(l.cells, l.cells)
	}
	for i := range s.sums {
		s.sums[i] = pixels.NewPlane(2*l.reach+1, 2*l.reach+1)
	}
	return s
}

// locate returns the position at which the weighted correlation coefficient of a sub-image with the
// reference is most significant, among all whole shifts within reach, refined by a parabola.
func (s *Scene) locate(sub *subImage) (position vector, found bool) {
	w, span := &s.search, 2*s.reach+1
	values := sub.Values().Data
	for i, weight := range sub.Precisions().Data {
		v := values[i] - sub.fit.level
		w.weighted[0].Data[i], w.weighted[1].Data[i], w.weighted[2].Data[i] = weight, weight*v, weight*v*v
	}
	// Σ confidence·w·vⁱ·Rʲ for each (i, j).
	for k, power := range [6][2]int{{0, 0}, {1, 0}, {2, 0}, {0, 1}, {0, 2}, {1, 1}} {
		pixels.Correlate(w.sums[k], s.reference.powers[power[1]].From(tapsHalf, tapsHalf), span, span, pixels.Square(w.weighted[power[0]], s.cells))
	}
	best, bestScore, stride := 0, float32(0), w.score.Stride
	for y := range span {
		for at := y * stride; at < y*stride+span; at++ {
			weight, v, r := w.sums[0].Data[at], w.sums[1].Data[at], w.sums[3].Data[at]
			variances := (w.sums[2].Data[at] - v*(v/weight)) * (w.sums[4].Data[at] - r*(r/weight))
			correlation := clamp((w.sums[5].Data[at]-v*(r/weight))/sqrt(variances), -1, 1)
			w.score.Data[at] = correlation
			overlap := s.reference.overlap.Data[at]
			if score := correlation * abs(correlation) * overlap / (1.05 - correlation*correlation); variances > 0 && score > bestScore {
				best, bestScore = at, score
			}
		}
	}
	refine := func(index, step int) float32 {
		if index == 0 || index == span-1 {
			return float32(s.reach - index)
		}
		before, peak, after := w.score.Data[best-step], w.score.Data[best], w.score.Data[best+step]
		return float32(s.reach-index) - clamp(0.5*(after-before)/larger(2*peak-before-after, 1e-6), -0.5, 0.5)
	}
	return vector{refine(best%stride, 1), refine(best/stride, stride)}, bestScore > 0
}

// dropOutliers takes the weight from a few cells that lie far from the fit, as cosmic rays and unknown hot
// pixels do. It leaves alone a misfit that is spread over many cells.
func (s *Scene) dropOutliers(sub *subImage) bool {
	sub.Subtract(s.spare.Data, &sub.fit.coefficients)
	weights, squares := sub.Precisions().Data, s.spare.Data
	var sum float32
	for i, weight := range sub.Weights().Data {
		squares[i] *= weight * squares[i]
		sum += sqrt(squares[i])
	}
	sigma := 1.25 * sum / (sub.fit.freedom + terms) // from the mean absolute residual, which outliers sway little
	limit, count, removed := 20*sigma*sigma, 0, float32(0)
	for _, square := range squares[:len(weights)] {
		if square > limit {
			count, removed = count+1, removed+square
		}
	}
	if count == 0 || count > 1+s.cells*s.cells/20 || removed < 0.5*sub.fit.chi2 {
		return false
	}
	for i := range weights {
		if squares[i] > limit {
			weights[i] = 0
		}
	}
	return true
}
