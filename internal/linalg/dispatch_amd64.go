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
	switch simd.Active() {
	case simd.AVX512:
		mulTransVecAVX512(&dst[0], &a[0], &x[0], n)
	case simd.AVX2:
		mulTransVecAVX2(&dst[0], &a[0], &x[0], n)
	default:
		mulTransVecGo(dst, a, x, n)
	}
}

func tileAdd(c, a, b []float32, n int) {
	_, _, _ = c[tile*lanes-1], a[n*lanes-1], b[n*lanes-tile-1]
	switch simd.Active() {
	case simd.AVX512:
		tileAddAVX512(&c[0], &a[0], &b[0], n)
	case simd.AVX2:
		tileAddAVX2(&c[0], &a[0], &b[0], n)
	default:
		tileProductGo(c, a, b, n, 1)
	}
}

func tileSub(c, a, b []float32, n int) {
	_, _, _ = c[tile*lanes-1], a[n*lanes-1], b[n*lanes-tile-1]
	switch simd.Active() {
	case simd.AVX512:
		tileSubAVX512(&c[0], &a[0], &b[0], n)
	case simd.AVX2:
		tileSubAVX2(&c[0], &a[0], &b[0], n)
	default:
		tileProductGo(c, a, b, n, -1)
	}
}

func tileSolve(c, l, scale []float32) {
	_, _, _ = c[tile*lanes-1], l[tile*lanes-tile-1], scale[tile-1]
	switch simd.Active() {
	case simd.AVX512:
		tileSolveAVX512(&c[0], &l[0], &scale[0])
	case simd.AVX2:
		tileSolveAVX2(&c[0], &l[0], &scale[0])
	default:
		tileSolveGo(c, l, scale)
	}
}

func tileFactor(c, scale []float32) {
	_, _ = c[tile*lanes-tile-1], scale[tile-1]
	switch simd.Active() {
	case simd.AVX512:
		tileFactorAVX512(&c[0], &c[0], &scale[0])
	case simd.AVX2:
		tileFactorAVX2(&c[0], &c[0], &scale[0])
	default:
		tileFactorGo(c, scale)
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
