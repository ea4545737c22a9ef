package analysis

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/optics"
)

// mostSubs bounds a model's dense matrices.
const mostSubs = 500

// Model is the sensor and the mirror on a fine grid of the pupil. The mirror's shapes are spanned by modes
// that are orthonormal over the pupil, so squared amplitudes add up to a phase variance.
type Model struct {
	sensor *optics.Sensor
	modes  *mat.Dense     // [modes][points]: the mean product with a phase is its amplitude
	shape  *linalg.Matrix // commands to amplitudes
	tilts  *linalg.Matrix // amplitudes to those of tip and tilt
	amend  *mat.Dense     // measured slopes to those that the model's mirror would give

	corrigible, fitting float64    // rad² at unit strength: within the modes, and beyond them
	gradient            float64    // rad from point to point, for a slope of 1 px
	tiltVariance        [2]float64 // rad² within the modes, for a tilt of 1 px along x and y
}

// NewModel fits the instrument's mirror to the interaction matrix.
func NewModel(plant control.Plant) (*Model, error) {
	slopes, _ := plant.Imat.Dims()
	if slopes > 2*mostSubs {
		return nil, fmt.Errorf("the model of the phase takes at most %d sub-apertures, not %d", mostSubs, slopes/2)
	}
	fit, err := optics.Fit(plant.Instrument, plant.Imat, plant.Influence)
	if err != nil {
		return nil, fmt.Errorf("%w; give this system's instrument file with --config", err)
	}
	m, influence := &Model{sensor: fit.Sensor}, fit.Influence()
	points := float64(len(m.sensor.Pupil))
	var svd mat.SVD
	var gram, basis mat.Dense
	if gram.Mul(influence, influence.T()); !svd.Factorize(&gram, mat.SVDThinU) || svd.Rank(1e-8) == 0 {
		return nil, errors.New("the mirror's model is singular; check the interaction matrix")
	}
	svd.UTo(&basis)
	values := svd.Values(nil)
	scaled := func(power float64) *mat.Dense {
		rows := mat.DenseCopyOf(basis.Slice(0, len(values), 0, svd.Rank(1e-8)).T())
		rows.Apply(func(k, _ int, v float64) float64 { return v * math.Pow(values[k]/points, power) }, rows)
		return rows
	}
	m.shape, m.modes = linalg.From(scaled(0.5)), multiply(scaled(-0.5), influence)
	m.gradient = 2 * math.Pi / (plant.Instrument.PixelsPerWave() * float64(m.sensor.Samples))
	m.findTilts()
	if err := m.splitVariance(); err != nil {
		return nil, err
	}
	// With y = n - G·a, where n is what no command nulls, the model's slopes are y + (S·M - G)·G†·y.
	// Without this, a 2 % error of the model would pass for 2 % of the tilt left uncorrected.
	inverse, err := pseudoInverse(plant.Imat)
	if err != nil {
		return nil, err
	}
	var miss mat.Dense
	miss.Sub(m.measure(influence).T(), plant.Imat)
	m.amend = multiply(&miss, inverse)
	for i := range slopes {
		m.amend.Set(i, i, m.amend.At(i, i)+1)
	}
	return m, nil
}

// findTilts expresses tip and tilt in the modes.
func (m *Model) findTilts() {
	points := len(m.sensor.Pupil)
	planes := mat.NewDense(2, points, nil)
	for i, node := range m.sensor.Pupil {
		at, scale := m.sensor.At(node), m.gradient/m.sensor.Step/float64(points)
		planes.SetCol(i, []float64{scale * at.X, scale * at.Y})
	}
	tilts := multiply(planes, m.modes.T())
	for axis := range m.tiltVariance {
		row := tilts.RawRowView(axis)
		m.tiltVariance[axis] = floats.Dot(row, row)
		floats.Scale(1/math.Sqrt(max(m.tiltVariance[axis], 1e-30)), row)
	}
	m.tilts = linalg.From(tilts)
}

// splitVariance finds the modes' share of the variance over the pupil, which is half the mean structure function.
func (m *Model) splitVariance() error {
	statistics, err := m.sensor.Kolmogorov(m.modes, mat.DenseCopyOf(m.measure(m.modes).T()))
	if err != nil {
		return err
	}
	table, sum := m.phaseTable([]Layer{{Share: 1}}, 0), 0.0
	middle, wide := len(table)/2, 2*m.sensor.Side-1
	for _, a := range m.sensor.Pupil {
		for _, b := range m.sensor.Pupil {
			sum -= table[middle+(a.Y-b.Y)*wide+a.X-b.X]
		}
	}
	m.corrigible = statistics.Commands.Trace() * square(1+optics.Ridge)
	m.fitting = max(sum/square(float64(len(m.sensor.Pupil)))-m.corrigible, 0)
	return nil
}

// measure returns the slopes of each row of phases at the points of the pupil.
func (m *Model) measure(phases *mat.Dense) *mat.Dense {
	count, _ := phases.Dims()
	slopes := mat.NewDense(count, 2*len(m.sensor.Cells), nil)
	for k := range count {
		m.sensor.Measure(slopes.RawRowView(k), phases.RawRowView(k))
	}
	return slopes
}

// phaseTable returns ⟨φ(x + Δ, t + lag)·φ(x, t)⟩ at unit strength for every Δ of the grid, row by row with
// Δ = 0 in the middle. It is -D/2, which serves for whatever does not see piston.
func (m *Model) phaseTable(layers []Layer, lag int) []float64 {
	side, samples := m.sensor.Side, float64(m.sensor.Samples)
	wide := 2*side - 1
	table := make([]float64, wide*wide)
	for _, l := range layers {
		for i := range table {
			r2 := square(float64(i%wide-side+1)/samples-l.X*float64(lag)) + square(float64(i/wide-side+1)/samples-l.Y*float64(lag))
			if r2 > 0 {
				table[i] -= l.Share * optics.Structure(1) / 2 * r2 / math.Cbrt(math.Sqrt(r2))
			}
		}
	}
	return table
}

// addVibration adds a line of tip or tilt to the table of a lag.
func (m *Model) addVibration(table []float64, line Line, lag int) {
	side := m.sensor.Side
	covariance := line.Variance * square(m.gradient) * math.Cos(2*math.Pi*line.Frequency*float64(lag))
	for i := range table {
		apart := [2]int{i%(2*side-1) - side + 1, i/(2*side-1) - side + 1}
		table[i] -= covariance * square(float64(apart[line.Channel])) / 2
	}
}

// crossPhase returns the covariance of each slope with the later phase at the nodes, given that lag's table.
func (m *Model) crossPhase(table []float64, nodes []optics.Node) *mat.Dense {
	s := m.sensor
	middle, wide := len(table)/2, 2*s.Side-1
	cross := mat.NewDense(2*len(s.Cells), len(nodes), nil)
	var offsets []int
	for c, cell := range s.Cells {
		offsets = offsets[:0]
		for _, tap := range cell.Taps {
			offsets = append(offsets, middle-s.Pupil[tap.Point].Y*wide-s.Pupil[tap.Point].X)
		}
		alongX, alongY := cross.RawRowView(2*c), cross.RawRowView(2*c+1)
		for i, node := range nodes {
			var x, y float64
			from := table[node.Y*wide+node.X:]
			for k, offset := range offsets {
				x, y = x+cell.Taps[k].X*from[offset], y+cell.Taps[k].Y*from[offset]
			}
			alongX[i], alongY[i] = x, y
		}
	}
	return cross
}

func multiply(a, b mat.Matrix) *mat.Dense {
	var product mat.Dense
	product.Mul(a, b)
	return &product
}

// pseudoInverse returns G†, damped for the modes that the sensor barely sees.
func pseudoInverse(imat *mat.Dense) (*mat.Dense, error) {
	var gram mat.SymDense
	gram.SymOuterK(1, imat.T())
	inverse, err := optics.Invert(&gram, 1e-3)
	if err != nil {
		return nil, err
	}
	return multiply(mat.DenseCopyOf(inverse), imat.T()), nil
}
