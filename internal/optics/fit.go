package optics

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
)

// ErrLayout says that the instrument does not describe the interaction matrix.
var ErrLayout = errors.New("the instrument does not describe the interaction matrix")

// Describes returns [ErrLayout] unless there is an instrument, and its sizes are those of the matrix.
func Describes(in *instrument.Instrument, imat, influence *mat.Dense) error {
	if in == nil {
		return fmt.Errorf("%w: none is given", ErrLayout)
	}
	rows, actuators := imat.Dims()
	if subs, nominal := len(in.SubApertures()), len(in.Actuators()); 2*subs != rows || influence == nil && nominal != actuators {
		return fmt.Errorf("%w: %q has %d sub-apertures and %d actuators, but the matrix has %d and %d",
			ErrLayout, in.Name, subs, nominal, rows/2, actuators)
	}
	return nil
}

// Fit returns the model that best explains an interaction matrix. Without measured influence functions
// it fits Gaussian ones. Pairs that are zero in the matrix count as unknown, as a threshold leaves them.
func Fit(in *instrument.Instrument, imat, influence *mat.Dense) (*Model, error) {
	if err := Describes(in, imat, influence); err != nil {
		return nil, err
	}
	_, actuators := imat.Dims()
	f := newFitter(NewSensor(in), imat)
	model := &Model{Sensor: f.sensor, Columns: f.columnRows()}
	if influence == nil {
		model.Registration = f.register(in)
		model.Shapes = model.Registration.Place(in.Actuators(), in.ActuatorPitch())
	} else {
		count, pixels := influence.Dims()
		side := int(math.Sqrt(float64(pixels)))
		if count != actuators || side*side != pixels || side < 2 {
			return nil, fmt.Errorf("there are %d influence functions of %d pixels; give one square map for each of the %d actuators",
				count, pixels, actuators)
		}
		model.Shapes = maps{influence, side}
	}
	model.Gains, model.Explained = f.gains(model.Shapes)
	if !(model.Explained >= 0.6) {
		return nil, fmt.Errorf("%w: the mirror and lenslets of %q explain only %.0f %% of it", ErrLayout, in.Name, 100*model.Explained)
	}
	return model, nil
}

// mostPairs is how many of a column's largest pairs count. A mirror that can be fitted is local, so the rest is noise.
const mostPairs = 300

// entry is a pair of slopes in a column of the matrix.
type entry struct {
	cell int32
	x, y float32
}

func (e entry) power() float64 { return float64(e.x)*float64(e.x) + float64(e.y)*float64(e.y) }

type fitter struct {
	sensor  *Sensor
	columns [][]entry
	square  []float64
}

func newFitter(s *Sensor, imat *mat.Dense) *fitter {
	_, actuators := imat.Dims()
	f := &fitter{s, make([][]entry, actuators), make([]float64, s.Samples*s.Samples)}
	var pairs []linalg.Entry
	for j := range actuators {
		pairs = pairs[:0]
		for i := range s.Cells {
			if x, y := imat.At(2*i, j), imat.At(2*i+1, j); x != 0 || y != 0 {
				pairs = append(pairs, linalg.Entry{Column: int32(i), Value: float32(math.Hypot(x, y))})
			}
		}
		for _, pair := range linalg.Largest(pairs, mostPairs) {
			i := int(pair.Column)
			f.columns[j] = append(f.columns[j], entry{pair.Column, float32(imat.At(2*i, j)), float32(imat.At(2*i+1, j))})
		}
	}
	return f
}

// columnRows returns the pairs that count, as a matrix with a row for each actuator.
func (f *fitter) columnRows() linalg.Rows {
	rows := make(linalg.Rows, len(f.columns))
	for j, entries := range f.columns {
		for _, e := range entries {
			rows[j] = append(rows[j], linalg.Entry{Column: 2 * e.cell, Value: e.x}, linalg.Entry{Column: 2*e.cell + 1, Value: e.y})
		}
	}
	return rows
}

// respond appends an actuator's slopes at unit gain, for the given entries. It also returns their sum of
// squares, and their product with the entries.
func (f *fitter) respond(dst []float64, shapes Shapes, actuator int, entries []entry) (_ []float64, power, overlap float64) {
	for _, e := range entries {
		var x, y float64
		if cell := f.sensor.Cells[e.cell]; shapes.Reaches(actuator, cell.Centre, f.sensor.Step*float64(f.sensor.Samples)/2) {
			shapes.Sample(f.square, actuator, f.sensor, cell.Corner, f.sensor.Samples)
			for _, t := range cell.Taps {
				x, y = x+t.X*f.square[t.Sample], y+t.Y*f.square[t.Sample]
			}
		}
		dst = append(dst, x, y)
		power, overlap = power+x*x+y*y, overlap+x*float64(e.x)+y*float64(e.y)
	}
	return dst, power, overlap
}

// gains fits a gain to each actuator, and returns the share of the matrix that is then explained.
// An actuator that the sensor barely sees leans on the typical gain.
func (f *fitter) gains(shapes Shapes) (gains []float64, explained float64) {
	const (
		spread = 0.2 // of the gains about the typical one
		dead   = 0.2 // of the typical gain
	)
	gains = make([]float64, len(f.columns))
	powers := make([]float64, len(gains))
	var total, count float64
	var sizes, response []float64
	for j, entries := range f.columns {
		var overlap float64
		if response, powers[j], overlap = f.respond(response[:0], shapes, j, entries); powers[j] > 0 {
			gains[j] = overlap / powers[j]
			explained += gains[j] * overlap
			sizes = append(sizes, gains[j])
		}
		for _, e := range entries {
			total, count = total+e.power(), count+2
		}
	}
	if len(sizes) == 0 {
		return gains, 0
	}
	slices.Sort(sizes)
	typical, noise := sizes[len(sizes)/2], max(total-explained, 1e-12*total)/count
	for j, gain := range gains {
		if powers[j] == 0 {
			continue
		}
		variance, expected := noise/powers[j], spread*spread*typical*typical
		switch differs := (gain-typical)*(gain-typical) > 9*(variance+expected); {
		case !differs:
			gains[j] = (expected*gain + variance*typical) / (expected + variance)
		case math.Abs(gain) < max(dead*math.Abs(typical), 3*math.Sqrt(variance)):
			gains[j] = 0
		}
	}
	return gains, explained / total
}
