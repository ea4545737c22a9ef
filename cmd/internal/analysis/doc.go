// Package analysis infers the turbulence and the residual phase from slopes and commands alone.
//
// A [Stream] cuts a recording into blocks of pseudo-open-loop slopes. A [Probe] finds r0 and the winds in them,
// a [Tracker] the phase that the mirror should have cancelled, and [Spectra] their power against frequency.
//
// Slopes are in pixels, phases in radians and times in frames. The strength of turbulence is (d/r0)^(5/3),
// where d is the side of a sub-aperture.
package analysis

import "math"

var lost = float32(math.NaN())

func isLost(value float32) bool { return value != value } //nolint:staticcheck,gocritic // the test for NaN that needs no conversion

func square(x float64) float64 { return x * x }
