//go:build !amd64

package linalg

func mulVec(dst, a, x []float32, n int) { mulVecGo(dst, a, x, n) }

func mulTransVec(dst, a, x []float32, n int) { mulTransVecGo(dst, a, x, n) }

func tileAdd(c, a, b []float32, n int) { tileProductGo(c, a, b, n, 1) }

func tileSub(c, a, b []float32, n int) { tileProductGo(c, a, b, n, -1) }

func tileSolve(c, l, scale []float32) { tileSolveGo(c, l, scale) }

func tileFactor(c, scale []float32) { tileFactorGo(c, scale) }

func mixPairs(dst, a, mix []float32, n int) { mixPairsGo(dst, a, mix, n) }

func combine(dst, x, y []float32, alpha, beta float32) { combineGo(dst, x, y, alpha, beta) }
