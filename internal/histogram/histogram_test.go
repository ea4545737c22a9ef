package histogram

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"
)

func TestQuantilesMatchThoseOfTheSortedValues(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Float64Range(0.01, 1e8), 1, 200).Draw(t, "values")
		share := rapid.Float64Range(0, 1).Draw(t, "share")
		var h Histogram
		for _, v := range values {
			h.Add(v)
		}
		slices.Sort(values)
		if got, want := h.Quantile(share), stat.Quantile(share, stat.Empirical, values, nil); math.Abs(got/want-1) > 0.002 {
			t.Fatalf("quantile is %g, want %g", got, want)
		}
	})
}

func TestValuesOutOfRangeGoToTheEnds(t *testing.T) {
	var h Histogram
	for _, v := range []float64{math.NaN(), -3, math.Inf(1)} {
		h.Add(v)
	}
	if low, high := h.Quantile(0.5), h.Quantile(1); low > 0.001 || high < 1e9 {
		t.Errorf("the ends are %g and %g", low, high)
	}
}
