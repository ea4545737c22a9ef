package calib

import (
	"fmt"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

func (d *Detector) planes() []plane {
	return []plane{{"A", "", &d.A}, {"B", "adu", &d.B}, {"Q", "adu**-1", &d.Q}, {"R", "adu", &d.R}}
}

// Write saves the parameters as a product, recording the command line that made them.
func (d *Detector) Write(path, command string) error {
	var cards fits.Header
	cards.SetFloat("GAIN", d.Gain, "[electron/adu] gain")
	cards.SetFloat("RDNOISE", d.ReadNoise, "[adu] read noise, rms")
	cards.SetFloat("BIAS", d.Bias, "[adu] mean bias")
	cards.SetInt("NBAD", d.Bad, "pixels with Q = 0")
	if d.FullScale > 0 {
		cards.SetFloat("SATURATE", d.FullScale, "[adu] saturation level")
	}
	return d.save(path, product.Detector, command, &cards, func(w *fits.Writer) error {
		return writePlanes(w, &cards, d.Width, d.Height, d.planes())
	})
}

// ReadDetector reads a detector product, ScientificDetectors.jl's preprocessing parameters, or the copy of either
// in a recording.
func ReadDetector(path string) (*Detector, error) {
	if d, err := readPreprocessing(path); d != nil || err != nil {
		return d, err
	}
	file, origin, err := openOrCopy(path, product.Detector, "A")
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	d := &Detector{Origin: origin}
	first, err := readPlanes(file.File, d.planes())
	if err != nil {
		return nil, err
	}
	d.Height, d.Width = first.Shape[0], first.Shape[1]
	d.Gain, _ = first.Header.Float("GAIN")
	d.ReadNoise, _ = first.Header.Float("RDNOISE")
	d.Bias, _ = first.Header.Float("BIAS")
	d.Bad, _ = first.Header.Int("NBAD")
	d.FullScale, _ = first.Header.Float("SATURATE")
	d.Exposure, _ = first.Header.Float("EXPTIME")
	if err := d.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w; make it again with `aocal detector`", path, err)
	}
	return d, nil
}
