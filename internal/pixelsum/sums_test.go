package pixelsum

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/aokit/aokit/internal/simd"
)

func TestEveryKernelAgreesWithGonum(t *testing.T) {
	var sums Sums
	for _, set := range simd.Available() {
		if err := simd.Use(set); err != nil {
			t.Fatal(err)
		}
		rapid.Check(t, func(r *rapid.T) {
			pixels := rapid.SampledFrom([]int{1, 31, 32, 33, 100, stripPixels + 45}).Draw(r, "pixels")
			count, batch := rapid.IntRange(2, 9).Draw(r, "frames"), rapid.IntRange(1, 5).Draw(r, "batch")
			spread := rapid.SampledFrom([]int{1, 2, 1 << 16}).Draw(r, "spread")
			random := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 0))
			frames := make([]uint16, count*pixels)
			for i := range frames {
				frames[i] = uint16(math.MaxUint16 - random.IntN(spread))
			}
			sums.Reset(pixels)
			var group sync.WaitGroup
			for some := range slices.Chunk(frames, batch*pixels) {
				group.Go(func() { sums.Add(some) })
			}
			group.Wait()
			means, variances, peaks := make([]float32, pixels), make([]float32, pixels), make([]float32, pixels)
			sums.Statistics(means, variances, peaks, count)
			series := make([]float64, count)
			for i := range pixels {
				for k := range series {
					series[k] = float64(frames[k*pixels+i])
				}
				mean, variance := stat.MeanVariance(series, nil)
				if means[i] != float32(mean) || !(math.Abs(float64(variances[i])-variance) <= 1e-6*variance) || float64(peaks[i]) != slices.Max(series) {
					r.Fatalf("%s: %v has mean %g, variance %g, peak %g", set, series, means[i], variances[i], peaks[i])
				}
			}
		})
	}
}
