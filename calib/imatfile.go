package calib

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// Write saves the matrix as a product, recording the command line that made it. Its Inputs should name the
// detector and the geometry that measured it, so that a loop can refuse others.
func (m *Imat) Write(path, command string) error {
	var cards, unit fits.Header
	if !math.IsNaN(m.Delay) {
		cards.SetFloat("DELAY", m.Delay, "[frames] from a row to the exposure that sees it")
	}
	if m.DelayMeasured {
		cards.SetFloat("DELAYERR", m.DelayError, "[frames] standard error of the measured delay")
	}
	cards.SetText("METHOD", m.Estimator, "estimator")
	cards.SetInt("NFRAMES", m.Frames, "frames that entered the estimate")
	if m.Threshold.Abs != nil {
		cards.SetFloat("TAUABS", *m.Threshold.Abs, "[pixel] absolute threshold")
	}
	if m.Threshold.Rel != nil {
		cards.SetFloat("TAUREL", *m.Threshold.Rel, "relative threshold")
		cards.SetBool("TAUBYROW", m.Threshold.ByRow, "relative to a sub-aperture, not an actuator")
	}
	if m.Threshold.Abs == nil && m.Threshold.Rel == nil {
		cards.SetFloat("TAUSIGMA", m.Sigmas, "threshold in standard errors")
	}
	unit.SetText("BUNIT", "pixel", "per unit command")
	return m.save(path, product.Imat, command, &cards, func(w *fits.Writer) error {
		for k, matrix := range []*mat.Dense{m.Matrix, m.Dense, m.Error} {
			if matrix == nil {
				continue
			}
			rows, columns := matrix.Dims()
			data := mat.DenseCopyOf(matrix).RawMatrix().Data
			if err := fits.WriteImage(w, imatExtensions[k], &unit, []int{rows, columns}, data); err != nil {
				return err
			}
		}
		return nil
	})
}

var imatExtensions = []string{"IMAT", "DENSE", "ERROR"}

// ReadImat reads an interaction-matrix product, the matrix that a recording used, or a bare 2-D image from
// elsewhere. The last comes as it is stored: call [Imat.Arrange], and check its shape.
func ReadImat(path string) (*Imat, error) {
	kind, err := product.Kind(path)
	if err != nil {
		return nil, err
	}
	if kind == "" {
		return readBareImat(path)
	}
	file, origin, err := openOrCopy(path, product.Imat, "IMAT")
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	m := &Imat{Origin: origin}
	for k, matrix := range []**mat.Dense{&m.Matrix, &m.Dense, &m.Error} {
		if k > 0 && !file.Has(imatExtensions[k]) {
			break
		}
		image, err := file.Image(imatExtensions[k])
		if err != nil {
			return nil, err
		}
		if *matrix, err = readImatImage(path, image); err != nil {
			return nil, err
		}
		if rows, columns := m.Matrix.Dims(); !slices.Equal(image.Shape, []int{rows, columns}) {
			return nil, fmt.Errorf("%s: IMAT and %s differ in shape; make it again with `aocal imat`", path, imatExtensions[k])
		}
	}
	m.readCards(file.Header)
	return m, nil
}

func (m *Imat) readCards(cards *fits.Header) {
	optional := func(key string) *float64 {
		if value, ok := cards.Float(key); ok {
			return &value
		}
		return nil
	}
	m.Delay = math.NaN()
	if stated := optional("DELAY"); stated != nil {
		m.Delay = *stated
	}
	m.DelayError, m.DelayMeasured = cards.Float("DELAYERR")
	m.Estimator, _ = cards.Text("METHOD")
	m.Frames, _ = cards.Int("NFRAMES")
	m.Threshold.Abs, m.Threshold.Rel = optional("TAUABS"), optional("TAUREL")
	m.Threshold.ByRow, _ = cards.Bool("TAUBYROW")
	m.Sigmas, _ = cards.Float("TAUSIGMA")
	m.Exposure, _ = cards.Float("EXPTIME")
}

// readBareImat takes the extension IMAT, or else the file's only image.
func readBareImat(path string) (*Imat, error) {
	file, err := product.Open(path, "")
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	images := slices.DeleteFunc(slices.Clone(file.HDUs()), func(hdu *fits.HDU) bool {
		return !hdu.IsImage() || file.Has("IMAT") && hdu.Name != "IMAT"
	})
	if len(images) != 1 {
		return nil, fmt.Errorf("%s has %d images, so it is not an interaction matrix; give a product of `aocal imat`, or one 2-D image",
			path, len(images))
	}
	image, err := images[0].Image()
	if err != nil {
		return nil, err
	}
	m := &Imat{Origin: Origin{Name: path}, Delay: math.NaN(), bare: true}
	if stated, ok := file.Header.Float("DELAY"); ok {
		m.Delay = stated
	}
	if m.Matrix, err = readImatImage(path, image); err != nil {
		return nil, err
	}
	return m, nil
}

func readImatImage(path string, image *fits.Image) (*mat.Dense, error) {
	if len(image.Shape) != 2 || image.Len() == 0 {
		return nil, fmt.Errorf("%s has an image of shape %v, which is not a matrix; store it as [2 × subs][actuators]", path, image.Shape)
	}
	data, err := image.Float64s()
	if err != nil {
		return nil, err
	}
	if at := slices.IndexFunc(data, isBlank); at >= 0 {
		return nil, fmt.Errorf("%s has %g in row %d, column %d; store 0 for a coefficient that is not known",
			path, data[at], at/image.Shape[1], at%image.Shape[1])
	}
	return mat.NewDense(image.Shape[0], image.Shape[1], data), nil
}
