package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/command"
	"github.com/aokit/aokit/internal/atomicfile"
	"github.com/aokit/aokit/internal/interaction"
	"github.com/aokit/aokit/telemetry"
)

var imatProducts = command.Products{Detector: command.Required, Geometry: command.Required, Reference: command.IfNamed}

var imatCommand = command.Command{
	Name:    "imat",
	Summary: "measure the interaction matrix and the delay",
	Details: "Estimates how each actuator moves each slope, from any pattern of perturbations, in open or closed loop.\n" +
		"Without --from, it perturbs the mirror about the shape of --reference, in front of the calibration source.\n" +
		"Without --tau-abs and --tau-rel, the threshold is chosen from the error bars.\n\n" +
		"aocal imat --from probed.fits -o imat.fits",
	From:   "reduce the native or plain telemetry in these `FILES`",
	Output: "imat.fits",
	Flags: append(imatProducts.Flags(), []cli.Flag{
		&cli.StringFlag{Name: "estimator", Usage: "`NAME`: known, empirical or whitened", DefaultText: "the best that the frames allow"},
		&cli.Float64Flag{Name: "tau-abs", Usage: "drop pairs no longer than `X` pixels per unit command", DefaultText: "none"},
		&cli.Float64Flag{Name: "tau-rel", Usage: "drop pairs no longer than `X` times the longest", DefaultText: "none"},
		&cli.StringFlag{Name: "threshold-by", Value: "column", Usage: "`WHERE` that longest pair is: column (actuator) or row (sub-aperture)"},
		&cli.Float64Flag{Name: "delay", Usage: "pair slopes with the commands `X` frames before", DefaultText: "measured"},
		&cli.Float64Flag{Name: "epsilon", Usage: "acquiring: strength `X` of the perturbations", DefaultText: "the instrument's"},
		&cli.IntFlag{Name: "frames", Usage: "acquiring: send `N` patterns", DefaultText: "the instrument's"},
		&cli.StringFlag{Name: "pattern", Value: "random", Usage: "acquiring: `NAME` is random, push-pull or hadamard"},
		&cli.BoolFlag{Name: "live", Usage: "measure in the loop that aoloop serve runs, which adopts the matrix if it is better", DisableDefaultText: true},
		&cli.BoolFlag{Name: "keep", Usage: "live: leave the loop its matrix even if the new one is better", DisableDefaultText: true},
		command.InfluenceFlag(),
	}...),
	Run: runImat,
}

func runImat(call *command.Call) error {
	how, err := imatSettings(call)
	if err != nil {
		return command.Usage(err)
	}
	if err := atomicfile.Check(call.Output); err != nil {
		return err
	}
	var imat *calib.Imat
	var verdict *liveVerdict
	switch {
	case len(call.From) > 0:
		imat, err = reduceImat(call, how.ImatOptions)
	case call.Bool("live"):
		imat, verdict, err = acquireLive(call, how)
	default:
		imat, err = acquireImat(call, how)
	}
	if err != nil {
		return err
	}
	return saveImat(call, imat, verdict)
}

// imatSettings reads the flags. It writes --epsilon and --frames into the call's instrument.
func imatSettings(call *command.Call) (calib.ImatAcquisition, error) {
	given := func(name string) *float64 {
		if call.IsSet(name) {
			return new(call.Float64(name))
		}
		return nil
	}
	by := call.String("threshold-by")
	how := calib.ImatAcquisition{Pattern: call.String("pattern"), ImatOptions: calib.ImatOptions{
		Estimator: call.String("estimator"), Delay: given("delay"),
		Threshold: calib.Threshold{Abs: given("tau-abs"), Rel: given("tau-rel"), ByRow: by == "row"},
	}}
	if by != "column" && by != "row" {
		return how, fmt.Errorf("--threshold-by is %q; choose column or row", by)
	}
	if call.IsSet("threshold-by") && !call.IsSet("tau-rel") {
		return how, errors.New("--threshold-by has no effect without --tau-rel; give that too")
	}
	for _, name := range []string{"epsilon", "frames", "pattern", "calibration", "detector", "geometry", "reference", "sensor", "live"} {
		if call.IsSet(name) && len(call.From) > 0 {
			return how, fmt.Errorf("--%s is for acquiring, and a recording has its own; leave it out with --from", name)
		}
	}
	for _, name := range []string{"calibration", "detector", "geometry", "reference", "sensor"} {
		if call.IsSet(name) && call.Bool("live") {
			return how, fmt.Errorf("--%s does not go with --live, as the running loop has its own; leave it out", name)
		}
	}
	if call.Bool("keep") && !call.Bool("live") {
		return how, errors.New("--keep has no effect without --live; give that too")
	}
	if call.IsSet("epsilon") {
		call.Instrument.Calibration.Epsilon = call.Float64("epsilon")
	}
	if call.IsSet("frames") {
		call.Instrument.Calibration.ImatFrames = call.Int("frames")
	}
	if _, err := interaction.NewPattern(how.Pattern, 1, 0); err != nil {
		return how, err
	}
	if err := call.Instrument.Validate(); err != nil {
		return how, err
	}
	return how, how.Validate()
}

func acquireImat(call *command.Call, how calib.ImatAcquisition) (*calib.Imat, error) {
	set, err := call.ReadProducts(imatProducts)
	if err != nil {
		return nil, err
	}
	devices, err := openDevices(call)
	if err != nil {
		return nil, err
	}
	defer call.Release(devices)
	return set.AcquireImat(call.Context.Context, call.Instrument, devices, how, call.Progress)
}

func reduceImat(call *command.Call, options calib.ImatOptions) (*calib.Imat, error) {
	from, err := telemetry.NewReader(call.From...)
	if err != nil {
		return nil, err
	}
	defer from.Close()
	options.Parallel = true
	return telemetry.ReduceImat(call.Context.Context, from, options, call.Progress("interaction matrix", from.Rows))
}

func saveImat(call *command.Call, imat *calib.Imat, verdict *liveVerdict) error {
	influence, err := call.Influence()
	if err = cmp.Or(err, call.Err()); err != nil {
		return err
	}
	if err := imat.Write(call.Output, call.Line); err != nil {
		return err
	}
	warnAll(call, imat.Warnings)
	report := newImatReport(imat)
	report.Mirror, report.Live = fitMirror(call, imat, influence), verdict
	return call.Report(report)
}

type imatReport struct {
	File          string        `json:"file"`
	ID            string        `json:"id"`
	Subs          int           `json:"sub_apertures"`
	Actuators     int           `json:"actuators"`
	Estimator     string        `json:"estimator"`
	Frames        int           `json:"frames"`
	Delay         float64       `json:"delay_frames"`
	DelayMeasured bool          `json:"delay_measured"`
	DelayError    float64       `json:"delay_error_frames"`
	Noise         float64       `json:"relative_error"`
	Sigmas        float64       `json:"threshold_sigmas"`
	Kept          float64       `json:"share_kept"`
	Mirror        *mirrorReport `json:"mirror,omitempty"`
	Live          *liveVerdict  `json:"live,omitempty"`
	Warnings      []string      `json:"warnings,omitempty"`
}

func newImatReport(imat *calib.Imat) imatReport {
	slopes, actuators := imat.Matrix.Dims()
	return imatReport{
		File: imat.Name, ID: imat.ID, Subs: slopes / 2, Actuators: actuators, Estimator: imat.Estimator, Frames: imat.Frames,
		Delay: imat.Delay, DelayMeasured: imat.DelayMeasured, DelayError: imat.DelayError,
		Noise: imat.Noise(), Sigmas: imat.Sigmas, Kept: imat.Kept(), Warnings: imat.Warnings,
	}
}

func (r imatReport) String() string {
	source := "as stated"
	if r.DelayMeasured {
		source = fmt.Sprintf("measured to ±%.3f", r.DelayError)
	}
	return fmt.Sprintf("%s: %d sub-apertures by %d actuators, %s estimate from %d frames, delay %.2f (%s), error %.1f %% before the threshold, %.0f %% kept%s",
		r.File, r.Subs, r.Actuators, r.Estimator, r.Frames, r.Delay, source, 100*r.Noise, 100*r.Kept, r.Mirror.line()+r.Live.line())
}
