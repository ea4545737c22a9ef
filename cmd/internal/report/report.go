package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/aokit/aokit/cmd/internal/analysis"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/telemetry"
)

// Options say what the recording may not.
type Options struct {
	Files     []string
	Plant     control.Plant // its matrix, instrument and limits may be nil, and its delay NaN
	FrameRate float64       // Hz, or 0
	Progress  func(rows int)
}

// pass is the state of the one pass over the rows. An analysis that cannot be done is nil.
type pass struct {
	Options
	header  *telemetry.Header
	missing map[string]string

	tally    *tally
	history  history
	spectra  *analysis.Spectra
	probe    *analysis.Probe
	tracker  *analysis.Tracker
	zernikes *analysis.Zernikes

	noise, known float64 // px² summed over the frames whose open-loop slopes are known, and their number
}

// Make reads the rest of a recording.
func Make(ctx context.Context, rows analysis.Rows, options Options) (*Report, error) {
	header := *rows.Current()
	p := &pass{Options: options, header: &header, missing: make(map[string]string), tally: newTally(&header, options.Plant)}
	p.prepare()
	stream, err := analysis.NewStream(rows, p.Plant)
	if err != nil {
		return nil, err
	}
	stream.Observe = p.tally.add
	for {
		block, err := stream.Next(ctx)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		p.add(block)
		if p.Progress != nil {
			p.Progress(int(p.tally.rows))
		}
	}
	if p.tally.rows == 0 {
		return nil, fmt.Errorf("%s has no rows; give a recording that has some", strings.Join(p.Files, ", "))
	}
	return p.finish(), nil
}

// lacks notes why sections are missing, unless a reason is known already.
func (p *pass) lacks(reason string, sections ...string) {
	for _, section := range sections {
		p.missing[section] = cmp.Or(p.missing[section], reason)
	}
}

// blindness says why the mirror cannot be taken out of the slopes, if it cannot.
func (p *pass) blindness() string {
	switch {
	case p.Plant.Imat == nil:
		return "the recording holds no interaction matrix, so the mirror cannot be taken out of the slopes; give one with --imat"
	case math.IsNaN(p.Plant.Delay):
		return "the recording does not state its delay, so the mirror cannot be taken out of the slopes; give --delay"
	}
	return ""
}

func (p *pass) prepare() {
	p.spectra = analysis.NewSpectra(2*p.header.Subs, p.Plant.Imat)
	if p.FrameRate == 0 {
		p.lacks("the recording does not state its frame rate; give --frame-rate", "spectra", "rejection", "vibrations", "coherence_time")
	}
	var err error
	if p.probe, err = analysis.NewProbe(p.Plant.Instrument, p.header.Subs, p.FrameRate); err != nil {
		p.lacks(err.Error(), "seeing", "coherence_time", "zernike", "budget")
		return
	}
	if reason := p.blindness(); reason != "" {
		p.lacks(reason, "zernike", "budget")
		return
	}
	model, err := analysis.NewModel(p.Plant)
	if err != nil {
		p.lacks(err.Error(), "zernike", "budget")
		return
	}
	p.tracker = analysis.NewTracker(model, p.probe)
	if p.zernikes, err = model.NewZernikes(); err != nil {
		p.lacks(err.Error(), "zernike")
	}
}

func (p *pass) add(b *analysis.Block) {
	p.spectra.Add(b)
	parts := make([]interval, max(len(b.Frames)/shortestInterval, 1))
	edge := func(k int) int { return k * len(b.Frames) / len(parts) }
	var whole analysis.Structure
	for k := range parts {
		if p.probe != nil {
			parts[k].structure = p.probe.Measure(b, edge(k), edge(k+1))
			whole.Merge(parts[k].structure)
		}
	}
	known := 0.0
	for t := range b.Frames {
		if slices.ContainsFunc(b.Frames[t].Open, func(y float32) bool { return !math.IsNaN(float64(y)) }) {
			known++
		}
	}
	p.noise, p.known = p.noise+known*b.MeanNoise(), p.known+known
	var target *analysis.Target
	if p.tracker != nil && known >= fewestFrames {
		var err error
		if target, err = p.tracker.Target(b, whole); err != nil {
			p.lacks(err.Error(), "zernike", "budget")
		} else if p.zernikes != nil {
			p.zernikes.Add(b, target)
		}
	}
	for k := range parts {
		parts[k].measure(b, target, edge(k), edge(k+1))
		p.history.add(parts[k])
	}
}

// fewestFrames is the least that tells anything of turbulence.
const fewestFrames = 100

func (p *pass) finish() *Report {
	r := &Report{Files: p.Files, Controller: p.header.Controller.Name, FrameRate: p.FrameRate, Missing: p.missing}
	p.tally.finish(r, p)
	if p.known < fewestFrames {
		reason := cmp.Or(p.blindness(), fmt.Sprintf("the open-loop slopes are known in only %.0f frames, and %d are needed", p.known, fewestFrames))
		p.lacks(reason, "seeing", "coherence_time", "zernike", "budget")
		p.probe = nil
	} else {
		r.Noise = math.Sqrt(p.noise / p.known)
	}
	if p.probe != nil {
		r.Instrument, r.Wavelength = p.Plant.Instrument.Name, p.Plant.Instrument.Camera.Wavelength
	}
	p.finishHistory(r)
	p.finishZernikes(r)
	if p.FrameRate > 0 {
		p.finishSpectra(r)
	}
	for section, present := range map[string]bool{"budget": r.Budget != nil, "zernike": r.Zernike != nil} {
		if present {
			delete(p.missing, section)
		} else {
			p.lacks("too few frames in a row have most of their slopes", section)
		}
	}
	return r
}

func (p *pass) finishZernikes(r *Report) {
	if r.Seeing == nil {
		p.lacks(p.missing["seeing"], "zernike")
	}
	if r.Seeing == nil || p.zernikes == nil {
		return
	}
	scale := math.Pow(p.Plant.Instrument.Pupil.Diameter/r.Seeing.R0, 5.0/3)
	for k, variance := range p.zernikes.Variances() {
		r.Zernike = append(r.Zernike, Term{k + 2, variance, scale * analysis.NollVariance(k+2)})
	}
}
