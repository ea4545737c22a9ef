package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

func init() { kernels["interaction"] = width.crossTile }

// crossTile sets a packed float64 tile, of 4 rows by 3 vectors, to aᵀ·b over n rows. Strides are in values.
func (w width) crossTile() {
	const rows, vectors = 4, 3
	w.begin("crossTile", "func(tile, a *float64, aStride int, b *float64, bStride, n int)")
	tile, a, aStride, b, bStride, n := integer("tile"), integer("a"), integer("aStride"), integer("b"), integer("bStride"), integer("n")
	bytes := 4 * w.lanes
	var sums [rows * vectors]reg.VecVirtual
	for i := range sums {
		sums[i] = w.zero()
	}
	Label("row")
	var right [vectors]reg.VecVirtual
	for j := range right {
		right[j] = w.load(Mem{Base: b, Disp: j * bytes})
	}
	for i := range rows {
		left := w.vector()
		VBROADCASTSD(Mem{Base: a, Disp: 8 * i}, left)
		for j := range right {
			VFMADD231PD(right[j], left, sums[i*vectors+j])
		}
	}
	LEAQ(Mem{Base: a}.Idx(aStride, 8), a)
	LEAQ(Mem{Base: b}.Idx(bStride, 8), b)
	DECQ(n)
	JNZ(LabelRef("row"))
	for i, sum := range sums {
		VMOVUPS(sum, Mem{Base: tile, Disp: i * bytes})
	}
	w.end()
}
