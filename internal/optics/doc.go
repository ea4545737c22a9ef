// Package optics models a Shack-Hartmann sensor and a deformable mirror on a fine grid of the pupil.
//
// It fits the mirror to a measured interaction matrix, and gives the statistics of commands and slopes
// under Kolmogorov turbulence. Phases are in radians, slopes in pixels and lengths in metres.
package optics

import "math"

// Power returns x^y for positive x. Unlike [math.Pow], it gives the same bits on every amd64 processor.
func Power(x, y float64) float64 { return math.Exp2(y * math.Log2(x)) }

// Structure returns the mean square difference of phase between two points r Fried lengths apart.
func Structure(r float64) float64 {
	if r == 0 {
		return 0
	}
	return 6.88 * Power(r, 5.0/3)
}
