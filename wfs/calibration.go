package wfs

import (
	"errors"
	"fmt"
	"math"

	"github.com/aokit/aokit/instrument"
)

// Detector holds the four preprocessing parameters of every pixel, row by row:
//
//	value     = (raw - B)·A
//	precision = Q / (max(value, 0) + R)    (the inverse of the value's variance)
//
// A bad pixel has A = B = Q = 0 and R = 1.
type Detector struct {
	Width, Height int
	A, B, Q, R    []float32
	FullScale     float64 // raw counts from which a pixel is saturated and has no weight; 0 means unknown
}

// Validate reports the first parameter that the equations cannot use.
func (d *Detector) Validate() error {
	count := d.Width * d.Height
	if d.Width < 1 || d.Height < 1 || len(d.A) != count || len(d.B) != count || len(d.Q) != count || len(d.R) != count {
		return fmt.Errorf("the detector parameters do not all have %dx%d pixels", d.Width, d.Height)
	}
	for i := range count {
		a, b, q, r := float64(d.A[i]), float64(d.B[i]), float64(d.Q[i]), float64(d.R[i])
		if sum := a + b + q + r; math.IsNaN(sum) || math.IsInf(sum, 0) || a < 0 || q < 0 || r <= 0 {
			return fmt.Errorf("pixel (%d, %d) has A = %g, B = %g, Q = %g, R = %g, but all must be finite, with A ≥ 0, Q ≥ 0 and R > 0",
				i%d.Width, i/d.Width, a, b, q, r)
		}
	}
	return nil
}

// Geometry says where the sub-images lie on the camera.
type Geometry struct {
	Width, Height int                // of the frame
	Centres       []instrument.Point // in pixels, where the first pixel's centre is (0, 0); a slope is a shift from here
	Window        int                // side of the square measured about each centre; it may overhang the frame
}

// Validate reports whether there are windows, all centred within the frame.
func (g *Geometry) Validate() error {
	if len(g.Centres) == 0 {
		return errors.New("the geometry has no sub-apertures")
	}
	if g.Window < 4 || g.Window > 256 {
		return fmt.Errorf("the geometry's window is %d pixels, but it must be from 4 to 256", g.Window)
	}
	for i, c := range g.Centres {
		if !(c.X >= -0.5 && c.X <= float64(g.Width)-0.5 && c.Y >= -0.5 && c.Y <= float64(g.Height)-0.5) {
			return fmt.Errorf("sub-aperture %d is centred at (%g, %g), outside the %dx%d frame", i, c.X, c.Y, g.Width, g.Height)
		}
	}
	return nil
}

// Corner returns the first pixel of window i: that of the square whose middle is nearest to the centre.
func (g *Geometry) Corner(i int) (x, y int) {
	half := float64(g.Window-1) / 2
	return int(math.Floor(g.Centres[i].X - half + 0.5)), int(math.Floor(g.Centres[i].Y - half + 0.5))
}
