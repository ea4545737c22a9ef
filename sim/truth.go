package sim

import (
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
)

// Truth is what really happened during one exposure.
type Truth struct {
	Residual float64 // variance of the phase over the pupil, without piston, rad²
	OpenLoop float64 // the same had the mirror been at zero: turbulence and static aberration
	Strehl   float64 // |<exp(iφ)>|² of the residual phase, so tilt lowers it

	// Shifts has each sub-image's shift in pixels, as (x, y) pairs: the least-squares tilt over the lenslet's
	// lit part, plus any extra shift. It leaves out SceneMotion, and is valid until the next Acquire.
	Shifts []float64

	// SceneMotion is how far the sky's scene has moved by itself, in pixels: its drift, plus the apparent
	// motion of evolving granules within the field that the windows show. It is zero for other sources.
	SceneMotion instrument.Point
}

// Truth describes the last exposure. It allocates nothing.
func (t *Telescope) Truth() Truth {
	return Truth{
		Residual: t.pupil.variance(t.scored), OpenLoop: t.pupil.variance(t.openLoop), Strehl: t.pupil.strehl(t.scored),
		Shifts: t.shifts, SceneMotion: t.motion,
	}
}

// Lock finds the lock point, at which a scene sensor holds the scene, from its slopes of the last exposure.
// Those of zero quality are left out. A scene has no absolute position, and a steady offset of the whole image
// does not blur it. So from the next exposure on, Residual, Strehl and the imager count tilt from that point
// and not from the optical axis. Any jitter or drift about it still counts.
func (t *Telescope) Lock(slopes, quality []float32) {
	var x, y, count float64
	for i, q := range quality {
		if q > 0 {
			x, y, count = x+t.shifts[2*i]-float64(slopes[2*i]), y+t.shifts[2*i+1]-float64(slopes[2*i+1]), count+1
		}
	}
	if count > 0 {
		t.lock = &instrument.Point{X: x/count + t.motion.X, Y: y/count + t.motion.Y}
	}
}

// meanShift returns the mean shift of the sky in the sub-images, in pixels.
func (t *Telescope) meanShift() instrument.Point {
	mean, count := instrument.Point{X: t.drift[0] * t.time, Y: t.drift[1] * t.time}, float64(len(t.subImages))
	for i := range t.subImages {
		mean.X, mean.Y = mean.X+t.shifts[2*i]/count, mean.Y+t.shifts[2*i+1]/count
	}
	return mean
}

func (t *Telescope) score() {
	copy(t.scored, t.residual)
	if t.lock == nil {
		return
	}
	x, y := (t.lock.X-t.motion.X)*t.tiltPerPixel, (t.lock.Y-t.motion.Y)*t.tiltPerPixel
	for _, index := range t.pupil.lit {
		at := t.pupil.position(index)
		t.scored[index] -= float32(x*at.X + y*at.Y)
	}
}

// Centres returns where each sub-image lies on the camera under a flat wavefront, in pixels.
func (t *Telescope) Centres() []instrument.Point {
	centres := make([]instrument.Point, len(t.subImages))
	for i, image := range t.subImages {
		centres[i] = image.centre
	}
	return centres
}

// InteractionMatrix returns the true shifts per unit command for the mirror where it is now, in pixels. It has
// a row for the x and the y of each sub-aperture in turn, and a column for each actuator.
func (t *Telescope) InteractionMatrix() *mat.Dense {
	matrix := mat.NewDense(len(t.shifts), len(t.mirror.actuators), nil)
	phase, shifts := t.pupil.newMap(), make([]float64, len(t.shifts))
	for i := range t.mirror.actuators {
		clear(phase)
		t.mirror.push(phase, i, 1)
		t.pupil.shifts(shifts, phase)
		matrix.SetCol(i, shifts)
	}
	return matrix
}

// Image is a square picture.
type Image struct {
	Side   int
	Scale  float64   // the side of a pixel: metres on the pupil, or arcseconds on the sky
	Pixels []float64 // row by row from the lowest y
}

func newImage(side int, scale float64) Image {
	return Image{side, scale, make([]float64, side*side)}
}

// Phase returns the last exposure's residual phase in radians, without piston. It is zero outside the pupil.
func (t *Telescope) Phase() Image {
	image, piston := newImage(t.pupil.side, t.pupil.step), t.pupil.mean(t.residual)
	for _, index := range t.pupil.lit {
		image.Pixels[index] = float64(t.residual[index]) - piston
	}
	return image
}
