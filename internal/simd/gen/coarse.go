package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// linalgCoarse emits the kernels of linalg.Coarse.
func (w width) linalgCoarse() {
	shift := operand.U8(16)
	w.linalgMulVec("coarseMulVec", "uint32", linalgColumn/2, func(a operand.Mem, k int) operand.Op {
		column := w.load(a.Offset(k / 2 * linalgColumn))
		if k%2 == 1 {
			build.VPSRLD(shift, column, column)
		}
		build.VPSLLD(shift, column, column)
		return column
	})

	w.begin("coarsen", "func(dst *uint32, src *float32, n int)")
	dst, src, half, low := linalgPointer("dst"), linalgPointer("src"), w.constant(pattern(1<<15)), w.constant(pattern(0xffff))
	linalgLoop("pairs", stripWidth, func() {
		w.linalgParts(func(_ string, offset int) {
			pair := [2]reg.VecVirtual{w.vector(), w.vector()}
			for k, column := range pair {
				build.VPADDD(src.Offset(k*linalgColumn+offset), half, column)
				build.VANDNPS(column, low, column)
				build.VMOVUPS(column, src.Offset(k*linalgColumn+offset))
			}
			build.VPSRLD(shift, pair[0], pair[0])
			build.VORPS(pair[0], pair[1], pair[1])
			build.VMOVUPS(pair[1], dst.Offset(offset))
		})
		linalgAdvance(src, 2*linalgColumn)
		linalgAdvance(dst, linalgColumn)
	})
	w.end()
}
