package wfs

import (
	"math"
	"slices"
)

// UniformDetector stands in for a calibration: values are the raw counts, and every pixel has the same
// precision, estimated from the differences between neighbours in one frame. NaNs are passed over.
func UniformDetector(width, height int, frame []float32) *Detector {
	var differences []float64
	for i := 1; i < len(frame); i++ {
		if d := math.Abs(float64(frame[i]) - float64(frame[i-1])); d > 0 && !math.IsInf(d, 0) {
			differences = append(differences, d)
		}
	}
	sigma := 1.0
	if len(differences) > 0 {
		slices.Sort(differences)
		sigma = differences[len(differences)/2] / (0.6745 * math.Sqrt2)
	}
	// With r far above any value, precision = q/r.
	const far = 1e12
	filled := func(value float64) []float32 { return slices.Repeat([]float32{float32(value)}, width*height) }
	sigma = min(max(sigma, 1e-12), 1e12)
	return &Detector{Width: width, Height: height, A: filled(1), B: filled(0), Q: filled(far / sigma), R: filled(far * sigma)}
}
