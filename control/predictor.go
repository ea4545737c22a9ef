package control

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/simd"
)

// Predictor is what the predictive controller has learnt, as plain data.
type Predictor struct {
	Delay float64 // frames ahead that it reads

	// Weights has a row for each slope and then for each free actuator. Its columns are five groups of one
	// for each slope, which act on the window's summary, the newest first.
	Weights *mat.Dense
}

// ExportPredictor returns a copy of a predictive controller's model. It allocates, and takes about as long
// as a frame.
func ExportPredictor(c Controller) (Predictor, error) {
	l, err := asPredictive(c)
	if err != nil {
		return Predictor{}, err
	}
	if !l.modelled {
		return Predictor{}, errors.New("the controller has not yet learnt a model; run the loop for longer")
	}
	weights := mat.NewDense(l.direct.Cols+l.direct.Rows, spans*l.direct.Cols, nil)
	weights.Apply(func(i, j int, _ float64) float64 { return float64(l.learner.Weights.At(l.locate(i, j))) }, weights)
	return Predictor{l.delay, weights}, nil
}

// ImportPredictor gives a new predictive controller a model to start from. The model is used as soon as it
// proves better than not predicting, and gives way to what the controller learns.
func ImportPredictor(c Controller, model Predictor) error {
	const tolerance = 0.25 // frames
	l, err := asPredictive(c)
	if err != nil {
		return err
	}
	rows, cols := l.direct.Cols+l.direct.Rows, spans*l.direct.Cols
	if model.Weights == nil {
		return errors.New("the predictor has no weights; export it again")
	}
	if r, c := model.Weights.Dims(); r != rows || c != cols {
		return fmt.Errorf("the predictor has %d × %d weights, but this system needs %d × %d; learn a new one", r, c, rows, cols)
	}
	if !(math.Abs(model.Delay-l.delay) <= tolerance) {
		return fmt.Errorf("the predictor was learnt with a delay of %g frames, not %g; learn a new one", model.Delay, l.delay)
	}
	if size := mat.Norm(model.Weights, 2); !(size < 1e20) {
		return fmt.Errorf("the predictor's weights have a norm of %g; export it again", size)
	}
	for k := range rows * cols {
		i, j := l.locate(k/cols, k%cols)
		l.learner.Weights.Set(i, j, float32(model.Weights.At(k/cols, k%cols)))
	}
	// A fit to fewer examples than this would be worse than the model.
	l.due = max(l.due, learningMemory/2)
	l.record = record{modelled: true, step: l.step}
	l.adoptWeights()
	return nil
}

func asPredictive(c Controller) (*predictive, error) {
	if own, ok := c.(*controller); ok {
		if l, ok := own.law.(*predictive); ok {
			return l, nil
		}
	}
	return nil, fmt.Errorf("the controller %s has no predictor; choose predictive", c.Settings().Name)
}

// locate returns where a weight is kept, as the learner pads each group to whole vectors.
func (l *predictive) locate(i, j int) (row, column int) {
	slopes := l.direct.Cols
	if i >= slopes {
		i += simd.Pad(slopes) - slopes
	}
	return i, j/slopes*simd.Pad(slopes) + j%slopes
}
