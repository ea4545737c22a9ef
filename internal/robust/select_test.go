package robust

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestSelectingAgreesWithSorting(t *testing.T) {
	value := rapid.OneOf(rapid.Float64Range(-1e9, 1e9), rapid.SampledFrom([]float64{0, math.Copysign(0, -1), 1, -1, math.NaN(), math.Inf(1)}))
	rapid.Check(t, func(r *rapid.T) {
		values := rapid.SliceOf(value).Draw(r, "values")
		for _, share := range []float64{0, 0.5, 1, rapid.Float64Range(0, 1).Draw(r, "share")} {
			if got, want := quantileOfMany(values, share), Quantile(values, share); got != want && (!math.IsNaN(got) || !math.IsNaN(want)) {
				r.Fatalf("share %g: got %g, want %g", share, got, want)
			}
		}
	})
}
