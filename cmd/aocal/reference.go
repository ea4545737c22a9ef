package main

import (
	"fmt"
	"math"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/internal/atomicfile"
)

var referenceProducts = command.Products{
	Detector: command.Required, Geometry: command.Required, Imat: command.IfPresent, Reference: command.IfNamed,
}

var referenceCommand = command.Command{
	Name:    "reference",
	Summary: "measure the reference slopes and the mirror's reference shape",
	Details: "Looks at the calibration source. With an interaction matrix, it first finds the shape that brings the slopes\n" +
		"nearest to zero, starting from that of --reference. With --from, it averages the slopes of recorded frames,\n" +
		"and keeps the shape of --reference.\n\n" +
		"aocal reference --calibration tonight -o tonight/reference.fits",
	From:   "average the frames in these FITS, PNG or TIFF `FILES`",
	Output: calib.ReferenceFile,
	Flags:  append(referenceProducts.Flags(), stackFramesFlag),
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
	products := referenceProducts
	if len(call.From) > 0 {
		if err := refuseWithFiles(call, "frames", "imat"); err != nil {
			return nil, err
		}
		products.Detector, products.Imat = command.IfInFolder, command.Unused
	}
	set, err := call.ReadProducts(products)
	if err != nil {
		return nil, err
	}
	if len(call.From) > 0 {
		return calib.ReduceReference(call.Context.Context, call.From, call.Instrument, set, call.Progress)
	}
	devices, err := openForStacks(call)
	if err != nil {
		return nil, err
	}
	return calib.AcquireReference(call.Context.Context, call.Instrument, devices, set, call.Progress)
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
