package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels of package linalg, whose file kernels.go says what each computes. They work on columns of
// 16 values. No sum depends on the vector's width, so every set rounds alike.
func init() {
	kernels["linalg"] = func(w width) {
		w.linalgMulVec("mulVec", "float32", linalgColumn, func(a operand.Mem, k int) operand.Op { return a.Offset(k * linalgColumn) })
		w.linalgCoarse()
		w.linalgTileProduct("tileAdd", build.VFMADD231PS)
		w.linalgTileProduct("tileSub", build.VFNMADD231PS)
		w.linalgTileSolve()
		w.linalgMixPairs()
		w.linalgCombine()
		w.linalgMultiply()
		w.linalgDot()
		w.linalgStencil()
		w.linalgAddPatches()
		if w.lanes == avx2.lanes { // these gain nothing from wider vectors
			w.linalgMulTransVec()
			w.linalgTileFactor()
			w.linalgSubstitute("forward", false)
			w.linalgSubstitute("backward", true)
			w.linalgSparse()
		}
	}
}

const (
	linalgColumn = 64 // bytes in a column of a panel
	linalgTile   = 8  // columns in a tile
)

func linalgPointer(name string) operand.Mem { return operand.Mem{Base: integer(name)} }

func linalgAdvance(p operand.Mem, bytes int) { build.ADDQ(operand.U32(uint32(bytes)), p.Base) }

// linalgLoop repeats body until the parameter n, which is positive, is used up.
func linalgLoop(label string, step int, body func()) {
	n := integer("n")
	build.Label(label)
	body()
	build.SUBQ(operand.U32(uint32(step)), n)
	build.JG(operand.LabelRef(label))
}

// linalgParts emits body once for each vector in a column, with its offset in bytes.
func (w width) linalgParts(body func(label string, offset int)) {
	for offset := 0; offset < linalgColumn; offset += 4 * w.lanes {
		body("part"+string(rune('0'+offset/32)), offset)
	}
}

// linalgMulVec takes the bytes of a column, and how to read the k-th from a place.
func (w width) linalgMulVec(name, element string, bytes int, column func(a operand.Mem, k int) operand.Op) {
	w.begin(name, "func(dst *float32, a *"+element+", x *float32, n int)")
	dst := linalgPointer("dst")
	w.linalgParts(func(label string, offset int) {
		a, x := linalgPointer("a"), linalgPointer("x")
		sums := []reg.VecVirtual{w.load(dst.Offset(offset)), w.zero(), w.zero(), w.zero()}
		linalgLoop(label, len(sums), func() {
			for k, sum := range sums {
				build.VFMADD231PS(column(a.Offset(offset), k), w.broadcast(x.Offset(4*k)), sum)
			}
			linalgAdvance(a, len(sums)*bytes)
			linalgAdvance(x, len(sums)*4)
		})
		build.VADDPS(sums[1], sums[0], sums[0])
		build.VADDPS(sums[3], sums[2], sums[2])
		build.VADDPS(sums[2], sums[0], sums[0])
		build.VMOVUPS(sums[0], dst.Offset(offset))
	})
	w.end()
}

func (w width) linalgMulTransVec() {
	w.begin("mulTransVec", "func(dst, a, x *float32, n int)")
	dst, a, x := linalgPointer("dst"), linalgPointer("a"), linalgPointer("x")
	low, high := avx2.load(x), avx2.load(x.Offset(32))
	linalgLoop("columns", 4, func() {
		var sums [4]reg.VecVirtual
		for k := range sums {
			sums[k] = build.YMM()
			build.VMULPS(a.Offset(k*linalgColumn), low, sums[k])
			build.VFMADD231PS(a.Offset(k*linalgColumn+32), high, sums[k])
		}
		total := linalgAddLanes(sums)
		build.VADDPS(dst, total, total)
		build.VMOVUPS(total, dst)
		linalgAdvance(a, 4*linalgColumn)
		linalgAdvance(dst, 16)
	})
	w.end()
}

// linalgMix returns a vector of each of a pair of columns, multiplied by a symmetric block.
func (w width) linalgMix(a operand.Mem, xx, xy, yy reg.VecVirtual) (mixed [2]reg.VecVirtual) {
	x, y := w.load(a), w.load(a.Offset(linalgColumn))
	for k, factors := range [2][2]reg.VecVirtual{{xx, xy}, {xy, yy}} {
		mixed[k] = w.vector()
		build.VMULPS(factors[0], x, mixed[k])
		build.VFMADD231PS(factors[1], y, mixed[k])
	}
	return mixed
}

func (w width) linalgMixPairs() {
	w.begin("mixPairs", "func(dst, a, mix *float32, n int)")
	dst, a, mix := linalgPointer("dst"), linalgPointer("a"), linalgPointer("mix")
	linalgLoop("pairs", 1, func() {
		xx, xy, yy := w.broadcast(mix), w.broadcast(mix.Offset(4)), w.broadcast(mix.Offset(8))
		w.linalgParts(func(_ string, offset int) {
			for k, sum := range w.linalgMix(a.Offset(offset), xx, xy, yy) {
				build.VMOVUPS(sum, dst.Offset(k*linalgColumn+offset))
			}
		})
		linalgAdvance(dst, 2*linalgColumn)
		linalgAdvance(a, 2*linalgColumn)
		linalgAdvance(mix, 12)
	})
	w.end()
}

func (w width) linalgCombine() {
	w.begin("combine", "func(dst, x, y *float32, factors *[2]float32, n int)")
	dst, x, y, factors := linalgPointer("dst"), linalgPointer("x"), linalgPointer("y"), linalgPointer("factors")
	alpha, beta := w.broadcast(factors), w.broadcast(factors.Offset(4))
	linalgLoop("values", w.lanes, func() {
		sum := w.vector()
		build.VMULPS(x, alpha, sum)
		build.VFMADD231PS(y, beta, sum)
		build.VMOVUPS(sum, dst)
		for _, p := range []operand.Mem{dst, x, y} {
			linalgAdvance(p, 4*w.lanes)
		}
	})
	w.end()
}

func (w width) linalgMultiply() {
	w.begin("multiply", "func(dst, a, x *float32, n int)")
	dst, a, x := linalgPointer("dst"), linalgPointer("a"), linalgPointer("x")
	linalgLoop("values", w.lanes, func() {
		product := w.load(a)
		build.VMULPS(x, product, product)
		build.VMOVUPS(product, dst)
		for _, p := range []operand.Mem{dst, a, x} {
			linalgAdvance(p, 4*w.lanes)
		}
	})
	w.end()
}

func (w width) linalgDot() {
	w.begin("dot", "func(sums *[16]float64, x, y *float32, n int)")
	dst, x, y := linalgPointer("sums"), linalgPointer("x"), linalgPointer("y")
	sums := make([]reg.VecVirtual, 32/w.lanes)
	for k := range sums {
		sums[k] = w.zero()
	}
	linalgLoop("values", 16, func() {
		for k, sum := range sums {
			a, b := w.vector(), w.vector()
			build.VCVTPS2PD(x.Offset(2*w.lanes*k), a)
			build.VCVTPS2PD(y.Offset(2*w.lanes*k), b)
			build.VFMADD231PD(a, b, sum)
		}
		linalgAdvance(x, linalgColumn)
		linalgAdvance(y, linalgColumn)
	})
	for k, sum := range sums {
		build.VMOVUPD(sum, dst.Offset(4*w.lanes*k))
	}
	w.end()
}
