package report

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/aokit/aokit/cmd/internal/analysis"
)

func (p *pass) finishSpectra(r *Report) {
	open, closed := &p.spectra.Open, &p.spectra.Closed
	if open.Segments+closed.Segments == 0 {
		p.lacks(fmt.Sprintf("the recording is under %d frames long, or has too many gaps", 2*analysis.ShortestSegment), "spectra", "rejection", "vibrations")
		return
	}
	length := max(open.Length, closed.Length)
	step := p.FrameRate / float64(length)
	r.Spectra = new(Spectra)
	for k := 1; k < length/2; k++ {
		r.Spectra.Frequency = append(r.Spectra.Frequency, float64(k)*step)
	}
	r.Spectra.OpenTilt, r.Spectra.OpenHigher = densities(open, step)
	r.Spectra.ClosedTilt, r.Spectra.ClosedHigher = densities(closed, step)
	if open.Segments == 0 {
		open = closed
	}
	r.Lines = p.vibrations(open, r.Instrument != "")
	if r.Rejection = p.rejection(); r.Rejection == nil {
		p.lacks(cmp.Or(p.blindness(), "the loop was not closed for a whole segment of the spectra"), "rejection")
	}
}

// densities leaves out zero frequency and Nyquist's.
func densities(s *analysis.Spectrum, step float64) (tilt, higher []float64) {
	if s.Segments == 0 {
		return nil, nil
	}
	tilt, higher = s.Power(analysis.TiltX), s.Power(analysis.Higher)
	floats.Add(tilt, s.Power(analysis.TiltY))
	floats.Scale(1/step, tilt)
	floats.Scale(1/step, higher)
	return tilt[1 : len(tilt)-1], higher[1 : len(higher)-1]
}

// vibrations joins the lines that several channels show at one frequency.
func (p *pass) vibrations(s *analysis.Spectrum, scaled bool) []Line {
	names := [analysis.Channels]string{"tilt x", "tilt y", "higher orders"}
	found := s.Lines()
	slices.SortStableFunc(found, func(a, b analysis.Line) int { return cmp.Compare(b.Contrast, a.Contrast) })
	lines := []Line{}
	for _, peak := range found {
		frequency := peak.Frequency * p.FrameRate
		k := slices.IndexFunc(lines, func(l Line) bool { return math.Abs(l.Frequency-frequency) < 2*p.FrameRate/float64(s.Length) })
		if k < 0 {
			k, lines = len(lines), append(lines, Line{Frequency: frequency, Contrast: peak.Contrast})
		}
		line := &lines[k]
		line.Modes, line.Pixels = append(line.Modes, names[peak.Channel]), math.Sqrt(line.Pixels*line.Pixels+peak.Variance)
		if scaled {
			line.Arcseconds = line.Pixels * p.Plant.Instrument.Camera.PixelScale
		}
	}
	slices.SortFunc(lines, func(a, b Line) int { return cmp.Compare(a.Frequency, b.Frequency) })
	return lines
}

// law is a first-order loop: the mirror follows gain·z^-delay / (1 - memory/z) times what the law is fed.
type law struct {
	integrator        bool // fed the residual, and not the open-loop slopes
	gain, leak, delay float64
}

// rejection returns the residual over the disturbance, at a frequency in cycles per frame.
func (l law) rejection(frequency float64) complex128 {
	back := cmplx.Rect(1, -2*math.Pi*frequency)
	whole, part := math.Modf(l.delay)
	late := complex(l.gain, 0) * cmplx.Rect(1, -2*math.Pi*frequency*whole) * (complex(1-part, 0) + complex(part, 0)*back)
	if l.integrator {
		return 1 / (1 + late/(1-complex(1-l.leak, 0)*back))
	}
	return 1 - late/(1-complex(1-l.gain, 0)*back)
}

func (l law) decibels(frequency float64) float64 {
	return 20 * math.Log10(max(cmplx.Abs(l.rejection(frequency)), 1e-6))
}

// measuredRejection returns the ratios in dB, over bands that widen with frequency.
func (p *pass) measuredRejection() (frequency, tilt, higher []float64) {
	tiltBefore, higherBefore := densities(&p.spectra.Before, 1)
	tiltAfter, higherAfter := densities(&p.spectra.Closed, 1)
	for first, end := 1, 0; first < len(tiltBefore); first = end {
		end = min(first+1+first/16, len(tiltBefore))
		decibels := func(after, before []float64) float64 {
			const least = 1e-30
			return 10 * math.Log10((floats.Sum(after[first:end])+least)/(floats.Sum(before[first:end])+least))
		}
		frequency = append(frequency, float64(first+end+1)/2/float64(p.spectra.Before.Length))
		tilt, higher = append(tilt, decibels(tiltAfter, tiltBefore)), append(higher, decibels(higherAfter, higherBefore))
	}
	return frequency, tilt, higher
}

// theory returns the recorded law. If its gain was not given, it is the one that fits best above a hundredth of the frame rate.
func (p *pass) theory(frequency, measured []float64) (best law, fitted bool) {
	settings := p.header.Controller
	best = law{integrator: settings.Name == "integrator", gain: 1, leak: 0.002, delay: p.Plant.Delay}
	if best.integrator && settings.Leak != nil {
		best.leak = *settings.Leak
	}
	if best.integrator && settings.Gain != nil {
		best.gain = *settings.Gain
		return best, false
	}
	kinds, least := []bool{best.integrator}, math.Inf(1)
	if settings.Name == "" {
		kinds = []bool{true, false}
	}
	trial := best
	for _, trial.integrator = range kinds {
		for percent := 1; percent <= 100; percent++ {
			trial.gain = float64(percent) / 100
			misfit := 0.0
			for k, f := range frequency {
				if miss := trial.decibels(f) - measured[k]; f > 0.01 {
					misfit += miss * miss
				}
			}
			if misfit < least {
				best, least = trial, misfit
			}
		}
	}
	return best, true
}

func (p *pass) rejection() *Rejection {
	frequency, tilt, higher := p.measuredRejection()
	if frequency == nil {
		return nil
	}
	theory, fitted := p.theory(frequency, higher)
	r := &Rejection{Tilt: tilt, Higher: higher, Law: "pseudo-open-loop filter", Gain: theory.gain, Fitted: fitted, Delay: theory.delay}
	if theory.integrator {
		r.Law = "integrator"
	}
	for k, f := range frequency {
		r.Frequency, r.Theory = append(r.Frequency, f*p.FrameRate), append(r.Theory, theory.decibels(f))
		if r.Bandwidth == 0 && k > 0 && higher[k-1] < 0 && higher[k] >= 0 {
			r.Bandwidth = r.Frequency[k] - (r.Frequency[k]-r.Frequency[k-1])*higher[k]/(higher[k]-higher[k-1])
		}
	}
	return r
}

// noiseGain returns the share of white noise that reaches the mirror under the theory, or 0 if there is none.
func (p *pass) noiseGain() (gain float64) {
	const steps = 512
	frequency, _, higher := p.measuredRejection()
	if frequency == nil {
		return 0
	}
	theory, _ := p.theory(frequency, higher)
	for k := range steps {
		passed := cmplx.Abs(1 - theory.rejection((float64(k)+0.5)/(2*steps)))
		gain += passed * passed / steps
	}
	return gain
}
