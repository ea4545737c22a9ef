package interaction

import (
	"math"
	"slices"
	"sync"
)

// Estimator names a way to estimate G.
type Estimator string

// The estimators. Automatic is Whitened in closed loop, and otherwise whichever of it and Empirical is the
// more precise on the first window.
const (
	Automatic Estimator = ""
	Known     Estimator = "known"
	Empirical Estimator = "empirical"
	Whitened  Estimator = "whitened"
)

// Options say what is known beforehand.
type Options struct {
	Estimator Estimator
	Delay     float64 // as stated, in frames; NaN if unknown
	Fixed     bool    // whether that delay is used even if another is measured
	Parallel  bool    // whether a full window is folded on another core while the next one fills
}

// Frame is one frame's slopes, and the row sent after it. All values are finite, but for unusable slopes.
type Frame struct {
	Number          int64 // rises from frame to frame
	Unknown         bool  // whether rows were sent since the frame before that are not known
	Slopes          []float64
	Usable          []bool // per sub-aperture
	Commands, Probe []float64
}

// Accumulator estimates G in memory that does not depend on the number of frames.
type Accumulator struct {
	options Options
	window  *window
	spare   *window // the one before, which may still be folding; nil if one window serves
	folding *sync.WaitGroup
	state   *state

	frames     int
	last       int64
	varied     []bool  // per actuator, whether its probe ever changed
	size, step float64 // Σ |u - first u|² and Σ |Δu|²
	rest       float64 // Σ |Δ(a - u)|², which is the controller's work
	origin     []float64
}

// state is all that folding a window changes.
type state struct {
	scan      *scan // nil once the search is over
	scans     int
	immediate bool
	taps      *taps // nil until the scan has found a delay
	delay     float64
	fit       *fit
	skipped   int // frames that passed before any delay was known
}

// New returns an empty accumulator.
func New(subs, actuators int, options Options) *Accumulator {
	const leastWindow, spareBudget = 2048, 256 << 20 // frames, bytes
	lags := scanLags
	if options.Delay > scanLags {
		lags = int(math.Ceil(options.Delay))
	}
	past, size := lags+reach+2, max(leastWindow, 5*actuators)
	a := &Accumulator{
		options: options, varied: make([]bool, actuators), window: newWindow(subs, actuators, past, size),
		folding: new(sync.WaitGroup), state: &state{scan: newScan(subs, actuators), delay: options.Delay},
	}
	if options.Parallel && 16*(subs+actuators)*size <= spareBudget {
		a.spare = newWindow(subs, actuators, past, size)
	}
	return a
}

// Add takes in a frame.
func (a *Accumulator) Add(frame *Frame) {
	if a.frames == 0 {
		a.origin = slices.Clone(frame.Probe)
	} else {
		a.describe(frame)
		gap := min(frame.Number-a.last-1, int64(a.window.past))
		if frame.Unknown {
			gap = max(gap, 1)
		}
		for range gap {
			a.window.skip(!frame.Unknown)
			a.foldIfFull()
		}
	}
	a.window.add(frame)
	a.frames, a.last = a.frames+1, frame.Number
	a.foldIfFull()
}

// describe keeps what the choice of estimator and the messages need to know of the pattern.
func (a *Accumulator) describe(frame *Frame) {
	w := a.window
	commands, probe := w.commands.RawRowView(w.end-1), w.probes.RawRowView(w.end-1)
	var size, steps, rests float64
	for j, u := range frame.Probe {
		step := u - probe[j]
		rest := frame.Commands[j] - commands[j] - step
		a.varied[j] = a.varied[j] || step != 0
		size += (u - a.origin[j]) * (u - a.origin[j])
		steps += step * step
		rests += rest * rest
	}
	a.size, a.step, a.rest = a.size+size, a.step+steps, a.rest+rests
}

func (a *Accumulator) foldIfFull() {
	switch {
	case !a.window.full():
	case a.spare == nil:
		a.fold(a.state)
		a.window.follow(a.window)
	default:
		a.folding.Wait()
		now := *a // the window and the pattern's sums, as they are at this frame
		a.window, a.spare = a.spare, a.window
		a.window.follow(a.spare)
		a.folding.Go(func() { now.fold(now.state) })
	}
}

func (a *Accumulator) fold(s *state) {
	w := a.window
	a.measureDelay(s)
	switch {
	case math.IsNaN(s.delay):
		s.skipped += w.end - w.past
	case s.fit == nil:
		s.fit = a.firstFit(s.delay)
	default:
		s.fit.add(w, s.delay)
	}
}

func (a *Accumulator) measureDelay(s *state) {
	const precise, scansIfStated = 0.003, 2
	w := a.window
	switch {
	case a.step == 0:
		return
	case s.scan != nil:
		coarse, found := s.scan.search(w)
		s.scans, s.immediate = s.scans+1, s.scan.immediate()
		if found || s.scans == scansIfStated && !math.IsNaN(a.options.Delay) {
			s.scan = nil
		}
		if !found {
			return
		}
		s.taps = &taps{coarse: coarse}
		s.taps.start(w)
	case s.taps == nil || a.options.Fixed:
		return
	default:
		if _, sigma := s.taps.delay(); sigma > precise {
			earlier, _ := s.fit.rough()
			s.taps.add(w, earlier, w.past, w.end)
		}
	}
	if !a.options.Fixed {
		next, _ := a.measured(s)
		if math.Abs(next-s.delay) > 0.5 { // the frames so far were paired wrongly
			s.fit = nil
		}
		s.delay = next
	}
}

// measured returns the measured delay, or the stated or a whole one if it cannot be told from those.
func (a *Accumulator) measured(s *state) (delay, sigma float64) {
	const sigmas, exact = 3.5, 1e-5
	delay, sigma = s.taps.delay()
	margin := max(sigmas*sigma, exact)
	if !s.taps.split && sigma > exact {
		margin = max(margin, 0.1)
	}
	for _, simple := range []float64{a.options.Delay, math.Round(delay)} {
		if math.Abs(delay-simple) <= min(margin, 0.4) {
			return simple, sigma
		}
	}
	return delay, sigma
}

func (a *Accumulator) firstFit(delay float64) *fit {
	start := func(differenced bool) *fit {
		f := newFit(a.window.subs, a.window.actuators, differenced)
		f.add(a.window, delay)
		return f
	}
	if a.options.Estimator != Automatic {
		return start(a.options.Estimator == Whitened)
	}
	if closedLoop := a.rest > 1e-6*a.step; closedLoop {
		return start(true)
	}
	empirical := start(false)
	if empirical.latest.regular && empirical.ample() {
		if whitened := start(true); whitened.latest.regular && whitened.typicalError() < empirical.typicalError() {
			return whitened
		}
	}
	return empirical
}

// finish returns the state as it would be if the stream ended here.
func (a *Accumulator) finish() *state {
	a.folding.Wait()
	s := *a.state
	if a.window.end == a.window.past {
		return &s
	}
	if s.scan != nil {
		s.scan = s.scan.clone()
	}
	if s.taps != nil {
		s.taps = new(*s.taps)
	}
	if s.fit != nil {
		s.fit = s.fit.clone()
	}
	a.fold(&s)
	return &s
}
