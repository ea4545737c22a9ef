package linalg

import "github.com/aokit/aokit/internal/simd"

// Each function checks the bounds that its assembly relies on, and runs the kernel of the active set.

func mulVec(dst, a, x []float32, n int) {
	_, _, _ = dst[lanes-1], a[n*lanes-1], x[n-1]
	switch simd.Active() {
	case simd.AVX512:
		mulVecAVX512(&dst[0], &a[0], &x[0], n)
	case simd.AVX2:
		mulVecAVX2(&dst[0], &a[0], &x[0], n)
	default:
		mulVecGo(dst, a, x, n)
	}
}

func mulTransVec(dst, a, x []float32, n int) {
	_, _, _ = dst[n-1], a[n*lanes-1], x[lanes-1]
	if simd.Active() == simd.Go {
		mulTransVecGo(dst, a, x, n)
	} else {
		mulTransVecAVX2(&dst[0], &a[0], &x[0], n)
	}
}

func tileAdd(c, a, b []float32, n, panels, stride, aStride int) {
	_, _, _ = c[(panels-1)*stride+tile*lanes-1], a[(panels-1)*aStride+n*lanes-1], b[n*lanes-tile-1]
	switch simd.Active() {
	case simd.AVX512:
		tileAddAVX512(&c[0], &a[0], &b[0], n, panels, 4*stride, 4*aStride)
	case simd.AVX2:
		tileAddAVX2(&c[0], &a[0], &b[0], n, panels, 4*stride, 4*aStride)
	default:
		tileProductGo(c, a, b, n, panels, stride, aStride, 1)
	}
}

func tileSub(c, a, b []float32, n, panels, stride, aStride int) {
	_, _, _ = c[(panels-1)*stride+tile*lanes-1], a[(panels-1)*aStride+n*lanes-1], b[n*lanes-tile-1]
	switch simd.Active() {
	case simd.AVX512:
		tileSubAVX512(&c[0], &a[0], &b[0], n, panels, 4*stride, 4*aStride)
	case simd.AVX2:
		tileSubAVX2(&c[0], &a[0], &b[0], n, panels, 4*stride, 4*aStride)
	default:
		tileProductGo(c, a, b, n, panels, stride, aStride, -1)
	}
}

func tileFactor(l *[tile * tile]float32, c, scale []float32) {
	_, _ = c[tile*lanes-tile-1], scale[tile-1]
	if simd.Active() == simd.Go {
		tileFactorGo(l, c, scale)
	} else {
		tileFactorAVX2(l, &c[0], &scale[0])
	}
}

func tileSolve(c []float32, l *[tile * tile]float32, scale []float32, panels, stride int) {
	_, _ = c[(panels-1)*stride+tile*lanes-1], scale[tile-1]
	switch simd.Active() {
	case simd.AVX512:
		tileSolveAVX512(&c[0], l, &scale[0], panels, 4*stride)
	case simd.AVX2:
		tileSolveAVX2(&c[0], l, &scale[0], panels, 4*stride)
	default:
		tileSolveGo(c, l, scale, panels, stride)
	}
}

func forward(x, l, scale []float32) {
	_, _, _ = x[lanes-1], l[lanes*lanes-1], scale[lanes-1]
	if simd.Active() == simd.Go {
		substituteGo(x, l, scale, false)
	} else {
		forwardAVX2(&x[0], &l[0], &scale[0])
	}
}

func backward(x, l, scale []float32) {
	_, _, _ = x[lanes-1], l[lanes*lanes-1], scale[lanes-1]
	if simd.Active() == simd.Go {
		substituteGo(x, l, scale, true)
	} else {
		backwardAVX2(&x[0], &l[0], &scale[0])
	}
}

func mixPairs(dst, a, mix []float32, n int) {
	_, _, _ = dst[2*n*lanes-1], a[2*n*lanes-1], mix[3*n-1]
	switch simd.Active() {
	case simd.AVX512:
		mixPairsAVX512(&dst[0], &a[0], &mix[0], n)
	case simd.AVX2:
		mixPairsAVX2(&dst[0], &a[0], &mix[0], n)
	default:
		mixPairsGo(dst, a, mix, n)
	}
}

func combine(dst, x, y []float32, alpha, beta float32) {
	_, _ = x[len(dst)-1], y[len(dst)-1]
	switch simd.Active() {
	case simd.AVX512:
		combineAVX512(&dst[0], &x[0], &y[0], &[2]float32{alpha, beta}, len(dst))
	case simd.AVX2:
		combineAVX2(&dst[0], &x[0], &y[0], &[2]float32{alpha, beta}, len(dst))
	default:
		combineGo(dst, x, y, alpha, beta)
	}
}

func multiply(dst, a, x []float32) {
	_, _ = a[len(dst)-1], x[len(dst)-1]
	switch simd.Active() {
	case simd.AVX512:
		multiplyAVX512(&dst[0], &a[0], &x[0], len(dst))
	case simd.AVX2:
		multiplyAVX2(&dst[0], &a[0], &x[0], len(dst))
	default:
		multiplyGo(dst, a, x)
	}
}

func dot(sums *[lanes]float64, x, y []float32) {
	_ = y[len(x)-1]
	switch simd.Active() {
	case simd.AVX512:
		dotAVX512(sums, &x[0], &y[0], len(x))
	case simd.AVX2:
		dotAVX2(sums, &x[0], &y[0], len(x))
	default:
		dotGo(sums, x, y)
	}
}

func sparse(dst, x []float32, s *Sparse) {
	_, _ = dst[s.groups*group-1], x[s.reach-1]
	if simd.Active() == simd.Go {
		sparseGo(dst, x, s.weights, s.list, s.groups)
	} else {
		sparseAVX2(&dst[0], &x[0], &s.weights[0], &s.list[0], s.groups)
	}
}

func stencil(dst, x []float32, s *Stencil) {
	_, _ = dst[s.height-1], x[s.reach-1]
	switch simd.Active() {
	case simd.AVX512:
		stencilAVX512(&dst[0], &x[0], &s.weights[0], &s.list[0], s.panels)
	case simd.AVX2:
		stencilAVX2(&dst[0], &x[0], &s.weights[0], &s.list[0], s.panels)
	default:
		stencilGo(dst, x, s.weights, s.list, s.panels)
	}
}

func addPatches(m *Matrix, right, blocks, r []float32, n *Normal) {
	switch patches, entries := &n.patches[0].pair, &n.entries[0].x; simd.Active() {
	case simd.AVX512:
		addPatchesAVX512(&m.data[0], 4*m.stride, &right[0], &blocks[0], &r[0], &n.values[0], entries, patches, len(n.patches))
	case simd.AVX2:
		addPatchesAVX2(&m.data[0], 4*m.stride, &right[0], &blocks[0], &r[0], &n.values[0], entries, patches, len(n.patches))
	default:
		addPatchesGo(m, right, blocks, r, n)
	}
}

func coarsen(dst []uint32, src []float32) {
	_ = src[2*len(dst)-1]
	switch simd.Active() {
	case simd.AVX512:
		coarsenAVX512(&dst[0], &src[0], len(dst))
	case simd.AVX2:
		coarsenAVX2(&dst[0], &src[0], len(dst))
	default:
		coarsenGo(dst, src)
	}
}

func coarseMulVec(dst []float32, a []uint32, x []float32, n int) {
	_, _, _ = dst[lanes-1], a[n*lanes/2-1], x[n-1]
	switch simd.Active() {
	case simd.AVX512:
		coarseMulVecAVX512(&dst[0], &a[0], &x[0], n)
	case simd.AVX2:
		coarseMulVecAVX2(&dst[0], &a[0], &x[0], n)
	default:
		coarseMulVecGo(dst, a, x, n)
	}
}
