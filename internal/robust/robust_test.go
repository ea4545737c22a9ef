package robust

import (
	"math"
	"slices"
	"testing"
)

func TestQuantilesLeaveBlanksOut(t *testing.T) {
	values := []float64{9, math.NaN(), -1, 3, 5}
	if got := []float64{Quantile(values, 0), Median(values), Quantile(values, 1)}; !slices.Equal(got, []float64{-1, 4, 9}) {
		t.Errorf("got %v", got)
	}
	if got := Median(values[1:2]); !math.IsNaN(got) {
		t.Errorf("the median of nothing is %g", got)
	}
}

func TestLocalMedian(t *testing.T) {
	image := []float32{1, 2, 3, 4, 100, float32(math.NaN())}
	if got, want := LocalMedian(image, 3), []float32{4, 3.5, 51, 2, 2.5, 3}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
