package report

import (
	"fmt"
	"math"

	"github.com/aokit/aokit/internal/picture"
)

// plot is a panel with the text that stands for it.
type plot struct {
	title string
	panel picture.Panel
}

func chart(c picture.Chart) plot { return plot{c.Title, &c} }

// column returns one figure of each item times a scale, with NaN where it is not known, and whether any is.
func column[T any](items []T, scale float64, figure func(T) *float64) (values []float64, known bool) {
	for _, item := range items {
		value := math.NaN()
		if v := figure(item); v != nil {
			value, known = scale**v, true
		}
		values = append(values, value)
	}
	return values, known
}

// against draws figures of the history against time. Curves that have no value are left out, and then the plot.
func (r *Report) against(title, label string, scale float64, names []string, figures ...func(Interval) *float64) []plot {
	c := picture.Chart{Title: title, XLabel: "time from the start (s)", YLabel: label, FromZero: true}
	times, _ := column(r.History, 1, func(v Interval) *float64 { return &v.Seconds })
	if r.Seconds == 0 {
		c.XLabel = "frame"
		times, _ = column(r.History, 1, func(v Interval) *float64 { return new(float64(v.Frame)) })
	}
	style := picture.Joined
	if len(times) > 64 {
		style = picture.Solid
	}
	for k, figure := range figures {
		if values, known := column(r.History, scale, figure); known {
			c.Curves = append(c.Curves, picture.Curve{Name: names[k], X: times, Y: values, Style: style})
		}
		style = picture.Dashed
	}
	if c.Curves == nil {
		return nil
	}
	return []plot{chart(c)}
}

func (r *Report) seeingPlots() []plot {
	return append(r.against("Fried's parameter", "r0 (cm)", 100, []string{""}, func(v Interval) *float64 { return v.R0 }),
		r.against("Coherence time", "τ0 (ms)", 1000, []string{""}, func(v Interval) *float64 { return v.Tau0 })...)
}

func (r *Report) correctionPlots() []plot {
	return append(r.against("Strehl ratio", "Strehl ratio (0 to 1)", 1, []string{"estimated", "the simulator's truth"},
		func(v Interval) *float64 { return v.Strehl }, func(v Interval) *float64 { return v.TrueStrehl }),
		r.against("Measured slopes", "rms, with noise (px)", 1, []string{""}, func(v Interval) *float64 { return v.Slopes })...)
}

func (r *Report) zernikePlots() []plot {
	if r.Zernike == nil {
		return nil
	}
	var terms, measured, theory []float64
	for _, term := range r.Zernike {
		terms, measured, theory = append(terms, float64(term.Noll)), append(measured, term.Measured), append(theory, term.Kolmogorov)
	}
	return []plot{chart(picture.Chart{
		Title: "Open-loop Zernike variances", XLabel: "term (Noll's number)", YLabel: "variance (rad²)", LogY: true,
		Curves: []picture.Curve{
			{Name: "measured", X: terms, Y: measured, Style: picture.Dots},
			{Name: fmt.Sprintf("Kolmogorov, r0 = %.3g cm", 100*r.Seeing.R0), X: terms, Y: theory, Style: picture.Dashed},
		},
	})}
}

func (r *Report) spectrumPlots() []plot {
	s := r.Spectra
	if s == nil {
		return nil
	}
	spectrum := func(title string, open, closed []float64) plot {
		return chart(picture.Chart{
			Title: title, XLabel: "frequency (Hz)", YLabel: "power density (px²/Hz)", LogX: true, LogY: true,
			Curves: []picture.Curve{
				{Name: "open loop", X: s.Frequency[:len(open)], Y: open}, {Name: "closed loop", X: s.Frequency[:len(closed)], Y: closed},
			},
		})
	}
	return []plot{spectrum("Tip and tilt", s.OpenTilt, s.ClosedTilt), spectrum("Higher orders, per mode", s.OpenHigher, s.ClosedHigher)}
}

func (r *Report) rejectionPlots() []plot {
	j := r.Rejection
	if j == nil {
		return nil
	}
	return []plot{chart(picture.Chart{
		Title: "Rejection", XLabel: "frequency (Hz)", YLabel: "closed over open loop (dB)", LogX: true,
		Curves: []picture.Curve{
			{Name: "higher orders", X: j.Frequency, Y: j.Higher}, {Name: "tip and tilt", X: j.Frequency, Y: j.Tilt},
			{Name: "theory", X: j.Frequency, Y: j.Theory, Style: picture.Dashed},
		},
	})}
}

// placed draws a map, or the values against their numbers if the places have no positions.
func placed(title, unit, what string, places []Place, pitch, scale float64, figure func(Place) *float64) plot {
	values, _ := column(places, scale, figure)
	if pitch == 0 {
		numbers := make([]float64, len(values))
		for i := range numbers {
			numbers[i] = float64(i)
		}
		return chart(picture.Chart{
			Title: title, XLabel: what + " (number)", YLabel: unit, FromZero: true,
			Curves: []picture.Curve{{X: numbers, Y: values, Style: picture.Dots}},
		})
	}
	m := &picture.Map{Title: title, Unit: unit, AxisUnit: "m", Values: values, Side: pitch}
	m.X, _ = column(places, 1, func(p Place) *float64 { return p.X })
	m.Y, _ = column(places, 1, func(p Place) *float64 { return p.Y })
	for _, value := range values {
		if value > m.High {
			m.High = value
		}
	}
	return plot{title, m}
}

func (r *Report) mapPlots() []plot {
	return []plot{
		placed("Sub-aperture weight", "weight (mean = 1)", "sub-aperture", r.Weights, r.subPitch, 1, func(p Place) *float64 { return p.Weight }),
		placed("Lost slopes", "frames (%)", "sub-aperture", r.Weights, r.subPitch, 100, func(p Place) *float64 { return p.Lost }),
		placed("Actuator saturation", "frames (%)", "actuator", r.Actuators, r.actuatorPitch, 100, func(p Place) *float64 { return p.Saturated }),
		placed("Actuator stroke", "rms command (1 = full)", "actuator", r.Actuators, r.actuatorPitch, 1, func(p Place) *float64 { return p.RMS }),
	}
}

func (r *Report) latencyPlots() []plot {
	if r.Latency == nil {
		return nil
	}
	return []plot{chart(picture.Chart{
		Title: "Latency", XLabel: "from the frame's arrival to its command (µs)", YLabel: "share of frames that took longer", LogX: true, LogY: true,
		Curves: []picture.Curve{{X: r.Latency.Exceeds, Y: r.Latency.Shares}},
	})}
}
