package linalg

import (
	"math"
	"runtime"

	"github.com/aokit/aokit/internal/simd"
)

const (
	lanes = simd.Lanes // rows in a panel
	run   = 8          // columns in a run of a sparse row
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
		dst[k] += addLanes(&s)
	}
}

func addLanes(s *[run]float32) float32 {
	return ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]))
}

// tileProductGo adds sign·a·bᵀ to the tile c, for n columns of 16 rows of a and 8 rows of b. It does so for
// several panels of c and a, which are their strides apart.
func tileProductGo(c, a, b []float32, n, panels, stride, aStride int, sign float32) {
	for p := range panels {
		for k := range n {
			column := (*[lanes]float32)(a[p*aStride+k*lanes:])
			for j := range tile {
				sum, factor := (*[lanes]float32)(c[p*stride+j*lanes:]), sign*b[k*lanes+j]
				for i, value := range column {
					sum[i] = fma(value, factor, sum[i])
				}
			}
		}
	}
}

// tileFactorGo factors the 8 × 8 block c as U·D·Uᵀ, and writes U, whose diagonal is 1, to l by columns. On entry
// scale holds the floor of each pivot. On return it holds 1/√D, or zero where the pivot was not above its floor.
func tileFactorGo(l *[tile * tile]float32, c, scale []float32) {
	for j := range tile {
		copy(l[j*tile:][:tile], c[j*lanes:])
	}
	for j := range tile {
		column, inverse := [tile]float32(l[j*tile:]), float32(0)
		if column[j] > scale[j] {
			inverse = 1 / column[j]
		}
		scale[j] = float32(math.Sqrt(float64(inverse)))
		for i, value := range column {
			l[j*tile+i] = value * inverse
			for k := j + 1; k < tile; k++ {
				l[k*tile+i] = fma(-column[k], l[j*tile+i], l[k*tile+i])
			}
		}
	}
}

// tileSolveGo multiplies a tile in each of several panels by U⁻ᵀ/√D.
func tileSolveGo(c []float32, l *[tile * tile]float32, scale []float32, panels, stride int) {
	for p := range panels {
		for j := range tile {
			for i := p * stride; i < p*stride+lanes; i++ {
				for k := j + 1; k < tile; k++ {
					c[k*lanes+i] = fma(-l[j*tile+k], c[j*lanes+i], c[k*lanes+i])
				}
				c[j*lanes+i] *= scale[j]
			}
		}
	}
}

// substituteGo replaces x by -L⁻¹·x, or by -L⁻ᵀ·x, for a 16 × 16 triangle whose diagonal is 1/scale.
func substituteGo(x, l, scale []float32, backward bool) {
	flip := 0
	if backward {
		flip = lanes - 1
	}
	for step := range lanes {
		j := step ^ flip
		x[j] = -(x[j] * scale[j])
		for later := step + 1; later < lanes; later++ {
			k := later ^ flip
			x[k] = fma(l[min(j, k)*lanes+max(j, k)], x[j], x[k])
		}
	}
}

// mixPairsGo turns each of n pairs of columns (x, y) into (xx·x + xy·y, xy·x + yy·y).
func mixPairsGo(dst, a, mix []float32, n int) {
	for pair := range n {
		xx, xy, yy := mix[3*pair], mix[3*pair+1], mix[3*pair+2]
		for i := 2 * pair * lanes; i < (2*pair+1)*lanes; i++ {
			x, y := a[i], a[i+lanes]
			dst[i], dst[i+lanes] = fma(xy, y, xx*x), fma(yy, y, xy*x)
		}
	}
}

func combineGo(dst, x, y []float32, alpha, beta float32) {
	for i := range dst {
		dst[i] = fma(beta, y[i], alpha*x[i])
	}
}

func multiplyGo(dst, a, x []float32) {
	for i := range dst {
		dst[i] = a[i] * x[i]
	}
}

// dotGo writes the sum of products in each lane. The products are exact, so fusing changes nothing.
func dotGo(sums *[lanes]float64, x, y []float32) {
	for i := range x {
		sums[i%lanes] += float64(x[i]) * float64(y[i])
	}
}

// sparseGo is [Sparse.MulVec], for n groups of rows.
func sparseGo(dst, x, weights []float32, list []int32, n int) {
	for g := range n {
		var sums [group][run]float32
		columns := list[1:][:group*list[0]]
		for k, column := range columns {
			for i, value := range (*[run]float32)(x[column:]) {
				sums[k%group][i] = fma(weights[k*run+i], value, sums[k%group][i])
			}
		}
		for k := range sums {
			dst[g*group+k] = addLanes(&sums[k])
		}
		list, weights = list[1+len(columns):], weights[run*len(columns):]
	}
}

// stencilGo is [Stencil.AddMulVec], for n panels. Two partial sums take the diagonals in turn.
func stencilGo(dst, x, weights []float32, list []int32, n int) {
	for range n {
		panel, diagonals := (*[lanes]float32)(dst[list[0]:]), 2*int(list[1])
		sums := [2][lanes]float32{*panel}
		for k := range diagonals {
			factors := (*[lanes]float32)(weights[list[3+2*k]:])
			for i, value := range (*[lanes]float32)(x[list[2+2*k]:]) {
				sums[k%2][i] = fma(factors[i], value, sums[k%2][i])
			}
		}
		for i := range panel {
			panel[i] = sums[0][i] + sums[1][i]
		}
		list = list[2+2*diagonals:]
	}
}
