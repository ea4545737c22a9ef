package interaction

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Unmeasured is the error bar of a coefficient about which the frames say nothing. The coefficient is 0.
const Unmeasured = 1e6

// Estimate is G and what is known of its quality.
type Estimate struct {
	Dense, Error *mat.Dense
	Ample        bool // whether the error bars are sound enough to choose a threshold
	Estimator    Estimator
	Frames       int // that gave an equation

	Delay      float64 // with which frames were paired
	DelayError float64 // its standard error, if measured
	Measured   bool    // whether the frames confirm it
	Warnings   []string
}

// Estimate solves for the frames so far, and changes nothing. Guessed says that the probe is only the
// commands, which may not have been independent of the slopes.
func (a *Accumulator) Estimate(guessed bool) (*Estimate, error) {
	if err := a.checkPattern(); err != nil {
		return nil, err
	}
	s := a.finish()
	if smooth := a.step < a.size/4; guessed && smooth && s.immediate && !(a.options.Delay < 1) {
		return nil, errors.New("there is no PERTURBATION, and the commands follow the slopes of their own frame, as a closed " +
			"loop's do; record the loop with a perturbation, or give --delay 0 if these are patterns without delay")
	}
	if s.fit == nil {
		return nil, errors.New("the delay is not stated, and these frames do not show it, as the pattern repeats or is too " +
			"short or weak; give --delay, or record more frames of a random pattern")
	}
	f, solved := s.fit, s.fit.solve()
	if !solved.regular {
		return nil, fmt.Errorf("the patterns of the %d usable frames do not tell the %d actuators apart; record at least %d "+
			"independent patterns, and the frames that see them", f.count, f.actuators, f.actuators+1)
	}
	e := &Estimate{
		Dense: mat.DenseCopyOf(f.matrix(solved)), Error: f.errors(solved), Ample: f.ample(),
		Estimator: Empirical, Frames: f.count, Delay: s.delay,
	}
	if f.differenced {
		e.Estimator = Whitened
	} else if a.options.Estimator == Known {
		e.useKnown(f.known(solved))
	}
	a.judgeDelay(e, s)
	if solved.noOffset {
		e.warn("the patterns do not separate a constant slope offset from the response, so it is taken as zero; add a frame without perturbation")
	}
	if f.count <= f.width {
		e.warn("no frame is left over to measure the noise, so ERROR is zero; record more frames")
	}
	return e, e.markUnmeasured()
}

func (e *Estimate) warn(format string, args ...any) {
	e.Warnings = append(e.Warnings, fmt.Sprintf(format, args...))
}

func (a *Accumulator) checkPattern() error {
	var still []int
	for j, varied := range a.varied {
		if !varied {
			still = append(still, j)
		}
	}
	switch {
	case a.frames < len(a.varied):
		return fmt.Errorf("%d frames are too few for %d actuators; record at least %d", a.frames, len(a.varied), len(a.varied)+1)
	case len(still) == len(a.varied):
		return errors.New("no actuator was ever perturbed; record frames with a perturbation")
	case len(still) > 0:
		return fmt.Errorf("%s never perturbed (counting from 0); record patterns that move every actuator", list("actuator", still))
	}
	return nil
}

// useKnown replaces the empirical estimate. The chance correlation of the patterns, which that one removes,
// adds to the errors.
func (e *Estimate) useKnown(known *mat.Dense) {
	rows, columns := known.Dims()
	for i := range rows {
		crosstalk := floats.Distance(known.RawRowView(i), e.Dense.RawRowView(i), 2) / math.Sqrt(float64(columns))
		for j, sigma := range e.Error.RawRowView(i) {
			e.Error.Set(i, j, math.Hypot(sigma, crosstalk))
		}
	}
	e.Dense, e.Estimator = known, Known
}

func (a *Accumulator) judgeDelay(e *Estimate, s *state) {
	const negligible = 0.1
	if s.skipped > 0 {
		e.warn("the first %d frames served only to find the delay; give --delay %.2f to use them too", s.skipped, s.delay)
	}
	if s.taps == nil {
		return
	}
	measured, sigma := a.measured(s)
	differs := math.Abs(measured-a.options.Delay) > negligible
	if e.Measured = !a.options.Fixed || !differs; e.Measured {
		e.DelayError = sigma
	}
	switch {
	case differs && a.options.Fixed:
		e.warn("the delay of %g frames is used as given, but the frames show %.2f; leave out --delay to use that", a.options.Delay, measured)
	case differs:
		e.warn("the delay is stated as %g frames but measured as %.2f, which is used; give --delay to overrule it", a.options.Delay, measured)
	}
}

func (e *Estimate) markUnmeasured() error {
	var subs []int
	some := false
	e.Error.Apply(func(i, _ int, sigma float64) float64 {
		if !math.IsInf(sigma, 1) {
			some = true
			return sigma
		}
		if len(subs) == 0 || subs[len(subs)-1] != i/2 {
			subs = append(subs, i/2)
		}
		return Unmeasured
	}, e.Error)
	switch sum := mat.Sum(e.Dense) + mat.Sum(e.Error); {
	case !some:
		return errors.New("no sub-aperture has enough usable slopes; check the light and the sensor")
	case math.IsNaN(sum) || math.IsInf(sum, 0):
		return errors.New("the commands are too large or too small to compute with; store them in units of the full stroke")
	case mat.Norm(e.Dense, 1) == 0:
		return errors.New("the slopes do not respond to the mirror at all; check that both were running")
	case len(subs) > 0:
		e.warn("%s lost too often to measure every coefficient; those left are 0, with an ERROR of %g", list("sub-aperture", subs), Unmeasured)
	}
	return nil
}

// list makes the subject and verb of a sentence: "actuator 3 was", "actuators 3, 7 were".
func list(noun string, numbers []int) string {
	const most = 12
	if len(numbers) == 1 {
		return fmt.Sprintf("%s %d was", noun, numbers[0])
	}
	var words []string
	for _, n := range numbers[:min(len(numbers), most)] {
		words = append(words, strconv.Itoa(n))
	}
	text := strings.Join(words, ", ")
	if len(numbers) > most {
		text += fmt.Sprintf(" and %d more", len(numbers)-most)
	}
	return fmt.Sprintf("%ss %s were", noun, text)
}
