//go:build !amd64

package linalg

func mulVec(dst, a, x []float32, n int) { mulVecGo(dst, a, x, n) }

func mulTransVec(dst, a, x []float32, n int) { mulTransVecGo(dst, a, x, n) }

func tileAdd(c, a, b []float32, n, panels, stride, aStride int) {
	tileProductGo(c, a, b, n, panels, stride, aStride, 1)
}

func tileSub(c, a, b []float32, n, panels, stride, aStride int) {
	tileProductGo(c, a, b, n, panels, stride, aStride, -1)
}

func tileFactor(l *[tile * tile]float32, c, scale []float32) { tileFactorGo(l, c, scale) }

func tileSolve(c []float32, l *[tile * tile]float32, scale []float32, panels, stride int) {
	tileSolveGo(c, l, scale, panels, stride)
}

func forward(x, l, scale []float32) { substituteGo(x, l, scale, false) }

func backward(x, l, scale []float32) { substituteGo(x, l, scale, true) }

func mixPairs(dst, a, mix []float32, n int) { mixPairsGo(dst, a, mix, n) }

func combine(dst, x, y []float32, alpha, beta float32) { combineGo(dst, x, y, alpha, beta) }

func multiply(dst, a, x []float32) { multiplyGo(dst, a, x) }

func dot(sums *[lanes]float64, x, y []float32) { dotGo(sums, x, y) }

func sparse(dst, x []float32, s *Sparse) { sparseGo(dst, x, s.weights, s.list, s.groups) }

func stencil(dst, x []float32, s *Stencil) { stencilGo(dst, x, s.weights, s.list, s.panels) }

func addPatches(m *Matrix, right, blocks, r []float32, n *Normal) {
	addPatchesGo(m, right, blocks, r, n)
}

func coarsen(dst []uint32, src []float32) { coarsenGo(dst, src) }

func coarseMulVec(dst []float32, a []uint32, x []float32, n int) { coarseMulVecGo(dst, a, x, n) }
