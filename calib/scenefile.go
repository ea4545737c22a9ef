package calib

import (
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
	"github.com/aokit/aokit/wfs"
)

func scenePlanes(image *wfs.Image) []plane {
	return []plane{{"SCENE", "", &image.Values}, {"CONFIDENCE", "", &image.Confidence}}
}

// WriteScene saves a scene sensor's reference image as a product, recording the command line that made it
// and the calibrations in use.
func (s *Set) WriteScene(path, command string, image *wfs.Image) error {
	var cards fits.Header
	cards.SetInt("BINNING", image.Bin, "[pixel] side of a cell")
	cards.SetFloat("ORIGINX", image.Origin.X, "[pixel] the shift that reads as zero")
	cards.SetFloat("ORIGINY", image.Origin.Y, "[pixel]")
	origin := Origin{Inputs: s.Inputs()}
	return origin.save(path, product.Scene, command, &cards, func(w *fits.Writer) error {
		return writePlanes(w, &cards, image.Side, image.Side, scenePlanes(image))
	})
}

// ReadScene reads a saved reference image.
func ReadScene(path string) (*wfs.Image, error) {
	file, err := product.Open(path, product.Scene)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	image := new(wfs.Image)
	first, err := readPlanes(file.File, scenePlanes(image))
	if err != nil {
		return nil, err
	}
	image.Side = first.Shape[0]
	image.Bin, _ = first.Header.Int("BINNING")
	image.Origin.X, _ = first.Header.Float("ORIGINX")
	image.Origin.Y, _ = first.Header.Float("ORIGINY")
	return image, nil
}
