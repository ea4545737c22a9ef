package calib

import (
	"fmt"
	"slices"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// Write saves the reference as a product, recording the command line that made it.
func (r *Reference) Write(path, command string) error {
	var cards, inPixels, inCommands fits.Header
	cards.SetInt("NFRAMES", r.Frames, "frames averaged")
	inPixels.SetText("BUNIT", "pixel", "")
	inCommands.SetText("BUNIT", "", "mirror command, from -1 to 1")
	return r.save(path, product.Reference, command, &cards, func(w *fits.Writer) error {
		if err := fits.WriteImage(w, "REFSLOPE", &inPixels, []int{len(r.Slopes) / 2, 2}, r.Slopes); err != nil || r.Shape == nil {
			return err
		}
		return fits.WriteImage(w, "SHAPE", &inCommands, []int{len(r.Shape)}, r.Shape)
	})
}

// ReadReference reads a reference product, or the copy of one in a recording.
func ReadReference(path string) (*Reference, error) {
	file, origin, err := openOrCopy(path, product.Reference, "REFSLOPE")
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	r := &Reference{Origin: origin}
	r.Frames, _ = file.Header.Int("NFRAMES")
	if r.Slopes, err = readFinite(file.File, "REFSLOPE"); err != nil {
		return nil, err
	}
	if file.Has("SHAPE") {
		r.Shape, err = readFinite(file.File, "SHAPE")
	}
	return r, err
}

func readFinite(file *fits.File, name string) ([]float32, error) {
	image, err := file.Image(name)
	if err != nil {
		return nil, err
	}
	values, err := image.Float32s()
	if err == nil && (len(values) == 0 || slices.ContainsFunc(values, isBlank[float32])) {
		err = fmt.Errorf("%s: %s is empty or holds values that are not finite; make the file again", file.Path(), name)
	}
	return values, err
}
