package interaction

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	scanLags      = 34 // delays of up to 32 frames are found
	scanActuators = 64 // are enough to show the delay, and bound the work
)

// scan finds the delay to half a frame, as the one at which Δd correlates most with Δu.
type scan struct {
	columns []int        // the actuators that take part
	cross   []*mat.Dense // per lag, Σ Δd(t)·Δu(t - lag)ᵀ
	power   []float64    // per lag, Σ |Δu(t - lag)|² over the same frames
	frames  int
}

func newScan(subs, actuators int) *scan {
	s := &scan{power: make([]float64, scanLags)}
	count := min(actuators, scanActuators)
	for k := range count {
		s.columns = append(s.columns, k*actuators/count)
	}
	for range scanLags {
		s.cross = append(s.cross, mat.NewDense(2*subs, count, nil))
	}
	return s
}

func (s *scan) clone() *scan {
	c := &scan{columns: s.columns, power: slices.Clone(s.power), frames: s.frames}
	for _, m := range s.cross {
		c.cross = append(c.cross, mat.DenseCopyOf(m))
	}
	return c
}

// search adds the window block by block, and stops as soon as one delay stands out.
func (s *scan) search(w *window) (delay float64, found bool) {
	changes := mat.NewDense(blockRows, 2*w.subs, nil)
	steps := mat.NewDense(blockRows+scanLags, len(s.columns), nil)
	usable := make([]bool, w.subs)
	for from := w.past; from < w.end && !found; from += blockRows {
		rows := min(blockRows, w.end-from)
		changes.Zero()
		steps.Zero()
		for row := range rows + scanLags {
			if t := from - scanLags + row; w.known[t] && w.known[t-1] {
				for k, j := range s.columns {
					steps.Set(row, k, w.probes.At(t, j)-w.probes.At(t-1, j))
				}
			}
		}
		for row := range rows {
			if earlier, ok := w.before(from + row); ok {
				w.change(changes.RawRowView(row), usable, from+row, earlier)
				s.frames++
				for lag := range s.power {
					step := steps.RawRowView(scanLags + row - lag)
					s.power[lag] += floats.Dot(step, step)
				}
			}
		}
		for lag, cross := range s.cross {
			addCross(cross, rowsOf(changes, 0, rows), rowsOf(steps, scanLags-lag, scanLags-lag+rows))
		}
		delay, found = s.peak()
	}
	return delay, found
}

// excess returns, for the delays 0, ½, 1 and so on, the energy of the correlation above what chance gives,
// and the excess from which it is beyond doubt. Both are empty if there are too few frames to tell.
func (s *scan) excess() (excess, doubt []float64) {
	const fewestLags, sigmas, sigmaPerDeviation, leastShare = 8, 8, 1.48, 0.3
	lags := min(scanLags-1, s.frames/4)
	if lags < fewestLags || slices.Min(s.power[:lags+1]) == 0 {
		return nil, nil
	}
	excess, doubt = make([]float64, 2*lags), make([]float64, 2*lags)
	energy, deviation := make([]float64, lags), make([]float64, lags)
	for half := range 2 { // chance differs between whole and half delays
		for lag := range energy {
			a, b := s.cross[lag].RawMatrix().Data, s.cross[lag+half].RawMatrix().Data
			// The mean of two neighbouring Δu has a quarter of the power of either.
			energy[lag] = (floats.Dot(a, a) + 2*floats.Dot(a, b) + floats.Dot(b, b)) / s.power[lag] * float64(1+3*half)
		}
		chance := median(energy)
		for lag, value := range energy {
			deviation[lag] = math.Abs(value - chance)
		}
		bar := max(sigmas*sigmaPerDeviation*median(deviation), leastShare*chance)
		for lag, value := range energy {
			excess[2*lag+half], doubt[2*lag+half] = value-chance, bar
		}
	}
	return excess, doubt
}

// peak refuses a delay that has a rival, as every delay has with a pattern that repeats.
func (s *scan) peak() (delay float64, found bool) {
	const neighbours, rival = 3, 0.7
	excess, doubt := s.excess()
	if excess == nil {
		return 0, false
	}
	best := floats.MaxIdx(excess)
	for k, value := range excess {
		if (k < best-neighbours || k > best+neighbours) && value > rival*excess[best] {
			return 0, false
		}
	}
	return float64(best) / 2, excess[best] > doubt[best]
}

// immediate reports whether the probe correlates with the slopes of its own frame.
func (s *scan) immediate() bool {
	excess, doubt := s.excess()
	return excess != nil && excess[0] > doubt[0]
}
