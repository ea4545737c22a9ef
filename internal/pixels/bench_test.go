package pixels

import (
	"math/rand/v2"
	"testing"

	"github.com/aokit/aokit/internal/simd"
)

// BenchmarkKernels times each kernel on one window of themis, with everything in the first cache.
func BenchmarkKernels(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 1))
	planes, raw, p := simd.Aligned[float32](4096), make([]uint16, 400*32), NewPreprocessor(2, 16)
	copy(planes, random(rng, 4096))
	rows, taps := NewPlane(16, 24), random(rng, 9)
	var sums Sums
	var projection Projection
	var systems Systems
	for name, kernel := range map[string]func(){
		"preprocess": func() { p.Counts(rows, rows, raw, 400, 0) },
		"gram":       func() { Gram(&sums, planes, 256) },
		"project":    func() { Project(&projection, planes, 256, 1, raw, 400) },
		"sweep":      func() { Sweep(&systems) },
		"along x":    func() { Correlate(rows, Plane{planes[3:], 48}, 16, 24, Line(taps, 1)) },
		"along y":    func() { Correlate(rows, Plane{planes, 16}, 16, 16, Line(taps, 16)) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				kernel()
			}
		})
	}
}
