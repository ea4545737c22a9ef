package linalg

import (
	"math"
	"runtime"

	"github.com/aokit/aokit/internal/simd"
)

const (
	lanes = simd.Lanes // rows in a panel
	tile  = 8          // columns in a tile
)

// fma returns a·b + c, rounded once.
func fma(a, b, c float32) float32 {
	if runtime.GOARCH == "arm64" {
		return a*b + c // compiled to one fused instruction
	}
	product := float64(a) * float64(b) // exact
	sum := product + float64(c)
	bits := math.Float64bits(sum)
	if bits&(1<<28-1) != 0 {
		return float32(sum)
	}
	// The sum may have been rounded on to a tie between two float32 values: step off it, towards the truth.
	part := sum - product
	if lost := (product - (sum - part)) + (float64(c) - part); lost > 0 || lost < 0 {
		if (lost > 0) == (sum > 0) {
			bits++
		} else {
			bits--
		}
	}
	return float32(math.Float64frombits(bits))
}

// mulVecGo adds a·x to the 16 values of dst, for n columns. Four partial sums take the columns in turn.
func mulVecGo(dst, a, x []float32, n int) {
	var sums [4][lanes]float32
	copy(sums[0][:], dst)
	for k, factor := range x[:n] {
		sum := &sums[k%4]
		for i, value := range (*[lanes]float32)(a[k*lanes:]) {
			sum[i] = fma(value, factor, sum[i])
		}
	}
	for i := range lanes {
		dst[i] = (sums[0][i] + sums[1][i]) + (sums[2][i] + sums[3][i])
	}
}

// mulTransVecGo adds aᵀ·x to the n values of dst.
func mulTransVecGo(dst, a, x []float32, n int) {
	for k := range n {
		var s [lanes / 2]float32
		for i := range s {
			s[i] = fma(a[k*lanes+i+8], x[i+8], a[k*lanes+i]*x[i])
		}
		dst[k] += ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]))
	}
}

// tileProductGo adds sign·a·bᵀ to the tile c, for n columns of 16 rows of a and 8 rows of b.
func tileProductGo(c, a, b []float32, n int, sign float32) {
	for k := range n {
		column := (*[lanes]float32)(a[k*lanes:])
		for j := range tile {
			sum, factor := (*[lanes]float32)(c[j*lanes:]), sign*b[k*lanes+j]
			for i, value := range column {
				sum[i] = fma(value, factor, sum[i])
			}
		}
	}
}

// eliminate scales column j of a tile, and takes it out of the later columns.
func eliminate(c, l []float32, j, rows int, scale float32) {
	column := c[j*lanes:][:rows]
	for i := range column {
		column[i] *= scale
	}
	for k := j + 1; k < tile; k++ {
		for i, value := range column {
			c[k*lanes+i] = fma(-l[j*lanes+k], value, c[k*lanes+i])
		}
	}
}

// tileSolveGo multiplies the tile c by L⁻ᵀ, where L is an 8 × 8 factor whose diagonal is 1/scale.
func tileSolveGo(c, l, scale []float32) {
	for j := range tile {
		eliminate(c, l, j, lanes, scale[j])
	}
}

// tileFactorGo turns an 8 × 8 block into its Cholesky factor. On entry scale holds the floor of each
// pivot. On return it holds 1/√pivot, or zero where the pivot was not above its floor.
func tileFactorGo(c, scale []float32) {
	for j := range tile {
		if pivot := c[j*lanes+j]; pivot > scale[j] {
			scale[j] = 1 / float32(math.Sqrt(float64(pivot)))
		} else {
			scale[j] = 0
		}
		eliminate(c, c, j, tile, scale[j])
	}
}

// mixPairsGo turns each of n pairs of columns (x, y) into (xx·x + xy·y, yy·y).
func mixPairsGo(dst, a, mix []float32, n int) {
	for pair := range n {
		xx, xy, yy := mix[3*pair], mix[3*pair+1], mix[3*pair+2]
		for i := 2 * pair * lanes; i < (2*pair+1)*lanes; i++ {
			x, y := a[i], a[i+lanes]
			dst[i], dst[i+lanes] = fma(xy, y, xx*x), yy*y
		}
	}
}

func combineGo(dst, x, y []float32, alpha, beta float32) {
	for i := range dst {
		dst[i] = fma(beta, y[i], alpha*x[i])
	}
}
