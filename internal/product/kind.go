package product

import (
	"fmt"
	"strings"

	"github.com/aokit/aokit/io/fits"
)

// The values of AOKIND.
const (
	Dark      = "dark"
	Flat      = "flat"
	Detector  = "detector"
	Geometry  = "geometry"
	Reference = "reference"
	Imat      = "imat"
	Scene     = "scene"
	Predictor = "predictor"
	Slopes    = "slopes"
	Telemetry = "telemetry"
	Pixels    = "pixels"
)

// Preprocessing is the HDUNAME of ScientificDetectors.jl's parameters, which serve as a detector product.
const Preprocessing = "DETECTOR-PREPROCESSING-PARAMETERS"

// Named returns the first HDU with this HDUNAME, or nil.
func Named(file *fits.File, name string) *fits.HDU {
	for _, hdu := range file.HDUs() {
		if own, _ := hdu.Header.Text("HDUNAME"); strings.EqualFold(own, name) {
			return hdu
		}
	}
	return nil
}

var kinds = map[string]struct{ noun, maker string }{
	Dark:      {"a dark", "aocal dark"},
	Flat:      {"a flat", "aocal flat"},
	Detector:  {"a detector product", "aocal detector"},
	Geometry:  {"a geometry product", "aocal geometry"},
	Reference: {"a reference product", "aocal reference"},
	Imat:      {"an interaction matrix", "aocal imat"},
	Scene:     {"a scene's reference image", "aoloop run --save-scene"},
	Predictor: {"a predictor model", "aoloop run --save-predictor"},
	Slopes:    {"a slopes product", "aoreplay slopes"},
	Telemetry: {"a telemetry recording", "aoloop run"},
	Pixels:    {"a pixel recording", "aoloop run"},
}

// Describe names a kind for use in a sentence: "a dark", "an interaction matrix".
func Describe(kind string) string {
	if known, found := kinds[kind]; found {
		return known.noun
	}
	return fmt.Sprintf("a product of kind %q", kind)
}

// KindOf returns the kind of an open file, or "" for FITS from elsewhere.
func KindOf(file *fits.File) string { return kindIn(file.Primary().Header) }

func kindIn(header *fits.Header) string {
	kind, _ := header.Text("AOKIND")
	return strings.ToLower(kind)
}

// Kind returns the kind of the file at path, or "" for FITS from elsewhere.
func Kind(path string) (string, error) {
	file, err := fits.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	return KindOf(file), nil
}

func wrongKind(path, found, wanted string) error {
	remedy := "check that it is the right file"
	if known, ok := kinds[wanted]; ok {
		remedy = "make one with " + known.maker
	}
	if found == "" {
		return fmt.Errorf("%s is not %s (it has no AOKIND); %s", path, Describe(wanted), remedy)
	}
	return fmt.Errorf("%s is %s, not %s; %s", path, Describe(found), Describe(wanted), remedy)
}
