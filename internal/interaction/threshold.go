package interaction

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// keepPairs returns a copy of dense with only the (x, y) pairs that keep accepts.
func keepPairs(dense *mat.Dense, keep func(sub, actuator int) bool) *mat.Dense {
	var out mat.Dense
	out.Apply(func(i, j int, value float64) float64 {
		if keep(i/2, j) {
			return value
		}
		return 0
	}, dense)
	return &out
}

// Threshold is the paper's: it keeps the pairs longer than max(absolute, relative × the longest), where the
// longest is that of the same actuator, or with byRow of the same sub-aperture.
func Threshold(dense *mat.Dense, absolute, relative float64, byRow bool) *mat.Dense {
	rows, columns := dense.Dims()
	length := func(sub, j int) float64 { return math.Hypot(dense.At(2*sub, j), dense.At(2*sub+1, j)) }
	longest := make([]float64, max(rows, columns))
	group := func(sub, j int) *float64 {
		if byRow {
			return &longest[sub]
		}
		return &longest[j]
	}
	for sub := range rows / 2 {
		for j := range columns {
			*group(sub, j) = max(*group(sub, j), length(sub, j))
		}
	}
	return keepPairs(dense, func(sub, j int) bool { return length(sub, j) > max(absolute, relative**group(sub, j)) })
}

// Denoise keeps the pairs that are longer than some number of standard errors, which it returns too.
//
// That number minimises Stein's unbiased estimate of the squared error. In units of its variance, zeroing a
// pair of length r changes that by r² - 4, and the jump at the threshold t adds 2·t times the density of pairs
// there. Unless a quarter of the error goes, as it does not for a dense matrix, the threshold is 0. A pair
// under five standard errors must also lie beside one above that: strays are noise, and they slow the solve.
func Denoise(dense, errors *mat.Dense) (*mat.Dense, float64) {
	const (
		bin, bins = 0.05, 100 // of r
		smoothing = 5         // bins on either side of the threshold, for the density
		leastGain = 0.25
	)
	length := func(sub, j int) float64 {
		return math.Hypot(dense.At(2*sub, j)/errors.At(2*sub, j), dense.At(2*sub+1, j)/errors.At(2*sub+1, j))
	}
	var count, change [bins + smoothing]float64
	total := 0.0
	rows, columns := dense.Dims()
	for sub := range rows / 2 {
		for j := range columns {
			if x, y := errors.At(2*sub, j), errors.At(2*sub+1, j); x > 0 && y > 0 && x < Unmeasured {
				total += 2
				if r := length(sub, j); r/bin < bins+smoothing {
					count[int(r/bin)]++
					change[int(r/bin)] += r*r - 4
				}
			}
		}
	}
	// A small matrix can show a gain by chance.
	sigmas, least, zeroed := 0.0, -leastGain*total-4*math.Sqrt(total), 0.0
	for k := 1; k <= bins; k++ {
		if zeroed += change[k-1]; k < smoothing {
			continue
		}
		near := 0.0
		for _, n := range count[k-smoothing : k+smoothing] {
			near += n
		}
		if risk := zeroed + float64(k)*near/smoothing; risk < least {
			sigmas, least = float64(k)*bin, risk
		}
	}
	return keepPairs(dense, func(sub, j int) bool {
		const certain = bin * bins
		r := length(sub, j)
		return sigmas == 0 || !(r <= certain) || r > sigmas && (j > 0 && length(sub, j-1) > certain || j+1 < columns && length(sub, j+1) > certain)
	}), sigmas
}
