package calib

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// WritePredictor saves what a predictive controller has learnt as a product, recording the command line that
// made it and the calibrations in use.
func WritePredictor(path, command string, inputs []Input, model control.Predictor) error {
	var cards fits.Header
	cards.SetFloat("DELAY", model.Delay, "[frames] that the model reads ahead")
	rows, columns := model.Weights.Dims()
	origin := Origin{Inputs: inputs}
	return origin.save(path, product.Predictor, command, &cards, func(w *fits.Writer) error {
		return fits.WriteImage(w, "WEIGHTS", nil, []int{rows, columns}, mat.DenseCopyOf(model.Weights).RawMatrix().Data)
	})
}

// ReadPredictor reads a saved model.
func ReadPredictor(path string) (*control.Predictor, error) {
	file, err := product.Open(path, product.Predictor)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	shape, values, err := readArray(file.File, 2, "a matrix")
	if err != nil {
		return nil, err
	}
	delay, _ := file.Header.Float("DELAY")
	return &control.Predictor{Delay: delay, Weights: mat.NewDense(shape[0], shape[1], values)}, nil
}

// ReadInfluence reads measured influence functions for [control.Plant] from a FITS cube
// [actuators][side][side].
func ReadInfluence(path string) (*mat.Dense, error) {
	const wanted = "a cube with one square map for each actuator"
	shape, values, err := readForeign(path, 3, wanted)
	if err != nil {
		return nil, err
	}
	if shape[1] != shape[2] {
		return nil, fmt.Errorf("%s has maps of %dx%d; give %s", path, shape[2], shape[1], wanted)
	}
	return mat.NewDense(shape[0], shape[1]*shape[2], values), nil
}

// ReadShape reads a mirror's shape from a FITS image with one value for each actuator.
func ReadShape(path string) ([]float32, error) {
	_, values, err := readForeign(path, 1, "a list with one command for each actuator")
	shape := make([]float32, len(values))
	for j, value := range values {
		if shape[j] = float32(value); !(value >= -1 && value <= 1) {
			return nil, fmt.Errorf("%s has %g for actuator %d; give commands from -1 to 1", path, value, j)
		}
	}
	return shape, err
}

func readForeign(path string, axes int, wanted string) (shape []int, values []float64, err error) {
	file, err := product.Open(path, "")
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = file.Close() }()
	return readArray(file.File, axes, wanted)
}

// readArray reads a file's first image that has the given number of axes longer than 1.
func readArray(file *fits.File, axes int, wanted string) (shape []int, values []float64, err error) {
	for _, hdu := range file.HDUs() {
		if !hdu.IsImage() {
			continue
		}
		image, err := hdu.Image()
		if err != nil {
			return nil, nil, err
		}
		if shape = slices.DeleteFunc(slices.Clone(image.Shape), func(n int) bool { return n == 1 }); len(shape) == axes && image.Len() > 0 {
			values, err = image.Float64s()
			return shape, values, err
		}
	}
	return nil, nil, fmt.Errorf("%s has no image of %d axes; give %s", file.Path(), axes, wanted)
}
