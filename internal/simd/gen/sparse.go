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

func (w width) linalgAddPatches() {
	const entryBytes = 12
	w.begin("addPatches", "func(m *float32, stride int, right, blocks, r, values, entries *float32, patches *int32, n int)")
	values, patches := linalgPointer("values"), linalgPointer("patches")
	element := func(array string, index reg.Register, bytes int) operand.Mem {
		at := build.GP64()
		build.IMUL3Q(operand.U8(uint8(bytes)), index, at)
		build.ADDQ(argument(array), at)
		return operand.Mem{Base: at}
	}
	linalgLoop("patches", 1, func() {
		pair, panel, count := linalgIndex(patches, 0), linalgIndex(patches, 1), linalgIndex(patches, 3)
		block, entry := element("blocks", pair, 12), element("entries", linalgIndex(patches, 2), entryBytes)
		xx, xy, yy, mixed := w.broadcast(block), w.broadcast(block.Offset(4)), w.broadcast(block.Offset(8)), map[int][2]reg.VecVirtual{}
		w.linalgParts(func(_ string, offset int) { mixed[offset] = w.linalgMix(values.Offset(offset), xx, xy, yy) })
		add := func(sums, factors operand.Mem) {
			x, y := w.broadcast(factors), w.broadcast(factors.Offset(4))
			w.linalgParts(func(_ string, offset int) {
				sum := w.load(sums.Offset(offset))
				build.VFMADD231PS(x, mixed[offset][0], sum)
				build.VFMADD231PS(y, mixed[offset][1], sum)
				build.VMOVUPS(sum, sums.Offset(offset))
			})
		}
		add(element("right", panel, linalgColumn), element("r", pair, 8))
		build.IMULQ(argument("stride"), panel)
		build.ADDQ(argument("m"), panel)
		build.Label("entries")
		add(operand.Mem{Base: panel}.Idx(linalgIndex(entry, 2), 4), entry)
		linalgAdvance(entry, entryBytes)
		build.DECQ(count)
		build.JG(operand.LabelRef("entries"))
		linalgAdvance(values, 2*linalgColumn)
		linalgAdvance(patches, 16)
	})
	w.end()
}
