package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels of package linalg for sparse matrices. Each follows a list of int32, and neither gathers.

// linalgIndex loads one of the list's numbers.
func linalgIndex(list operand.Mem, k int) reg.Register {
	index := build.GP64()
	build.MOVL(list.Offset(4*k), index.As32())
	return index
}

func (w width) linalgSparse() {
	w.begin("sparse", "func(dst, x, weights *float32, list *int32, n int)")
	dst, x, weights, list := linalgPointer("dst"), linalgPointer("x"), linalgPointer("weights"), linalgPointer("list")
	linalgLoop("groups", 1, func() {
		sums, steps := [4]reg.VecVirtual{w.zero(), w.zero(), w.zero(), w.zero()}, linalgIndex(list, 0)
		linalgAdvance(list, 4)
		build.Label("steps")
		for k, sum := range sums {
			build.VFMADD231PS(x.Idx(linalgIndex(list, k), 4), w.load(weights.Offset(32*k)), sum)
		}
		linalgAdvance(list, 16)
		linalgAdvance(weights, 128)
		build.DECQ(steps)
		build.JG(operand.LabelRef("steps"))
		build.VMOVUPS(linalgAddLanes(sums), dst)
		linalgAdvance(dst, 16)
	})
	w.end()
}

// linalgAddLanes returns the sum over the lanes of each of four narrow vectors.
func linalgAddLanes(sums [4]reg.VecVirtual) reg.VecVirtual {
	build.VHADDPS(sums[1], sums[0], sums[0])
	build.VHADDPS(sums[3], sums[2], sums[2])
	build.VHADDPS(sums[2], sums[0], sums[0])
	total := build.XMM()
	build.VEXTRACTF128(operand.U8(1), sums[0], total)
	build.VADDPS(sums[0].AsX(), total, total)
	return total
}

func (w width) linalgStencil() {
	w.begin("stencil", "func(dst, x, weights *float32, list *int32, n int)")
	dst, x, weights, list := linalgPointer("dst"), linalgPointer("x"), linalgPointer("weights"), linalgPointer("list")
	linalgLoop("panels", 1, func() {
		panel, steps := dst.Idx(linalgIndex(list, 0), 4), linalgIndex(list, 1)
		linalgAdvance(list, 8)
		sums := map[int][2]reg.VecVirtual{}
		w.linalgParts(func(_ string, offset int) { sums[offset] = [2]reg.VecVirtual{w.load(panel.Offset(offset)), w.zero()} })
		build.Label("steps")
		for k := range 2 {
			values, factors := x.Idx(linalgIndex(list, 2*k), 4), weights.Idx(linalgIndex(list, 2*k+1), 4)
			w.linalgParts(func(_ string, offset int) {
				build.VFMADD231PS(values.Offset(offset), w.load(factors.Offset(offset)), sums[offset][k])
			})
		}
		linalgAdvance(list, 16)
		build.DECQ(steps)
		build.JG(operand.LabelRef("steps"))
		w.linalgParts(func(_ string, offset int) {
			build.VADDPS(sums[offset][1], sums[offset][0], sums[offset][0])
			build.VMOVUPS(sums[offset][0], panel.Offset(offset))
		})
	})
	w.end()
}
