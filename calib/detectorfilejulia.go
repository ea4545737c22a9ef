package calib

import (
	"fmt"
	"math"
	"slices"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/robust"
	"github.com/aokit/aokit/io/fits"
)

// ScientificDetectors.jl keeps the same four parameters as the planes of one cube.
const preprocessingRevision = 1

// WritePreprocessing saves the parameters as ScientificDetectors.jl's preprocessing parameters.
func (d *Detector) WritePreprocessing(path string) error {
	var cards fits.Header
	cards.SetText("HDUNAME", product.Preprocessing, "planes a, b, q, r")
	cards.SetInt("HDUVERS", preprocessingRevision, "revision of the layout")
	cards.SetFloat("EXPTIME", d.Exposure, "[s] exposure of one frame; 0 if unknown")
	if d.FullScale > 0 {
		cards.SetFloat("SATURATE", d.FullScale, "[adu] saturation level")
	}
	w, err := fits.Create(path)
	if err != nil {
		return err
	}
	defer w.Abort()
	if err := fits.WriteImage(w, "", &cards, []int{len(d.planes()), d.Height, d.Width}, slices.Concat(d.A, d.B, d.Q, d.R)); err != nil {
		return err
	}
	return w.Commit()
}

// readPreprocessing reads ScientificDetectors.jl's parameters from their own file or from a recording.
// It returns nil if the file has nothing of that package's.
func readPreprocessing(path string) (*Detector, error) {
	file, err := product.OpenGrowing(path, "")
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	hdu := product.Named(file.File, product.Preprocessing)
	if hdu == nil {
		for _, name := range []string{"REDUCED-DETECTOR-CALIBRATION", "SIMPLE-DETECTOR-CALIBRATION", "DETECTOR-SAMPLE-STATISTICS"} {
			if product.Named(file.File, name) != nil {
				return nil, fmt.Errorf("%s holds ScientificDetectors.jl's %s, which is not supported; save its PreprocessingParameters instead", path, name)
			}
		}
		return nil, nil
	}
	d := &Detector{Origin: Origin{Name: path}}
	if file.Kind == product.Telemetry {
		input, _ := file.Provenance.Find(product.Detector)
		d.ID = input.Hash
	} else if err = file.Verify(); err == nil {
		d.ID, err = product.Hash(path)
	}
	if err != nil {
		return nil, err
	}
	image, err := hdu.Image()
	if err != nil {
		return nil, err
	}
	revision, _ := hdu.Header.Int("HDUVERS")
	exposure, stated := hdu.Header.Float("EXPTIME")
	const remedy = "save them again with ScientificDetectors.jl"
	switch {
	case revision != preprocessingRevision:
		return nil, fmt.Errorf("%s has preprocessing parameters whose HDUVERS is not %d, the only one supported; %s", path, preprocessingRevision, remedy)
	case len(image.Shape) != 3 || image.Shape[0] != len(d.planes()) || image.Len() == 0:
		return nil, fmt.Errorf("%s has preprocessing parameters of shape %v, not the 4 planes a, b, q and r; %s", path, image.Shape, remedy)
	case !stated || exposure < 0:
		return nil, fmt.Errorf("%s has preprocessing parameters without a valid EXPTIME; %s", path, remedy)
	}
	values, err := image.Float32s()
	if err != nil {
		return nil, err
	}
	d.Height, d.Width, d.Exposure = image.Shape[1], image.Shape[2], exposure
	d.FullScale, _ = hdu.Header.Float("SATURATE")
	for k, plane := range d.planes() {
		*plane.pixels = slices.Clip(values[k*d.Width*d.Height:][:d.Width*d.Height])
	}
	if err := d.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w; %s", path, err, remedy)
	}
	d.summarise()
	return d, nil
}

// summarise recovers the typical figures from the parameters: g = Q·A and σ² = R/(A·g).
func (d *Detector) summarise() {
	var gains, variances, biases []float32
	for i, a := range d.A {
		gain := d.Q[i] * a
		if gain == 0 {
			d.Bad++
			continue
		}
		gains, variances, biases = append(gains, gain), append(variances, d.R[i]/(a*gain)), append(biases, d.B[i])
	}
	if len(gains) > 0 {
		d.Gain, d.ReadNoise, d.Bias = robust.Median(gains), math.Sqrt(robust.Median(variances)), robust.Median(biases)
	}
}
