package calib_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/internal/interaction"
)

// imatBench is a linear plant, d = G·(held commands + turbulence) + offset + noise, with an integrator.
type imatBench struct {
	g                         *mat.Dense
	frames                    int
	delay                     float64
	noise, turbulence, offset float64
	gain                      float64 // 0 is open loop
	pattern                   string
	hold                      int     // frames for which each pattern stays
	dropped, lost, unrecorded float64 // shares of frames, slopes and rows
	seed                      uint64
}

const imatEpsilon = 0.02

// imatTruth returns a matrix in which each actuator reaches a few sub-apertures, or all if dense.
func imatTruth(subs, actuators int, dense bool) *mat.Dense {
	random := rand.New(rand.NewPCG(5, 6))
	g := mat.NewDense(2*subs, actuators, nil)
	g.Apply(func(i, j int, _ float64) float64 {
		if near := (i/2 - j*subs/actuators + subs) % subs; dense || near < 4 {
			return 10 * random.NormFloat64()
		}
		return 0
	}, g)
	return g
}

func imatDistance(got, want mat.Matrix) float64 {
	var difference mat.Dense
	difference.Sub(got, want)
	return mat.Norm(&difference, 2) / mat.Norm(want, 2)
}

func imatInverse(t testing.TB, g *mat.Dense) *mat.Dense {
	var normal, inverse mat.Dense
	normal.Mul(g.T(), g)
	if err := inverse.Solve(&normal, g.T()); err != nil {
		t.Fatal(err)
	}
	return &inverse
}

func (b imatBench) rows(t testing.TB) []*calib.ImatRow {
	slopes, actuators := b.g.Dims()
	random := rand.New(rand.NewPCG(b.seed, 1))
	if b.pattern == "" {
		b.pattern = "random"
	}
	pattern, err := interaction.NewPattern(b.pattern, actuators, b.seed)
	if err != nil {
		t.Fatal(err)
	}
	inverse := imatInverse(t, b.g)
	air, state, unit := make([]float64, actuators), mat.NewVecDense(actuators, nil), make([]float32, actuators)
	var rows []*calib.ImatRow
	sent := slices.Repeat([][]float64{make([]float64, actuators)}, 64)
	whole, part := math.Modf(b.delay)
	hidden := false
	for frame := range b.frames {
		if frame > 0 && random.Float64() < b.dropped {
			sent = append(sent, sent[len(sent)-1])
			continue
		}
		row := &calib.ImatRow{Frame: int64(1000 + frame), Commands: make([]float64, actuators), Perturbation: make([]float64, actuators)}
		if frame%max(b.hold, 1) == 0 {
			pattern.Next(unit)
		}
		for j := range unit {
			row.Perturbation[j] = imatEpsilon * float64(unit[j])
			row.Commands[j] = row.Perturbation[j] // final if the delay is under a frame, as the loop is then open
		}
		sent = append(sent, row.Commands)
		shape := mat.NewVecDense(actuators, nil)
		for j := range air {
			air[j] = 0.995*air[j] + 0.1*b.turbulence*random.NormFloat64()
			shape.SetVec(j, air[j]+(1-part)*sent[len(sent)-1-int(whole)][j]+part*sent[len(sent)-2-int(whole)][j])
		}
		var d, step mat.VecDense
		d.MulVec(b.g, shape)
		row.Slopes = d.RawVector().Data
		for i := range slopes {
			row.Slopes[i] += b.offset*float64(i%5-1) + b.noise*random.NormFloat64()
		}
		step.MulVec(inverse, &d)
		state.AddScaledVec(state, -b.gain, &step)
		for j := range actuators {
			row.Commands[j] += state.AtVec(j)
		}
		for sub := range slopes / 2 {
			if random.Float64() < b.lost {
				row.Slopes[2*sub+sub%2] = math.NaN()
			}
		}
		if row.Lost, hidden = hidden, random.Float64() < b.unrecorded; !hidden {
			rows = append(rows, row)
		}
	}
	return rows
}

func imatFrom(rows []*calib.ImatRow, options calib.ImatOptions) (*calib.Imat, error) {
	sums, err := calib.NewImatAccumulator(len(rows[0].Slopes)/2, len(rows[0].Commands), options)
	if err != nil {
		return nil, err
	}
	for _, row := range rows {
		if err := sums.Add(row); err != nil {
			return nil, err
		}
	}
	return sums.Estimate()
}

func mustImat(t testing.TB, rows []*calib.ImatRow, options calib.ImatOptions) *calib.Imat {
	t.Helper()
	m, err := imatFrom(rows, options)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func imatWarned(m *calib.Imat, text string) bool {
	return strings.Contains(strings.Join(m.Warnings, "\n"), text)
}
