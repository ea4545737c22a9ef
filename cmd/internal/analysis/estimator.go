package analysis

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/linalg"
)

// spans group the frames from which a phase is estimated, by their age: 0, 1, 2, 3 to 4, 5 to 8, 9 to 16.
var spans = [][2]int{{0, 0}, {1, 1}, {2, 2}, {3, 4}, {5, 8}, {9, 16}}

// mostInputs bounds an estimator's system. A large sensor gets fewer spans.
const mostInputs = 2400

// estimator gives the expected amplitudes ĉ of the mirror's modes in the turbulence, from the open-loop slopes
// of that frame and of those before it, by Wiener's filter for the measured winds, vibrations and noise.
//
// Its error is then uncorrelated with all that a controller can have used, noise and aliasing included.
// So for any mirror shape u, the residual |c + u|² has the mean |ĉ + u|² + ⟨|c - ĉ|²⟩.
type estimator struct {
	filters   []*linalg.Matrix // for the sum of the slopes over each span
	precision *mat.SymDense    // of one frame's slopes
	unseen    float64          // the turbulence's part of ⟨|c - ĉ|²⟩, at unit strength
	ownNoise  []float64        // the noise's part, for each slope's px²
	fitNoise  []float64        // the same for a fit to a single frame
}

// newEstimator takes the lines of tip and tilt and each slope's noise, with their variances divided by the strength.
func (m *Model) newEstimator(layers []Layer, lines []Line, noise []float64) (*estimator, error) {
	n := len(noise)
	used := spans[:min(len(spans), mostInputs/n)]
	covariance, cross := m.moments(layers, lines, used)
	floor := 1e-4 * covariance.At(0, 0) // no model is better than this
	for i := range len(used) * n {
		covariance.SetSym(i, i, covariance.At(i, i)+noise[i%n]/float64(used[i/n][1]-used[i/n][0]+1)+floor)
	}
	modes, _ := m.modes.Dims()
	e := &estimator{precision: new(mat.SymDense), ownNoise: make([]float64, n), fitNoise: make([]float64, n)}
	var all, single mat.Cholesky
	var weights mat.Dense
	if !all.Factorize(covariance) || all.SolveTo(&weights, cross) != nil ||
		!single.Factorize(covariance.SliceSym(0, n)) || single.InverseTo(e.precision) != nil {
		return nil, errors.New("the slopes do not fit a model of turbulence")
	}
	fit := multiply(mat.DenseCopyOf(e.precision), cross.Slice(0, n, 0, modes))
	e.unseen = m.corrigible - floats.Dot(weights.RawMatrix().Data, cross.RawMatrix().Data)
	for _, line := range lines {
		e.unseen += line.Variance * m.tiltVariance[line.Channel]
	}
	for g, span := range used {
		filter := mat.DenseCopyOf(weights.Slice(g*n, (g+1)*n, 0, modes))
		frames := float64(span[1] - span[0] + 1)
		filter.Scale(1/frames, filter)
		e.filters = append(e.filters, linalg.From(multiply(filter.T(), m.amend)))
		for i := range n {
			e.ownNoise[i] += frames * square(floats.Norm(filter.RawRowView(i), 2))
			e.fitNoise[i] = square(floats.Norm(fit.RawRowView(i), 2))
		}
	}
	e.unseen = max(e.unseen-floats.Dot(e.ownNoise, noise), 0)
	return e, nil
}

// moments returns the covariance of the spans' mean slopes, and theirs with the newest amplitudes.
func (m *Model) moments(layers []Layer, lines []Line, used [][2]int) (covariance *mat.SymDense, cross *mat.Dense) {
	tables := make(map[int][]float64)
	for lag := range used[len(used)-1][1] + 1 {
		tables[lag] = m.phaseTable(layers, lag)
		for _, line := range lines {
			m.addVibration(tables[lag], line, lag)
		}
		tables[-lag] = slices.Clone(tables[lag])
		slices.Reverse(tables[-lag])
	}
	modes, points := m.modes.Dims()
	n := 2 * len(m.sensor.Cells)
	covariance, cross = mat.NewSymDense(len(used)*n, nil), mat.NewDense(len(used)*n, modes, nil)
	for g, newer := range used {
		for h := g; h < len(used); h++ {
			older, table := used[h], make([]float64, len(tables[0]))
			for a := newer[0]; a <= newer[1]; a++ {
				for b := older[0]; b <= older[1]; b++ {
					floats.AddScaled(table, 1/float64((newer[1]-newer[0]+1)*(older[1]-older[0]+1)), tables[b-a])
				}
			}
			phases := m.crossPhase(table, m.sensor.Pupil)
			slopes := m.measure(phases)
			for i := range n * n {
				covariance.SetSym(h*n+i/n, g*n+i%n, slopes.At(i/n, i%n))
			}
			if g == 0 {
				cross.Slice(h*n, (h+1)*n, 0, modes).(*mat.Dense).Scale(1/float64(points), multiply(phases, m.modes.T()))
			}
		}
	}
	return covariance, cross
}

// fill replaces each lost slope by what the others imply. It starts from the frame before, which may be nil.
func (e *estimator) fill(slopes, before []float32) {
	const sweeps = 8
	var gaps []int
	for i, value := range slopes {
		if isLost(value) {
			if gaps, slopes[i] = append(gaps, i), 0; before != nil {
				slopes[i] = before[i]
			}
		}
	}
	for range sweeps {
		for _, i := range gaps {
			sum := 0.0
			for j := range e.precision.SymmetricDim() {
				sum += e.precision.At(i, j) * float64(slopes[j])
			}
			slopes[i] -= float32(sum / e.precision.At(i, i))
		}
	}
}

// estimate returns ĉ for the last of the frames, or nil if one that it needs is missing.
func (e *estimator) estimate(frames [][]float32, sum []float32) []float32 {
	needed := spans[len(e.filters)-1][1] + 1
	if len(frames) < needed || slices.ContainsFunc(frames[len(frames)-needed:], func(f []float32) bool { return f == nil }) {
		return nil
	}
	amplitudes := linalg.Vector(e.filters[0].Rows)
	for g, filter := range e.filters {
		clear(sum)
		for age := spans[g][0]; age <= spans[g][1]; age++ {
			linalg.Combine(sum, 1, sum, 1, frames[len(frames)-1-age])
		}
		filter.AddMulVec(amplitudes, sum)
	}
	return amplitudes
}
