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
		w.linalgMulVec()
		w.linalgMulTransVec()
		w.linalgTileProduct("tileAdd", build.VFMADD231PS)
		w.linalgTileProduct("tileSub", build.VFNMADD231PS)
		w.linalgTileSolve("tileSolve", false)
		w.linalgTileSolve("tileFactor", true)
		w.linalgMixPairs()
		w.linalgCombine()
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

func (w width) linalgMulVec() {
	w.begin("mulVec", "func(dst, a, x *float32, n int)")
	dst := linalgPointer("dst")
	w.linalgParts(func(label string, offset int) {
		a, x := linalgPointer("a"), linalgPointer("x")
		sums := []reg.VecVirtual{w.load(dst.Offset(offset)), w.zero(), w.zero(), w.zero()}
		linalgLoop(label, len(sums), func() {
			for k, sum := range sums {
				build.VFMADD231PS(a.Offset(k*linalgColumn+offset), w.broadcast(x.Offset(4*k)), sum)
			}
			linalgAdvance(a, len(sums)*linalgColumn)
			linalgAdvance(x, len(sums)*4)
		})
		build.VADDPS(sums[1], sums[0], sums[0])
		build.VADDPS(sums[3], sums[2], sums[2])
		build.VADDPS(sums[2], sums[0], sums[0])
		build.VMOVUPS(sums[0], dst.Offset(offset))
	})
	w.end()
}

// linalgMulTransVec adds across lanes, which only the narrow vectors can do, so both sets use those.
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
		build.VHADDPS(sums[1], sums[0], sums[0])
		build.VHADDPS(sums[3], sums[2], sums[2])
		build.VHADDPS(sums[2], sums[0], sums[0])
		total := build.XMM()
		build.VEXTRACTF128(operand.U8(1), sums[0], total)
		build.VADDPS(sums[0].AsX(), total, total)
		build.VADDPS(dst, total, total)
		build.VMOVUPS(total, dst)
		linalgAdvance(a, 4*linalgColumn)
		linalgAdvance(dst, 16)
	})
	w.end()
}

func (w width) linalgLoadTile(c operand.Mem) (tile [linalgTile]reg.VecVirtual) {
	for j := range tile {
		tile[j] = w.load(c.Offset(j * linalgColumn))
	}
	return tile
}

func (w width) linalgTileProduct(name string, fuse func(...operand.Op)) {
	w.begin(name, "func(c, a, b *float32, n int)")
	c := linalgPointer("c")
	w.linalgParts(func(label string, offset int) {
		a, b := linalgPointer("a"), linalgPointer("b")
		tile := w.linalgLoadTile(c.Offset(offset))
		linalgLoop(label, 1, func() {
			column := w.load(a.Offset(offset))
			for j, sum := range tile {
				fuse(w.broadcast(b.Offset(4*j)), column, sum)
			}
			linalgAdvance(a, linalgColumn)
			linalgAdvance(b, linalgColumn)
		})
		for j, sum := range tile {
			build.VMOVUPS(sum, c.Offset(j*linalgColumn+offset))
		}
	})
	w.end()
}

// linalgTileSolve eliminates within one tile. On the diagonal it also finds the pivots, and there it
// takes the 8 × 8 block alone, in narrow vectors.
func (w width) linalgTileSolve(name string, diagonal bool) {
	w.begin(name, "func(c, l, scale *float32)")
	c, l, scale := linalgPointer("c"), linalgPointer("l"), linalgPointer("scale")
	eliminate := func(v width, c operand.Mem, factor func(j int, column reg.VecVirtual) reg.VecVirtual) {
		tile := v.linalgLoadTile(c)
		for j, column := range tile {
			build.VMULPS(factor(j, column), column, column)
			build.VMOVUPS(column, c.Offset(j*linalgColumn))
			for k := j + 1; k < linalgTile; k++ {
				build.VFNMADD231PS(v.broadcast(l.Offset(j*linalgColumn+4*k)), column, tile[k])
			}
		}
	}
	if diagonal {
		one, bits := build.XMM(), build.GP32()
		build.MOVL(operand.U32(0x3f800000), bits)
		build.VMOVD(bits, one)
		eliminate(avx2, c, func(j int, column reg.VecVirtual) reg.VecVirtual {
			pivot, sound, factor := build.XMM(), build.XMM(), build.YMM()
			build.VEXTRACTF128(operand.U8(uint8(j/4)), column, pivot)
			build.VPERMILPS(operand.U8(uint8(j%4)), pivot, pivot)
			const greater = 0x1e // false for NaN
			build.VCMPSS(operand.U8(greater), scale.Offset(4*j), pivot, sound)
			build.VSQRTSS(pivot, pivot, pivot)
			build.VDIVSS(pivot, one, pivot)
			build.VANDPS(sound, pivot, pivot)
			build.VMOVSS(pivot, scale.Offset(4*j))
			build.VBROADCASTSS(pivot, factor)
			return factor
		})
	} else {
		w.linalgParts(func(_ string, offset int) {
			eliminate(w, c.Offset(offset), func(j int, _ reg.VecVirtual) reg.VecVirtual {
				return w.broadcast(scale.Offset(4 * j))
			})
		})
	}
	w.end()
}

func (w width) linalgMixPairs() {
	w.begin("mixPairs", "func(dst, a, mix *float32, n int)")
	dst, a, mix := linalgPointer("dst"), linalgPointer("a"), linalgPointer("mix")
	linalgLoop("pairs", 1, func() {
		xx, xy, yy := w.broadcast(mix), w.broadcast(mix.Offset(4)), w.broadcast(mix.Offset(8))
		w.linalgParts(func(_ string, offset int) {
			x, y := w.load(a.Offset(offset)), w.load(a.Offset(linalgColumn+offset))
			build.VMULPS(xx, x, x)
			build.VFMADD231PS(xy, y, x)
			build.VMULPS(yy, y, y)
			build.VMOVUPS(x, dst.Offset(offset))
			build.VMOVUPS(y, dst.Offset(linalgColumn+offset))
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
