// Package robust holds statistics that a few wild values cannot upset. Blank (NaN) values are left out.
package robust

import (
	"math"
	"slices"
)

// Quantile returns the value below which a share of the values lie, or NaN if there are none.
func Quantile[T float32 | float64](values []T, share float64) float64 {
	if len(values) >= manyValues {
		return quantileOfMany(values, share)
	}
	sorted := slices.DeleteFunc(slices.Clone(values), func(v T) bool { return math.IsNaN(float64(v)) })
	if len(sorted) == 0 {
		return math.NaN()
	}
	slices.Sort(sorted)
	at := share * float64(len(sorted)-1)
	below, above := float64(sorted[int(at)]), float64(sorted[int(math.Ceil(at))])
	return below + (above-below)*(at-math.Floor(at))
}

// Median returns the middle value, or NaN if there are none.
func Median[T float32 | float64](values []T) float64 { return Quantile(values, 0.5) }

// Deviation returns the standard deviation that the values' median size implies for a normal law about zero.
func Deviation[T float32 | float64](values []T) float64 {
	sizes := make([]T, len(values))
	for i, v := range values {
		sizes[i] = max(v, -v)
	}
	return 1.4826 * Median(sizes)
}

// Around appends to dst the eight neighbours of pixel (x, y) in rising order, less any that are blank or
// outside the image.
func Around(dst, image []float32, width, x, y int) []float32 {
	for row := max(y-1, 0); row <= min(y+1, len(image)/width-1); row++ {
		for column := max(x-1, 0); column <= min(x+1, width-1); column++ {
			v := image[row*width+column]
			if (row == y && column == x) || math.IsNaN(float64(v)) {
				continue
			}
			at := len(dst)
			for dst = append(dst, v); at > 0 && dst[at-1] > v; at-- {
				dst[at] = dst[at-1]
			}
			dst[at] = v
		}
	}
	return dst
}

// LocalMedian returns the median of each pixel's neighbours, or the pixel itself where it has none.
func LocalMedian(image []float32, width int) []float32 {
	medians := slices.Clone(image)
	var room [8]float32
	for i := range medians {
		if near := Around(room[:0], image, width, i%width, i/width); len(near) > 0 {
			medians[i] = (near[len(near)/2] + near[(len(near)-1)/2]) / 2
		}
	}
	return medians
}
