package telemetry

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// pastRows is how many earlier rows of commands a header keeps: enough for its delay, and for another guess.
func pastRows(frames float64) int {
	const least = 16
	if frames > least && frames <= delay.Longest {
		return int(math.Ceil(frames))
	}
	return least
}

// startCards say where a file lies in its run.
func (h *Header) startCards(cards *fits.Header) {
	if h.run != "" {
		cards.SetText("RUN", h.run, "shared by the files of one loop")
	}
	if h.Resumed {
		cards.SetBool("RESUMED", true, "the loop ran before the first row")
	}
	if h.follows != nil {
		cards.SetInt("FOLLOWS", int(*h.follows), "last frame of the file before")
	}
}

// writeStart writes what the controller and the mirror held before the first row.
func (h *Header) writeStart(w *fits.Writer) error {
	if err := writeMatrix(w, "INFLUENCE", nil, h.Plant.Influence); err != nil {
		return err
	}
	if h.Predictor != nil {
		cards := new(fits.Header)
		cards.SetFloat("DELAY", h.Predictor.Delay, "[frames] how far ahead it reads")
		if err := writeMatrix(w, "PREDICTOR", cards, h.Predictor.Weights); err != nil {
			return err
		}
	}
	if len(h.State) > 0 {
		if err := fits.WriteImage(w, "STATE", nil, []int{len(h.State)}, h.State); err != nil {
			return err
		}
	}
	if len(h.Before) == 0 {
		return nil
	}
	return fits.WriteImage(w, "BEFORE", nil, []int{len(h.Before), h.Actuators}, slices.Concat(h.Before...))
}

func writeMatrix(w *fits.Writer, name string, cards *fits.Header, m *mat.Dense) error {
	if m == nil {
		return nil
	}
	rows, columns := m.Dims()
	return fits.WriteImage(w, name, cards, []int{rows, columns}, mat.DenseCopyOf(m).RawMatrix().Data)
}

func (h *Header) readStart(file *product.File) (err error) {
	h.run, _ = file.Header.Text("RUN")
	h.Resumed, _ = file.Header.Bool("RESUMED")
	if frame, ok := file.Header.Int("FOLLOWS"); ok {
		h.follows = new(int64(frame))
	}
	if h.State, err = readText(file, "STATE"); err != nil {
		return err
	}
	if h.Plant.Influence, _, err = readMatrix(file, "INFLUENCE"); err != nil {
		return err
	}
	weights, cards, err := readMatrix(file, "PREDICTOR")
	if err != nil {
		return err
	} else if weights != nil {
		h.Predictor = &control.Predictor{Weights: weights}
		h.Predictor.Delay, _ = cards.Float("DELAY")
	}
	before, _, err := readMatrix(file, "BEFORE")
	if before == nil {
		return err
	}
	rows, columns := before.Dims()
	if sum := mat.Sum(before); columns != h.Actuators || sum-sum != 0 {
		return fmt.Errorf("%s: BEFORE does not hold commands for %d actuators; use an intact copy", file.Path(), h.Actuators)
	}
	for i := range rows {
		h.Before = append(h.Before, make([]float32, columns))
		for j, value := range before.RawRowView(i) {
			h.Before[i][j] = float32(value)
		}
	}
	return nil
}

// readMatrix returns a 2-D image and its header, or nil if there is none of that name.
func readMatrix(file *product.File, name string) (*mat.Dense, *fits.Header, error) {
	if !file.Has(name) {
		return nil, nil, nil
	}
	image, err := file.Image(name)
	if err != nil {
		return nil, nil, err
	}
	if len(image.Shape) != 2 || image.Len() == 0 {
		return nil, nil, fmt.Errorf("%s: %s has shape %v, which is no matrix; use an intact copy", file.Path(), name, image.Shape)
	}
	data, err := image.Float64s()
	if err != nil {
		return nil, nil, err
	}
	return mat.NewDense(image.Shape[0], image.Shape[1], data), image.Header, nil
}
