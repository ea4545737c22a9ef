package pixels

import (
	"math/rand/v2"
	"testing"
)

// BenchmarkKernels times each kernel on one window of themis, with everything in the first cache.
func BenchmarkKernels(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 1))
	w, raw, p := randomWindow(rng, 16), &Raw{Counts: make([]uint16, 400*32), Stride: 400}, NewPreprocessors(2, 16, nil)[0]
	view, image, result, scratch := NewHalves(36), NewPlane(42, 43), NewPlane(36, 36), NewScratch(16)
	var axis Axis
	pairs, coarse := NewPairs(36), NewFixedTaps(axis.Value[:CoarseTaps])
	var sums Sums
	var projection Projection
	var solver Solver
	var solution Solution
	for name, kernel := range map[string]func(){
		"preprocess":  func() { p.Preprocess(w.Values().Data, w.Precisions().Data, raw) },
		"weigh":       func() { w.Weigh(image, 1) },
		"gram":        func() { w.Gram(&sums, false) },
		"project":     func() { w.Load(&projection, &p, raw, 0, nil) },
		"solve":       func() { solver.Add(&solution); solver.Solve() },
		"derivatives": func() { w.Derivatives(view, &axis, &axis, scratch) },
		"coarse":      func() { w.Filter(4, pairs, coarse, coarse, scratch) },
		"view":        func() { Correlate(result, image, 36, 36, Square(scratch, 7)) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				kernel()
			}
		})
	}
}
