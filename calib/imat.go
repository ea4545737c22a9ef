package calib

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/interaction"
	"github.com/aokit/aokit/internal/slope"
)

// Imat is an interaction matrix G, in pixels per unit command. Its matrices are [2 × subs][actuators], with
// x and y rows in turn. One that was read from a bare image has only Matrix.
type Imat struct {
	Origin
	Matrix *mat.Dense // after the threshold; controllers use this one
	Dense  *mat.Dense // before it
	Error  *mat.Dense // the standard error of each coefficient of Dense

	Delay         float64 // frames; NaN if unknown
	DelayMeasured bool    // whether the frames showed that delay; if not, it is as stated
	DelayError    float64 // its standard error, if measured

	Estimator string
	Frames    int       // that entered the estimate
	Threshold Threshold // as given
	Sigmas    float64   // the threshold that was chosen instead, in standard errors; 0 if none

	bare bool // read from a bare image, and not yet arranged
}

// Kept returns the share of the coefficients that are not zero.
func (m *Imat) Kept() float64 {
	rows, columns := m.Matrix.Dims()
	kept := 0
	for i := range rows {
		for _, value := range m.Matrix.RawRowView(i) {
			if value != 0 {
				kept++
			}
		}
	}
	return float64(kept) / float64(rows*columns)
}

// Noise returns the rms of the error bars over the rms of Dense, without unmeasured coefficients.
func (m *Imat) Noise() float64 {
	if m.Error == nil {
		return 0
	}
	rows, _ := m.Error.Dims()
	squares := 0.0
	for i := range rows {
		for _, sigma := range m.Error.RawRowView(i) {
			if sigma < interaction.Unmeasured {
				squares += sigma * sigma
			}
		}
	}
	return math.Sqrt(squares) / mat.Norm(m.Dense, 2)
}

// Threshold keeps an (x, y) pair of coefficients if its length exceeds max(Abs, Rel × the longest pair).
// If both are nil, a threshold is chosen from the error bars; if one is, it counts as 0.
type Threshold struct {
	Abs   *float64 // pixels per unit command
	Rel   *float64
	ByRow bool // the longest pair is that of the same sub-aperture, not of the same actuator
}

// ImatOptions steer the estimate. The zero value chooses everything from the frames.
type ImatOptions struct {
	Estimator   string // "known", "empirical" or "whitened"; empty chooses
	Threshold   Threshold
	Delay       *float64 // frames; used even if another is measured
	StatedDelay *float64 // frames; used only if the frames show no other
	Parallel    bool     // Add leaves its heavy work to another goroutine; the result is the same
}

// Validate reports the first option that is out of range.
func (o ImatOptions) Validate() error {
	within := func(value *float64, high float64) bool { return value == nil || *value >= 0 && *value <= high }
	switch {
	case !slices.Contains([]string{"", "known", "empirical", "whitened"}, o.Estimator):
		return fmt.Errorf("the estimator is %q; choose known, empirical or whitened", o.Estimator)
	case !within(o.Threshold.Abs, math.MaxFloat64):
		return fmt.Errorf("the absolute threshold is %g; give 0 or more pixels per unit command", *o.Threshold.Abs)
	case !within(o.Threshold.Rel, math.Nextafter(1, 0)):
		return fmt.Errorf("the relative threshold is %g; give a value from 0 to below 1", *o.Threshold.Rel)
	case !within(o.Delay, delay.Longest) || !within(o.StatedDelay, delay.Longest):
		return fmt.Errorf("the delay is out of range; give a value from 0 to %d frames", delay.Longest)
	}
	return nil
}

// ImatRow is one frame's slopes, and the command that was sent after it.
type ImatRow struct {
	Frame int64 // rises from row to row; through a gap, the mirror kept its last command
	Lost  bool  // whether the gap before this row hides commands that are not known

	Slopes       []float64 // one that is not finite is lost
	Covariance   []float32 // only to tell lost slopes; may be nil
	Commands     []float64 // as applied, with the perturbation
	Perturbation []float64 // nil if the commands are all perturbation
}

// ImatAccumulator estimates an interaction matrix from rows, in open or closed loop and in constant memory.
//
// Every few thousand rows, Add works for a fraction of a second, so a live loop feeds it through a queue.
// It serves one goroutine at a time.
type ImatAccumulator struct {
	threshold Threshold
	sums      *interaction.Accumulator
	frame     interaction.Frame
	rounded   []float32
	actuators int

	started, guessed bool
}

// NewImatAccumulator returns an accumulator without rows.
func NewImatAccumulator(subs, actuators int, options ImatOptions) (*ImatAccumulator, error) {
	if subs < 1 || actuators < 1 {
		return nil, fmt.Errorf("an interaction matrix cannot have %d sub-apertures and %d actuators", subs, actuators)
	}
	if err := options.Validate(); err != nil {
		return nil, err
	}
	return &ImatAccumulator{
		threshold: options.Threshold, actuators: actuators,
		frame: interaction.Frame{Usable: make([]bool, subs)}, rounded: make([]float32, 2*subs),
		sums: interaction.New(subs, actuators, interaction.Options{
			Estimator: interaction.Estimator(options.Estimator), Fixed: options.Delay != nil, Parallel: options.Parallel,
			Delay: *cmp.Or(options.Delay, options.StatedDelay, new(math.NaN())),
		}),
	}, nil
}

// Add takes in a row, and keeps none of its slices. A row that it refuses changes nothing.
func (a *ImatAccumulator) Add(row *ImatRow) error {
	subs, probe := len(a.frame.Usable), row.Perturbation
	if probe == nil {
		probe = row.Commands
	}
	switch {
	case len(row.Slopes) != 2*subs || len(row.Commands) != a.actuators || len(probe) != a.actuators ||
		row.Covariance != nil && len(row.Covariance) != 3*subs:
		return fmt.Errorf("frame %d does not have the sizes of %d sub-apertures and %d actuators", row.Frame, subs, a.actuators)
	case a.started && row.Frame <= a.frame.Number:
		return fmt.Errorf("frame %d follows frame %d; frame numbers must rise", row.Frame, a.frame.Number)
	case slices.ContainsFunc(row.Commands, isBlank) || slices.ContainsFunc(probe, isBlank):
		return fmt.Errorf("frame %d has a command that is not finite; give what the mirror was sent", row.Frame)
	}
	for i, value := range row.Slopes {
		a.rounded[i] = float32(value)
	}
	for sub := range subs {
		a.frame.Usable[sub] = slope.Usable(a.rounded, row.Covariance, sub)
	}
	a.frame.Number, a.frame.Unknown = row.Frame, row.Lost
	a.frame.Slopes, a.frame.Commands, a.frame.Probe = row.Slopes, row.Commands, probe
	a.sums.Add(&a.frame)
	a.started, a.guessed = true, a.guessed || row.Perturbation == nil
	return nil
}

// Estimate returns the matrix that the rows so far give. More rows may follow, and asking changes no later result.
func (a *ImatAccumulator) Estimate() (*Imat, error) {
	e, err := a.sums.Estimate(a.guessed)
	if err != nil {
		return nil, err
	}
	m := &Imat{
		Origin: Origin{Name: "the interaction matrix", Warnings: e.Warnings}, Dense: e.Dense, Error: e.Error,
		Delay: e.Delay, DelayMeasured: e.Measured, DelayError: e.DelayError,
		Estimator: string(e.Estimator), Frames: e.Frames, Threshold: a.threshold,
	}
	switch t, zero := a.threshold, new(0.0); {
	case t.Abs != nil || t.Rel != nil:
		m.Matrix = interaction.Threshold(e.Dense, *cmp.Or(t.Abs, zero), *cmp.Or(t.Rel, zero), t.ByRow)
		if m.Kept() == 0 {
			return nil, errors.New("the threshold leaves no coefficient; lower --tau-abs")
		}
	case e.Ample:
		m.Matrix, m.Sigmas = interaction.Denoise(e.Dense, e.Error)
	default:
		m.Matrix = mat.DenseCopyOf(e.Dense)
	}
	// Noise alone gives a Noise of 1, to within the scatter of so many coefficients.
	rows, columns := e.Dense.Dims()
	if m.Kept() == 0 || e.Ample && m.Noise() > 1/(1+3/math.Sqrt(float64(2*rows*columns))) {
		return nil, fmt.Errorf("the slopes show no response above their noise at a delay of %.3g frames; check the delay and "+
			"the mirror, or use a stronger perturbation or more frames", m.Delay)
	}
	return m, nil
}
