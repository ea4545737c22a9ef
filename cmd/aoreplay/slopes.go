package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/internal/atomicfile"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/telemetry"
	"github.com/aokit/aokit/wfs"
)

var slopesProducts = command.Products{Detector: command.IfInFolder, Geometry: command.Required, Reference: command.IfNamed}

var slopesCommand = command.Command{
	Name:    "slopes",
	Summary: "run the wavefront sensor on recorded pixels",
	Details: "Writes each sub-image's shift from its centre in pixels, with covariance, intensity and quality. Without a\n" +
		"detector, all pixels have the same precision. The status is 3 if no slope is trusted.\n\n" +
		"aoreplay slopes --detector detector.fits --geometry geometry.fits --from frames.fits -o slopes.fits",
	From:   "the frames in these FITS, PNG or TIFF `FILES`, in order",
	Output: "slopes.fits",
	Flags:  slices.Concat(slopesProducts.Flags(), command.SceneFlags()),
	Run:    runSlopes,
}

func runSlopes(call *command.Call) error {
	if err := call.Require("from"); err != nil {
		return err
	}
	set, err := call.ReadProducts(slopesProducts)
	if err != nil {
		return err
	}
	frames, err := set.OpenFrames(call.From, call.Instrument)
	if err != nil {
		return err
	}
	defer frames.Close()
	if err := call.StartScene(frames.Sensor, set); err != nil {
		return err
	}
	if err := atomicfile.Check(call.Output); err != nil {
		return err
	}
	provenance := product.Provenance{Command: call.Line, Inputs: set.Inputs()}
	if err := provenance.Add("frames", call.From...); err != nil {
		return err
	}
	report := slopesReport{File: call.Output, Sensor: call.Instrument.Sensor.Kind, Frames: frames.Count, Subs: len(set.Geometry.Centres)}
	var sums slopeSums
	err = telemetry.WriteSlopes(call.Context.Context, call.Output, frames, telemetry.SlopesOptions{
		Calibration: set, Provenance: provenance, Sensor: report.Sensor, Progress: call.Progress, Observe: sums.add,
	})
	if err != nil {
		return err
	}
	report.Trusted = sums.count / float64(report.Frames*report.Subs)
	report.RMS, report.Error = math.Sqrt(sums.squares/max(2*sums.count, 1)), math.Sqrt(sums.variances/max(2*sums.count, 1))
	if err := call.Report(report); err != nil {
		return err
	}
	if sums.count == 0 {
		return command.OutsideLimits(fmt.Errorf("%s gives no trusted slope: the %s sensor finds nothing in the windows of %s; check the light, the geometry and --sensor",
			call.From[0], report.Sensor, set.Geometry.Name))
	}
	return call.EndScene(frames.Sensor, set)
}

// slopeSums are over the trusted measurements.
type slopeSums struct{ count, squares, variances float64 }

func (s *slopeSums) add(m *wfs.Measurement) {
	for i, quality := range m.Quality {
		if x, y := float64(m.Slopes[2*i]), float64(m.Slopes[2*i+1]); quality > 0 {
			s.count, s.squares, s.variances = s.count+1, s.squares+x*x+y*y, s.variances+float64(m.Covariance[3*i]+m.Covariance[3*i+2])
		}
	}
}

type slopesReport struct {
	File    string  `json:"file"`
	Sensor  string  `json:"sensor"`
	Frames  int     `json:"frames"`
	Subs    int     `json:"sub_apertures"`
	Trusted float64 `json:"share_trusted"`
	RMS     float64 `json:"slopes_rms_px"`
	Error   float64 `json:"stated_error_px"`
}

func (r slopesReport) String() string {
	return fmt.Sprintf("%s: %s sensor, %d × %d sub-images, %.1f %% trusted; slopes %.3f px rms, stated error %.3f px",
		r.File, r.Sensor, r.Frames, r.Subs, 100*r.Trusted, r.RMS, r.Error)
}
