package interaction

import (
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/simd"
)

// addCross adds aᵀ·b to dst, tile by tile. A tile at the edge moves back to fit, and adds only its new part.
func addCross(dst, a, b *mat.Dense) {
	const height, widest = 4, 24
	kernel, width := crossTileAVX2, widest/2
	if simd.Active() == simd.AVX512 {
		kernel, width = crossTileAVX512, widest
	}
	left, right := a.RawMatrix(), b.RawMatrix()
	if simd.Active() == simd.Go || left.Cols < height || right.Cols < width || left.Rows != right.Rows {
		addCrossGo(dst, a, b)
		return
	}
	tile := make([]float64, height*width)
	for j := 0; j < right.Cols; j += width {
		column := min(j, right.Cols-width)
		for i := 0; i < left.Cols; i += height {
			row := min(i, left.Cols-height)
			kernel(&tile[0], &left.Data[row], left.Stride, &right.Data[column], right.Stride, left.Rows)
			for k := i - row; k < height; k++ {
				addScaled(dst.RawRowView(row + k)[j:], 1, tile[k*width+j-column:(k+1)*width])
			}
		}
	}
}
