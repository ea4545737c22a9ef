package report

import (
	"fmt"
	"strings"
)

// Report holds every figure of the page. A section that the recording cannot support is nil, and Missing says why.
// Phases are in radians at the camera's wavelength, and times in seconds from the first row.
type Report struct {
	Page       string   `json:"page,omitempty"`
	Files      []string `json:"files"`
	Instrument string   `json:"instrument,omitempty"` // whose layout and scales were used
	Wavelength float64  `json:"wavelength_m,omitempty"`
	Controller string   `json:"controller,omitempty"`
	Start      string   `json:"start,omitempty"`
	Frames     int64    `json:"frames"`
	Closed     int64    `json:"closed_frames"`
	FrameRate  float64  `json:"frame_rate_hz,omitempty"`
	Seconds    float64  `json:"duration_s,omitempty"`
	Noise      float64  `json:"noise_px,omitempty"` // rms of a slope

	Seeing    *Seeing           `json:"seeing,omitempty"`
	Budget    *Budget           `json:"budget,omitempty"`
	History   []Interval        `json:"history,omitempty"`
	Zernike   []Term            `json:"zernike,omitempty"`
	Spectra   *Spectra          `json:"spectra,omitempty"`
	Rejection *Rejection        `json:"rejection,omitempty"`
	Lines     []Line            `json:"vibrations"` // nil if they could not be sought
	Weights   []Place           `json:"sub_apertures"`
	Actuators []Place           `json:"actuators"`
	Latency   *Latency          `json:"latency,omitempty"`
	Log       Log               `json:"log"`
	Truth     *Truth            `json:"simulated,omitempty"`
	Missing   map[string]string `json:"missing"`

	subPitch, actuatorPitch float64 // m; 0 if the places have no positions
}

// Seeing describes the turbulence.
type Seeing struct {
	R0         float64 `json:"r0_m"`
	Arcseconds float64 `json:"seeing_arcsec"`
	Wind       float64 `json:"wind_m_per_s,omitempty"`
	Tau0       float64 `json:"tau0_s,omitempty"`
}

// Budget is the residual phase variance while the loop was closed, or over all frames if it never was.
type Budget struct {
	Frames   int64   `json:"frames"`
	Fitting  float64 `json:"fitting_rad2"`
	Aliasing float64 `json:"aliasing_rad2"`
	Noise    float64 `json:"noise_rad2"`
	Tilt     float64 `json:"tilt_rad2"`
	Lag      float64 `json:"lag_rad2"`
	Total    float64 `json:"total_rad2"`
	Strehl   float64 `json:"strehl"`
}

// Interval is a stretch of the recording. What is not known of it is nil.
type Interval struct {
	Frame      int64    `json:"first_frame"`
	Seconds    float64  `json:"time_s"` // of its middle
	Slopes     *float64 `json:"slopes_rms_px"`
	R0         *float64 `json:"r0_m"`
	Tau0       *float64 `json:"tau0_s"`
	Strehl     *float64 `json:"strehl"`
	TrueStrehl *float64 `json:"simulated_strehl,omitempty"`
}

// Term is one Zernike term's variance in open loop.
type Term struct {
	Noll       int     `json:"noll"`
	Measured   float64 `json:"variance_rad2"`
	Kolmogorov float64 `json:"kolmogorov_rad2"`
}

// Spectra are power spectral densities in px²/Hz.
type Spectra struct {
	Frequency    []float64 `json:"frequency_hz"`
	OpenTilt     []float64 `json:"open_tilt_px2_per_hz,omitempty"`
	ClosedTilt   []float64 `json:"closed_tilt_px2_per_hz,omitempty"`
	OpenHigher   []float64 `json:"open_higher_px2_per_hz,omitempty"`
	ClosedHigher []float64 `json:"closed_higher_px2_per_hz,omitempty"`
}

// Rejection is the ratio of closed-loop to open-loop power.
type Rejection struct {
	Frequency []float64 `json:"frequency_hz"`
	Tilt      []float64 `json:"tilt_db"`
	Higher    []float64 `json:"higher_db"`
	Theory    []float64 `json:"theory_db"`
	Law       string    `json:"law"` // of the theory
	Gain      float64   `json:"gain"`
	Fitted    bool      `json:"gain_is_fitted"`
	Delay     float64   `json:"delay_frames"`
	Bandwidth float64   `json:"bandwidth_hz,omitempty"` // where the higher orders first reach 0 dB
}

// Line is a vibration.
type Line struct {
	Frequency  float64  `json:"frequency_hz"`
	Modes      []string `json:"modes"`
	Pixels     float64  `json:"rms_px"`
	Arcseconds float64  `json:"rms_arcsec,omitempty"`
	Contrast   float64  `json:"contrast"`
}

// Place is a sub-aperture or an actuator.
type Place struct {
	X         *float64 `json:"x_m,omitempty"`
	Y         *float64 `json:"y_m,omitempty"`
	Weight    *float64 `json:"weight,omitempty"` // relative to the mean
	Lost      *float64 `json:"share_lost,omitempty"`
	Saturated *float64 `json:"share_saturated,omitempty"`
	RMS       *float64 `json:"command_rms,omitempty"`
}

// Latency is the time from a frame's arrival to its command.
type Latency struct {
	P50     float64   `json:"p50_us"`
	P99     float64   `json:"p99_us"`
	Max     float64   `json:"max_us"`
	Shares  []float64 `json:"shares_above"`
	Exceeds []float64 `json:"thresholds_us"`
}

// Log counts the gaps, and lists them with the events.
type Log struct {
	Dropped int64   `json:"dropped_frames"`
	Lost    int64   `json:"lost_rows"`
	Entries []Entry `json:"entries"`
	Omitted int64   `json:"entries_omitted"`
}

// Entry is a gap or an event.
type Entry struct {
	Frame   int64   `json:"frame"`
	Seconds float64 `json:"time_s"`
	Clock   string  `json:"utc,omitempty"`
	Kind    string  `json:"kind"` // alarm, event, state, dropped or lost
	Text    string  `json:"text"`
}

// Truth is what the simulator recorded, over the budget's frames. No estimate uses it.
type Truth struct {
	Residual float64 `json:"residual_rad2"`
	Strehl   float64 `json:"strehl"`
}

// String gives the headlines.
func (r *Report) String() string {
	lines := []string{fmt.Sprintf("%s: %d frames (%d dropped, %d not recorded)", r.Page, r.Frames, r.Log.Dropped, r.Log.Lost)}
	if s := r.Seeing; s != nil {
		text := fmt.Sprintf("r0 %.3g cm, seeing %.2f″", 100*s.R0, s.Arcseconds)
		if s.Tau0 > 0 {
			text += fmt.Sprintf(", coherence time %.2g ms", 1000*s.Tau0)
		}
		lines = append(lines, text)
	} else {
		lines = append(lines, "no r0: "+r.Missing["seeing"])
	}
	if b := r.Budget; b != nil {
		lines = append(lines, fmt.Sprintf("estimated residual %.3g rad², Strehl ratio %.3f", b.Total, b.Strehl))
	} else {
		lines = append(lines, "no Strehl ratio: "+r.Missing["budget"])
	}
	for _, line := range r.Lines {
		lines = append(lines, fmt.Sprintf("vibration at %.1f Hz: %.2g px rms in %s", line.Frequency, line.Pixels, strings.Join(line.Modes, ", ")))
	}
	return strings.Join(lines, "\n")
}
