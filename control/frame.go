package control

import (
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/slope"
)

// frame is what a law knows of one exposure.
type frame struct {
	// Known beforehand. While a law advances, these are already the next frame's.
	previous     []float32 // the last command of the free actuators: as applied, less the perturbation
	mirror       []float32 // G·(what the mirror holds)
	perturbation []float32 // the perturbation's share of that

	measured   bool      // whether the rest belongs to this frame
	stated     bool      `state:"scratch"` // whether the covariance came with the slopes
	slopes     []float32 `state:"scratch"` // d, zero where lost
	open       []float32 `state:"scratch"` // y, zero where lost
	covariance []float32 `state:"scratch"` // C, undefined where lost
	usable     []bool
	lost       int `state:"scratch"` // how many are not usable
}

func newFrame(subs, free int) *frame {
	return &frame{
		previous: linalg.Vector(free), mirror: linalg.Vector(2 * subs), perturbation: linalg.Vector(2 * subs),
		slopes: linalg.Vector(2 * subs), open: linalg.Vector(2 * subs),
		covariance: make([]float32, 3*subs), usable: make([]bool, subs),
	}
}

// read takes in a measurement. The estimate stands in for a missing covariance.
func (f *frame) read(slopes, covariance, estimate []float32) {
	f.measured, f.stated, f.lost = true, covariance != nil, 0
	if f.stated {
		estimate = covariance
	}
	copy(f.covariance, estimate)
	copy(f.slopes, slopes)
	linalg.Combine(f.open, 1, f.slopes, -1, f.mirror)
	for i := range f.usable {
		if f.usable[i] = slope.Usable(slopes, covariance, i); !f.usable[i] {
			f.slopes[2*i], f.slopes[2*i+1], f.open[2*i], f.open[2*i+1] = 0, 0, 0, 0
			f.lost++
		}
	}
}

// variance returns the mean variance of a sub-aperture's two slopes.
func (f *frame) variance(i int) float64 {
	return (float64(f.covariance[3*i]) + float64(f.covariance[3*i+2])) / 2
}

// invert returns the inverse of a positive definite 2 × 2 block.
func invert(xx, xy, yy float32) (_, _, _ float32) {
	a, b, c := float64(xx), float64(xy), float64(yy)
	scale := 1 / (a*c - b*b)
	return float32(scale * c), float32(-scale * b), float32(scale * a)
}
