package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/archive"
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
		"detector, all pixels have the same precision. The status is 3 if no slope is trusted. A pixel companion\n" +
		"brings its own calibrations and instrument, unless others are named.\n\n" +
		"aoreplay slopes --detector detector.fits --geometry geometry.fits --from frames.fits -o slopes.fits",
	From:   "the frames in these FITS, PNG or TIFF `FILES`, in order, or a recording's pixel companions",
	Output: "slopes.fits",
	Flags:  slices.Concat(slopesProducts.Flags(), command.SceneFlags(), sourceFlags()),
	Run:    runSlopes,
}

// frameSource is a sensor and the frames that it will measure.
type frameSource struct {
	set       *calib.Set
	sensor    wfs.Sensor
	measure   telemetry.Measurer
	recording *telemetry.Header // that embeds the calibrations, or nil
	paths     []string
	count     int
	close     func()
}

// openImages opens frames that have no numbers or times of their own, and so are counted from 0.
func openImages(call *command.Call, frames telemetry.Range) (*frameSource, error) {
	if call.IsSet("start") || call.IsSet("end") {
		return nil, command.Usage(fmt.Errorf("%s has no times; give the range with --frames", call.From[0]))
	}
	set, err := call.ReadProducts(slopesProducts)
	if err != nil {
		return nil, err
	}
	images, err := set.OpenFrames(call.From, call.Instrument)
	if err != nil {
		return nil, err
	}
	first := max(*cmp.Or(frames.First, new(int64)), 0)
	last := min(*cmp.Or(frames.Last, new(int64(math.MaxInt64))), int64(images.Count-1))
	if first > last {
		images.Close()
		return nil, fmt.Errorf("%s has no frame in that range; there are frames 0 to %d", call.From[0], images.Count-1)
	}
	images.Count = int(last + 1) // the sensor learns from the frames before the range
	measure := func(ctx context.Context, progress calib.Progress, each func(int64, *wfs.Measurement) error) error {
		frame := int64(-1)
		return images.Measure(ctx, progress, func(m *wfs.Measurement) error {
			if frame++; frame < first {
				return nil
			}
			return each(frame, m)
		})
	}
	return &frameSource{set: set, sensor: images.Sensor, measure: measure, paths: call.From, count: int(last - first + 1), close: images.Close}, nil
}

func openCompanions(call *command.Call, options telemetry.ReaderOptions) (_ *frameSource, err error) {
	frames, err := options.OpenPixels(call.From...)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			frames.Close()
		}
	}()
	if !call.Configured {
		call.Instrument = frames.Plant.Instrument
	}
	set, err := frames.Calibration()
	if err = cmp.Or(err, call.ApplySensor()); err == nil {
		err = overrideProducts(call, set)
	}
	if err != nil {
		return nil, err
	}
	sensor, err := frames.NewSensor(set, call.Instrument)
	if err != nil {
		return nil, err
	}
	source := &frameSource{set, sensor, frames.Measure, &frames.Header, frames.Paths(), frames.Rows, frames.Close}
	return source, call.KeepInputs(call.Output, source.paths...)
}

// overrideProducts puts the products that the flags name in the place of a recording's.
func overrideProducts(call *command.Call, set *calib.Set) (err error) {
	named := func(flag, file string) string {
		if !call.IsSet(flag) && call.IsSet("calibration") {
			return filepath.Join(archive.Holding(call.String("calibration"), file), file)
		}
		return call.String(flag)
	}
	detector, geometry := named("detector", calib.DetectorFile), named("geometry", calib.GeometryFile)
	if err = call.KeepInputs(call.Output, detector, geometry); err == nil && detector != "" {
		set.Detector, err = calib.ReadDetector(detector)
	}
	if err == nil && geometry != "" {
		set.Reference = nil // its slopes are shifts from the centres of its own geometry
		set.Geometry, err = calib.ReadGeometry(geometry)
	}
	if err == nil && call.IsSet("reference") {
		set.Reference, err = calib.ReadReference(call.String("reference"))
	}
	return err
}

func runSlopes(call *command.Call) error {
	options, err := readerOptions(call)
	if err != nil {
		return err
	}
	var frames *frameSource
	if slices.ContainsFunc(call.From, telemetry.HasPixels) {
		frames, err = openCompanions(call, options)
	} else {
		frames, err = openImages(call, options.Range)
	}
	if err != nil {
		return err
	}
	defer frames.close()
	set := frames.set
	if err := call.StartScene(frames.sensor, set); err != nil {
		return err
	}
	if err := atomicfile.Check(call.Output); err != nil {
		return err
	}
	provenance := product.Provenance{Command: call.Line, Inputs: set.Inputs()}
	if err := provenance.Add("frames", frames.paths...); err != nil {
		return err
	}
	report := slopesReport{File: call.Output, Sensor: call.Instrument.Sensor.Kind, Frames: frames.count, Subs: len(set.Geometry.Centres)}
	var sums slopeSums
	err = telemetry.WriteSlopes(call.Context.Context, call.Output, frames.measure, telemetry.SlopesOptions{
		Calibration: set, Recording: frames.recording, Provenance: provenance, Sensor: report.Sensor, Progress: call.Progress, Observe: sums.add,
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
	return call.EndScene(frames.sensor, set)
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
