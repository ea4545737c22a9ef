package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/internal/atomicfile"
	"github.com/aokit/aokit/internal/product"
)

var referenceProducts = command.Products{
	Detector: command.Required, Geometry: command.Required, Imat: command.IfPresent, Reference: command.IfNamed,
}

var referenceCommand = command.Command{
	Name:    "reference",
	Summary: "measure the reference slopes and the mirror's reference shape",
	Details: "Looks at the calibration source. With an interaction matrix, it first finds the shape that brings the slopes\n" +
		"nearest to zero, starting from that of --reference. With --from, it averages the slopes of recorded frames,\n" +
		"and keeps the shape of --reference. With --reference and --zernike, it only adds the terms to that file's\n" +
		"slopes and shape, and needs no device.\n\n" +
		"aocal reference --calibration tonight -o tonight/reference.fits",
	From:   "average the frames in these FITS, PNG or TIFF `FILES`",
	Output: calib.ReferenceFile,
	Flags: append(referenceProducts.Flags(), stackFramesFlag,
		command.File("shape", "hold the mirror at the commands in this FITS `FILE`, in place of flattening it"),
		&cli.StringFlag{Name: "zernike", Usage: "add `TERMS` of wavefront, as Noll index=nm rms: 4=50,6=-20"}),
	Run: func(call *command.Call) error {
		if err := atomicfile.Check(call.Output); err != nil {
			return err
		}
		reference, err := takeReference(call)
		if err != nil {
			return err
		}
		if err := reference.Write(call.Output, call.Line); err != nil {
			return err
		}
		warnAll(call, reference.Warnings)
		return call.Report(referenceReport{
			call.Output, reference.ID, reference.Frames, rms(reference.Slopes), rms(reference.Shape), reference.Warnings,
		})
	},
}

func takeReference(call *command.Call) (*calib.Reference, error) {
	terms, err := zernikeTerms(call.String("zernike"))
	if err != nil {
		return nil, command.Usage(err)
	}
	amending := call.IsSet("reference") && call.IsSet("zernike") && len(call.From) == 0
	products := referenceProducts
	if len(call.From) > 0 || amending {
		if err := refuseWithFiles(call, "frames"); err != nil {
			return nil, err
		}
		products.Detector = command.IfInFolder
	}
	set, err := call.ReadProducts(products)
	if err != nil {
		return nil, err
	}
	reference, err := measureReference(call, *set, amending)
	if err != nil || len(terms) == 0 {
		return reference, err
	}
	if err := set.CheckInstrument(call.Instrument); err != nil {
		return nil, err
	}
	return reference, reference.AddZernike(call.Instrument, set.Imat, terms)
}

func measureReference(call *command.Call, set calib.Set, amending bool) (*calib.Reference, error) {
	if call.IsSet("shape") {
		shape, err := calib.ReadShape(call.String("shape"))
		if err != nil {
			return nil, err
		}
		hash, err := product.Hash(call.String("shape"))
		if err != nil {
			return nil, err
		}
		if call.IsSet("reference") {
			return nil, command.Usage(errors.New("give --shape or --reference, not both"))
		}
		set.Imat, set.Reference = nil, &calib.Reference{
			Origin: calib.Origin{Name: call.String("shape"), ID: hash}, Slopes: make([]float32, 2*len(set.Geometry.Centres)), Shape: shape,
		}
	}
	switch {
	case amending:
		set.Reference.Inputs = set.Inputs()
		return set.Reference, nil
	case len(call.From) > 0:
		set.Imat = nil
		return calib.ReduceReference(call.Context.Context, call.From, call.Instrument, &set, call.Progress)
	}
	devices, err := openForStacks(call)
	if err != nil {
		return nil, err
	}
	defer call.Release(devices)
	return calib.AcquireReference(call.Context.Context, call.Instrument, devices, &set, call.Progress)
}

// zernikeTerms parses "4=50,6=-20" into metres by Noll's index.
func zernikeTerms(text string) (map[int]float64, error) {
	terms := make(map[int]float64)
	for term := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }) {
		index, size, _ := strings.Cut(term, "=")
		j, indexErr := strconv.Atoi(strings.TrimSpace(index))
		nanometres, sizeErr := strconv.ParseFloat(strings.TrimSpace(size), 64)
		if _, twice := terms[j]; indexErr != nil || sizeErr != nil || twice {
			return nil, fmt.Errorf("--zernike has %q; give each term once, as Noll index=nm rms, like 4=50,6=-20", term)
		}
		terms[j] = nanometres * 1e-9
	}
	return terms, nil
}

func rms(values []float32) float64 {
	sum := 0.0
	for _, v := range values {
		sum += float64(v) * float64(v)
	}
	return math.Sqrt(sum / float64(max(len(values), 1)))
}

type referenceReport struct {
	File     string   `json:"file"`
	ID       string   `json:"id"`
	Frames   int      `json:"frames"`
	Slopes   float64  `json:"slopes_rms_px"`
	Shape    float64  `json:"shape_rms"`
	Warnings []string `json:"warnings,omitempty"`
}

func (r referenceReport) String() string {
	return fmt.Sprintf("%s: reference slopes of %.3f px rms from %s, shape of %.4f rms", r.File, r.Slopes, counted(r.Frames, "frame"), r.Shape)
}
