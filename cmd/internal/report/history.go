package report

import (
	"math"

	"github.com/aokit/aokit/cmd/internal/analysis"
)

const (
	shortestInterval = 512 // frames
	mostIntervals    = 256
)

// residual holds sums over the frames that were scored.
type residual struct {
	frames                                         float64
	fitting, aliasing, noise, fitNoise, miss, tilt float64
	strehl, trueStrehl, trueResidual               float64
}

func (r *residual) merge(o residual) {
	r.frames, r.fitting, r.aliasing, r.noise = r.frames+o.frames, r.fitting+o.fitting, r.aliasing+o.aliasing, r.noise+o.noise
	r.fitNoise, r.miss, r.tilt, r.strehl = r.fitNoise+o.fitNoise, r.miss+o.miss, r.tilt+o.tilt, r.strehl+o.strehl
	r.trueStrehl, r.trueResidual = r.trueStrehl+o.trueStrehl, r.trueResidual+o.trueResidual
}

// interval holds the sums over a stretch of frames.
type interval struct {
	first           int64
	parts           int     // of the shortest length
	rows, seconds   float64 // the sum of the rows' times
	slopes, squares float64
	structure       analysis.Structure
	open, closed    residual
}

func (v *interval) measure(b *analysis.Block, target *analysis.Target, first, end int) {
	v.first, v.parts = b.Frames[first].Number, 1
	var work []float32
	if target != nil {
		work = target.NewWork()
	}
	for t := first; t < end; t++ {
		f := &b.Frames[t]
		if f.Slopes == nil {
			continue
		}
		v.rows, v.seconds = v.rows+1, v.seconds+f.Seconds
		for _, slope := range f.Slopes {
			if d := float64(slope); !math.IsNaN(d) {
				v.slopes, v.squares = v.slopes+1, v.squares+d*d
			}
		}
		if target == nil || target.Amplitudes[t] == nil {
			continue
		}
		miss, sums := target.Miss(t, f.Held, work), &v.open
		if f.Closed {
			sums = &v.closed
		}
		sums.merge(residual{
			1, target.Fitting, target.Aliasing, target.Noise, target.FitNoise, miss, target.Tilt(work),
			math.Exp(-miss - target.Floor()), float64(f.Truth.Strehl), float64(f.Truth.Residual),
		})
	}
}

func (v *interval) merge(o interval) {
	v.parts, v.rows, v.seconds, v.slopes, v.squares = v.parts+o.parts, v.rows+o.rows, v.seconds+o.seconds, v.slopes+o.slopes, v.squares+o.squares
	v.structure.Merge(o.structure)
	v.open.merge(o.open)
	v.closed.merge(o.closed)
}

// history keeps a bounded number of intervals, by joining them in pairs whenever there are too many.
type history struct {
	intervals []interval
	joins     int
}

func (h *history) add(part interval) {
	if n := len(h.intervals); n > 0 && h.intervals[n-1].parts < 1<<h.joins {
		h.intervals[n-1].merge(part)
		return
	}
	if len(h.intervals) == mostIntervals {
		for k := range mostIntervals / 2 {
			h.intervals[k] = h.intervals[2*k]
			h.intervals[k].merge(h.intervals[2*k+1])
		}
		h.intervals, h.joins = h.intervals[:mostIntervals/2], h.joins+1
	}
	h.intervals = append(h.intervals, part)
}

// ratio returns a mean, or nil if there is none.
func ratio(sum, count float64) *float64 {
	if mean := sum / count; !math.IsNaN(mean - mean) {
		return &mean
	}
	return nil
}

func (p *pass) finishHistory(r *Report) {
	var whole interval
	for _, v := range p.history.intervals {
		if whole.merge(v); v.rows == 0 {
			continue
		}
		v.open.merge(v.closed)
		point := Interval{
			Frame: v.first, Seconds: v.seconds / v.rows,
			Slopes: ratio(math.Sqrt(v.squares), math.Sqrt(v.slopes)), Strehl: ratio(v.open.strehl, v.open.frames),
		}
		if p.header.Simulated {
			point.TrueStrehl = ratio(v.open.trueStrehl, v.open.frames)
		}
		if seeing := p.seeing(v.structure); seeing != nil {
			if point.R0 = &seeing.R0; seeing.Tau0 > 0 {
				point.Tau0 = &seeing.Tau0
			}
		}
		r.History = append(r.History, point)
	}
	if r.Seeing = p.seeing(whole.structure); r.Seeing == nil {
		p.lacks("no turbulence shows above the noise", "seeing", "coherence_time")
	} else if r.Seeing.Tau0 == 0 {
		p.lacks("no wind shows in the slopes", "coherence_time")
	}
	if whole.closed.frames == 0 {
		whole.closed = whole.open
	}
	p.finishBudget(r, whole.closed)
}

func (p *pass) seeing(structure analysis.Structure) *Seeing {
	if p.probe == nil {
		return nil
	}
	const faintest = 0.02 // of the noise's variance
	strength := p.probe.Strength(structure)
	if !(strength*p.probe.Unit() > faintest*p.noise/p.known) {
		return nil
	}
	s := &Seeing{R0: p.probe.R0(strength), Wind: p.probe.Speed(p.probe.Winds(structure))}
	s.Arcseconds = 0.98 * p.Plant.Instrument.Camera.Wavelength / s.R0 * 180 * 3600 / math.Pi
	if s.Wind > 0 {
		s.Tau0 = 0.314 * s.R0 / s.Wind
	}
	return s
}

// finishBudget splits what the mirror missed. The total does not depend on the split.
func (p *pass) finishBudget(r *Report, sums residual) {
	n := sums.frames
	if n < fewestFrames/2 {
		return
	}
	higher := max(sums.miss-sums.tilt, 0)
	passed := min(p.noiseGain()*sums.fitNoise, higher)
	r.Budget = &Budget{
		Frames: int64(n), Fitting: sums.fitting / n, Aliasing: sums.aliasing / n, Noise: (sums.noise + passed) / n,
		Tilt: (sums.miss - higher) / n, Lag: (higher - passed) / n,
		Total: (sums.fitting + sums.aliasing + sums.noise + sums.miss) / n, Strehl: sums.strehl / n,
	}
	if p.header.Simulated && !math.IsNaN((sums.trueResidual+sums.trueStrehl)*0) {
		r.Truth = &Truth{sums.trueResidual / n, sums.trueStrehl / n}
	}
}
