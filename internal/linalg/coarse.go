package linalg

import (
	"math"

	"github.com/aokit/aokit/internal/simd"
)

// Coarse is a [Matrix] in bfloat16, for products that would otherwise wait for memory. A word holds the elements
// of an even column, in its lower half, and of the next.
type Coarse struct {
	cols int // padded
	data []uint32
}

// NewCoarse returns a matrix of zeros.
func NewCoarse(rows, cols int) *Coarse {
	c := &Coarse{simd.Pad(cols), simd.Aligned[uint32](simd.Pad(rows) * simd.Pad(cols) / 2)}
	for i := range c.data {
		c.data[i] = 0 // touches every page, so that no frame waits for one
	}
	return c
}

// Take rounds the data of a matrix of the same shape in place, by up to 0.4 %, and copies it.
func (c *Coarse) Take(data []float32) { coarsen(c.data, data[:2*len(c.data)]) }

// AddMulVec adds c·x to dst, with the same bits as the rounded matrix would.
func (c *Coarse) AddMulVec(dst, x []float32) {
	for i := 0; i*c.cols/2 < len(c.data); i += lanes {
		coarseMulVec(dst[i:], c.data[i*c.cols/2:], x, c.cols)
	}
}

func coarsenGo(dst []uint32, src []float32) {
	for i := range src {
		bits, word := (math.Float32bits(src[i])+1<<15)&^0xffff, &dst[i/(2*lanes)*lanes+i%lanes]
		if src[i] = math.Float32frombits(bits); i/lanes%2 == 0 {
			*word = bits >> 16
		} else {
			*word |= bits
		}
	}
}

func coarseMulVecGo(dst []float32, a []uint32, x []float32, n int) {
	var sums [4][lanes]float32
	copy(sums[0][:], dst)
	for k, factor := range x[:n] {
		sum, shift := &sums[k%4], 16*(1-k%2)
		for i, word := range (*[lanes]uint32)(a[k/2*lanes:]) {
			sum[i] = fma(math.Float32frombits(word<<shift&^0xffff), factor, sum[i])
		}
	}
	for i := range lanes {
		dst[i] = (sums[0][i] + sums[1][i]) + (sums[2][i] + sums[3][i])
	}
}
