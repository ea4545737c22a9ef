package wfs

import (
	"errors"
	"fmt"
	"math"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/slope"
)

// LostVariance (px²) is the variance given to a lost measurement, which has no weight in any later stage.
const LostVariance = slope.LostVariance

// Measurement is the sensor's result for one frame. It never holds a NaN or an infinity.
type Measurement struct {
	Slopes     []float32 // (x, y) per sub-aperture: the image's shift from its centre, in pixels
	Covariance []float32 // (xx, xy, yy) per sub-aperture, in px²
	Intensity  []float32 // the mean preprocessed value of a scene, or the flux of a spot
	Quality    []float32 // from 0, for a lost measurement, to 1, for one that its model explains fully
}

// NewMeasurement returns room for the given number of sub-apertures.
func NewMeasurement(subApertures int) *Measurement {
	return &Measurement{
		Slopes: make([]float32, 2*subApertures), Covariance: make([]float32, 3*subApertures),
		Intensity: make([]float32, subApertures), Quality: make([]float32, subApertures),
	}
}

// Trusted returns the number of sub-apertures that are not lost.
func (m *Measurement) Trusted() int {
	count := 0
	for _, quality := range m.Quality {
		if quality > 0 {
			count++
		}
	}
	return count
}

// Sensor measures frames in the order in which they were taken. None of its methods allocates.
type Sensor interface {
	// Measure measures a frame of raw counts, which must have the geometry's size.
	Measure(dst *Measurement, counts []uint16)
	// MeasureValues is Measure for recorded frames of real numbers, where a NaN is a missing pixel. It is slower.
	MeasureValues(dst *Measurement, values []float32)
	// Update does the work that the commands need not wait for. Call it once after each measurement.
	Update()
}

// New returns the sensor that the settings name: a [*Scene] or a spot sensor.
//
// The instrument tells the scene sensor how each lenslet diffracts. If it is nil, or its camera and
// sub-apertures are not those of the geometry, the sensor assumes nothing about the optics.
func New(settings instrument.Sensor, detector *Detector, geometry *Geometry, in *instrument.Instrument) (Sensor, error) {
	if err := errors.Join(detector.Validate(), geometry.Validate()); err != nil {
		return nil, err
	}
	if detector.Width != geometry.Width || detector.Height != geometry.Height {
		return nil, fmt.Errorf("the detector is %dx%d but the geometry is %dx%d; calibrate both with the same camera region",
			detector.Width, detector.Height, geometry.Width, geometry.Height)
	}
	switch settings.Kind {
	case "scene":
		return newScene(settings, detector, geometry, in), nil
	case "spot":
		return newSpots(detector, geometry), nil
	}
	return nil, fmt.Errorf("there is no sensor %q; choose scene or spot", settings.Kind)
}

// vector is a position or a shift.
type vector struct{ x, y float32 }

func (a vector) plus(b vector) vector   { return vector{a.x + b.x, a.y + b.y} }
func (a vector) minus(b vector) vector  { return vector{a.x - b.x, a.y - b.y} }
func (a vector) times(k float32) vector { return vector{k * a.x, k * a.y} }
func (a vector) dot(b vector) float32   { return a.x*b.x + a.y*b.y }

// reach returns the larger of |x| and |y|.
func (a vector) reach() float32 { return max(abs(a.x), abs(a.y)) }

func (a vector) within(limit float32) vector {
	return vector{clamp(a.x, -limit, limit), clamp(a.y, -limit, limit)}
}

// covariance is a symmetric 2×2 matrix.
type covariance struct{ xx, xy, yy float32 }

func (c covariance) times(k float32) covariance { return covariance{k * c.xx, k * c.xy, k * c.yy} }

var lost = covariance{LostVariance, 0, LostVariance}

// store writes one sub-aperture's result.
func (m *Measurement) store(i int, shift vector, c covariance, intensity, quality float32) {
	if !(quality > 0 && c.xx > 0 && c.xx*c.yy > c.xy*c.xy && c.xx+c.yy < LostVariance/2) {
		c, quality = lost, 0
	}
	if !(abs(intensity) <= math.MaxFloat32) {
		intensity = 0
	}
	slopes, block := m.Slopes[2*i:2*i+2], m.Covariance[3*i:3*i+3]
	slopes[0], slopes[1], block[0], block[1], block[2] = shift.x, shift.y, c.xx, c.xy, c.yy
	m.Intensity[i], m.Quality[i] = intensity, quality
}

func abs(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }

// larger is max, but gives b where a is NaN. It branches, so max is quicker where either may win.
func larger(a, b float32) float32 {
	if a > b {
		return a
	}
	return b
}

// clamp gives low where x is NaN.
func clamp(x, low, high float32) float32 {
	if x > high {
		return high
	}
	return larger(x, low)
}
