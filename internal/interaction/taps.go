package interaction

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

const (
	tapGroups = 32 // for the jackknife
	tapRun    = 16 // consecutive frames in one group
)

// tapSums are the moments of Δd = Σ h(lag)·Ĝ·Δa(t - lag) for three lags, with instruments Ĝ·Δu(t - lag).
type tapSums struct {
	zy [3]float64
	zx [3][3]float64
}

func (s *tapSums) add(other *tapSums, sign float64) {
	for i := range 3 {
		s.zy[i] += sign * other.zy[i]
		for j := range 3 {
			s.zx[i][j] += sign * other.zx[i][j]
		}
	}
}

// share fits the middle lag and one neighbour (0 or 2), and returns the neighbour's share of the response.
// That leaves the residuals uncorrelated with the perturbation at both lags.
func (s *tapSums) share(side int) float64 {
	middle := s.zy[1]*s.zx[side][side] - s.zy[side]*s.zx[1][side]
	neighbour := s.zy[side]*s.zx[1][1] - s.zy[1]*s.zx[side][1]
	return neighbour / (middle + neighbour)
}

// taps finds the fraction of a delay that the scan has placed to half a frame.
type taps struct {
	coarse float64
	split  bool // whether no frame was judged by a matrix that it had helped to make
	groups [tapGroups]tapSums
}

// add takes in slots from to to - 1. The matrix need only resemble G, but its errors must be independent of
// these frames, or they draw the delay towards the one with which it was estimated.
func (p *taps) add(w *window, imat *mat.Dense, from, to int) {
	middle, transposed := int(p.coarse), mat.DenseCopyOf(imat.T())
	lags := [3]int{max(middle-1, 0), middle, middle + 1}
	change, usable := make([]float64, 2*w.subs), make([]bool, w.subs)
	var commands, probes multiplier
	for ; from < to; from += blockRows {
		first, end := from-reach-lags[2], min(from+blockRows, to)
		response := commands.times(rowsOf(w.commands, first, end), transposed)
		probed := probes.times(rowsOf(w.probes, first, end), transposed)
		for t := from; t < end; t++ {
			earlier, ok := w.before(t)
			for _, lag := range lags {
				ok = ok && w.known[t-lag] && w.known[earlier-lag]
			}
			if !ok {
				continue
			}
			w.change(change, usable, t, earlier)
			group := &p.groups[t/tapRun%tapGroups]
			for i, y := range change {
				if !usable[i/2] {
					continue
				}
				var x, z [3]float64
				for k, lag := range lags {
					x[k] = response.At(t-lag-first, i) - response.At(earlier-lag-first, i)
					z[k] = probed.At(t-lag-first, i) - probed.At(earlier-lag-first, i)
				}
				for k := range z {
					group.zy[k] += z[k] * y
					for l := range x {
						group.zx[k][l] += z[k] * x[l]
					}
				}
			}
		}
	}
}

// delay returns the estimate and its standard error, or the scan's value if the moments say nothing.
func (p *taps) delay() (delay, sigma float64) {
	const scanError = 0.25
	var total tapSums
	for i := range p.groups {
		total.add(&p.groups[i], 1)
	}
	middle, side := math.Floor(p.coarse), 2
	if middle == p.coarse && middle > 0 && total.share(0) > total.share(2) {
		side = 0
	}
	share, squares, groups := total.share(side), 0.0, 0.0
	for i := range p.groups {
		if p.groups[i] != (tapSums{}) {
			rest := total
			rest.add(&p.groups[i], -1)
			squares += math.Pow(rest.share(side)-share, 2)
			groups++
		}
	}
	if sigma = math.Sqrt(squares * (groups - 1) / groups); !(sigma < scanError) {
		return p.coarse, scanError
	}
	return middle + float64(side-1)*min(max(share, 0), 1), sigma
}

// start measures the fraction in a first window, with rough matrices. If the frames are that clean, it goes
// on with exact ones, which give the exact delay when there is no noise.
func (p *taps) start(w *window) {
	const clean = 0.02
	p.alternate(w, p.coarse, (*sums).rough)
	if delay, sigma := p.delay(); sigma < clean || !p.split {
		exact := taps{coarse: p.coarse}
		exact.alternate(w, delay, func(s *sums) (*mat.Dense, bool) {
			solved := s.solve()
			return s.matrix(solved), solved.regular
		})
		if _, better := exact.delay(); better < sigma {
			*p = exact
		}
	}
}

// alternate estimates G and the delay in turn. Each half of the window is judged by the other half's G. If the
// halves are too short for that, the whole judges itself, which is right only without noise.
func (p *taps) alternate(w *window, delay float64, matrix func(*sums) (*mat.Dense, bool)) {
	const settled, rounds = 1e-7, 40
	estimate := func(from, to int) (*mat.Dense, bool) {
		s := newSums(w.subs, w.actuators, true)
		s.fold(w, delay, from, to)
		g, regular := matrix(s)
		return g, regular && 2*s.count >= 3*w.actuators
	}
	half := (w.past + w.end) / 2
	p.split = true
	for range rounds {
		p.groups = [tapGroups]tapSums{}
		if p.split {
			early, okEarly := estimate(w.past, half)
			late, okLate := estimate(half, w.end)
			if p.split = okEarly && okLate; p.split {
				p.add(w, late, w.past, half)
				p.add(w, early, half, w.end)
			}
		}
		if !p.split {
			whole, _ := estimate(w.past, w.end)
			p.add(w, whole, w.past, w.end)
		}
		next, sigma := p.delay()
		step := math.Abs(next - delay)
		if delay = next; step < max(sigma/2, settled) {
			break
		}
	}
}
