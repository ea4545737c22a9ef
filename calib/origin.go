package calib

import (
	"fmt"
	"math"
	"slices"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// Input is something that a calibration was made from: its Role, its Name, and its Hash, which is the AOID
// of a product.
type Input = product.Input

// Origin identifies a calibration and what it was made from.
type Origin struct {
	Name     string   // its file, or a description if it has none
	ID       string   // its AOID; empty until it is written
	Inputs   []Input  // in the order given
	Exposure float64  // of its frames, in seconds; 0 means unknown
	Warnings []string // raised while it was made; they are not read back from a file
}

// Progress announces a task of so many steps, and returns the function that is told how many are done.
// It may be nil.
type Progress func(label string, total int) func(done int)

func (p Progress) begin(label string, total int) func(done int) {
	if p == nil {
		return func(int) {}
	}
	return p(label, total)
}

func (o *Origin) warnf(format string, args ...any) {
	o.Warnings = append(o.Warnings, fmt.Sprintf(format, args...))
}

// madeFrom records an input, or the files behind it if it was never written.
func (o *Origin) madeFrom(role string, input *Origin) {
	if input.ID != "" {
		o.Inputs = append(o.Inputs, Input{Role: role, Name: input.Name, Hash: input.ID})
		return
	}
	for _, file := range input.Inputs {
		file.Role = role
		o.Inputs = append(o.Inputs, file)
	}
}

// save writes a product, which then has that name and an identity.
func (o *Origin) save(path, kind, command string, cards *fits.Header, fill func(*fits.Writer) error) error {
	if o.Exposure > 0 {
		cards.SetFloat("EXPTIME", o.Exposure, "[s] exposure of one frame")
	}
	id, err := product.Write(path, kind, product.Provenance{Command: command, Inputs: o.Inputs}, cards, fill)
	if err == nil {
		o.Name, o.ID = path, id
	}
	return err
}

// openOrCopy opens a product, or a recording that holds a copy of its extensions.
func openOrCopy(path, kind, extension string) (*product.File, Origin, error) {
	if recording, err := product.OpenGrowing(path, product.Telemetry); err == nil {
		if recording.Kind == product.Telemetry && recording.Has(extension) {
			input, _ := recording.Provenance.Find(kind)
			return recording, Origin{Name: path, ID: input.Hash}, nil
		}
		_ = recording.Close()
	}
	file, err := product.Open(path, kind)
	if err != nil {
		return nil, Origin{}, err
	}
	return file, Origin{Name: path, ID: file.ID, Inputs: file.Provenance.Inputs}, nil
}

// plane is one image extension of a product.
type plane struct {
	name, unit string
	pixels     *[]float32
}

// writePlanes writes image extensions. Each repeats the cards, so that a copy of it stands alone.
func writePlanes(w *fits.Writer, cards *fits.Header, width, height int, planes []plane) error {
	for _, p := range planes {
		var header fits.Header
		for _, card := range cards.Cards() {
			header.Set(card)
		}
		header.SetText("BUNIT", p.unit, "")
		if err := fits.WriteImage(w, p.name, &header, []int{height, width}, *p.pixels); err != nil {
			return err
		}
	}
	return nil
}

// readPlanes reads planes of one size, and returns the first as an image.
func readPlanes(file *fits.File, planes []plane) (*fits.Image, error) {
	var first *fits.Image
	for _, p := range planes {
		image, err := file.Image(p.name)
		if err != nil {
			return nil, err
		}
		if first == nil {
			first = image
		}
		if len(image.Shape) != 2 || image.Len() == 0 || !slices.Equal(image.Shape, first.Shape) {
			return nil, fmt.Errorf("%s: extension %s has shape %v, which is not that of one frame; make the file again",
				file.Path(), p.name, image.Shape)
		}
		if *p.pixels, err = image.Float32s(); err != nil {
			return nil, err
		}
	}
	return first, nil
}

// isBlank reports whether a value is NaN or infinite.
func isBlank[T float32 | float64](v T) bool { return math.IsNaN(float64(v * 0)) }
