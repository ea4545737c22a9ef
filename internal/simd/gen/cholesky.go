package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels of package linalg that work on tiles of 16 rows and 8 columns.

func (w width) linalgLoadTile(c operand.Mem) (tile [linalgTile]reg.VecVirtual) {
	for j := range tile {
		tile[j] = w.load(c.Offset(j * linalgColumn))
	}
	return tile
}

// linalgPanels repeats body for each panel or group of them, moving on each pointer by the stride that it is paired with.
func linalgPanels(label string, panels reg.Register, step int, pointers [][2]reg.Register, body func()) {
	build.Label(label)
	build.CMPQ(panels, operand.U8(uint8(step)))
	build.JL(operand.LabelRef(label + "Done"))
	body()
	for range step {
		for _, p := range pointers {
			build.ADDQ(p[1], p[0])
		}
	}
	build.SUBQ(operand.U8(uint8(step)), panels)
	build.JMP(operand.LabelRef(label))
	build.Label(label + "Done")
}

// linalgTileProduct takes two panels at a time where the registers allow, which halves the broadcasts.
func (w width) linalgTileProduct(name string, fuse func(...operand.Op)) {
	w.begin(name, "func(c, a, b *float32, n, panels, stride, aStride int)")
	c, first, panels := linalgPointer("c"), linalgPointer("a"), integer("panels")
	stride, aStride := integer("stride"), integer("aStride")
	for together := w.registers / 16; together > 0; together-- {
		label := fmt.Sprint("by", together)
		below := func(p operand.Mem, stride reg.Register, panel int) operand.Mem {
			if panel > 0 {
				return p.Idx(stride, 1)
			}
			return p
		}
		linalgPanels(label, panels, together, [][2]reg.Register{{c.Base, stride}, {first.Base, aStride}}, func() {
			w.linalgParts(func(part string, offset int) {
				a, b := operand.Mem{Base: build.GP64()}, linalgPointer("b")
				build.MOVQ(first.Base, a.Base)
				tiles, columns := make([][linalgTile]reg.VecVirtual, together), make([]reg.VecVirtual, together)
				for p := range tiles {
					tiles[p] = w.linalgLoadTile(below(c, stride, p).Offset(offset))
					for j := linalgTile; j < 2*linalgTile && offset == 0; j++ { // the tile beside it usually comes next
						build.PREFETCHT0(below(c, stride, p).Offset(j * linalgColumn))
					}
				}
				linalgLoop(label+part, 1, func() {
					for p := range columns {
						columns[p] = w.load(below(a, aStride, p).Offset(offset))
					}
					for j := range linalgTile {
						factor := w.broadcast(b.Offset(4 * j))
						for p, column := range columns {
							fuse(factor, column, tiles[p][j])
						}
					}
					linalgAdvance(a, linalgColumn)
					linalgAdvance(b, linalgColumn)
				})
				for k := range together * linalgTile {
					p, j := k/linalgTile, k%linalgTile
					build.VMOVUPS(tiles[p][j], below(c, stride, p).Offset(j*linalgColumn+offset))
				}
			})
		})
	}
	w.end()
}

func (w width) linalgTileSolve() {
	w.begin("tileSolve", "func(c *float32, l *[64]float32, scale *float32, panels, stride int)")
	c, l, scale := linalgPointer("c"), linalgPointer("l"), linalgPointer("scale")
	linalgPanels("tiles", integer("panels"), 1, [][2]reg.Register{{c.Base, integer("stride")}}, func() {
		w.linalgParts(func(_ string, offset int) {
			tile := w.linalgLoadTile(c.Offset(offset))
			for j, column := range tile {
				for k := j + 1; k < linalgTile; k++ {
					build.VFNMADD231PS(w.broadcast(l.Offset(4*(j*linalgTile+k))), column, tile[k])
				}
				build.VMULPS(w.broadcast(scale.Offset(4*j)), column, column)
				build.VMOVUPS(column, c.Offset(j*linalgColumn+offset))
			}
		})
	})
	w.end()
}

// linalgTileFactor keeps the square roots out of the chain that leads from one pivot to the next.
func (w width) linalgTileFactor() {
	const greater = 0x1e // false for NaN
	w.begin("tileFactor", "func(l *[64]float32, c, scale *float32)")
	l, c, scale := linalgPointer("l"), linalgPointer("c"), linalgPointer("scale")
	one, bits := build.YMM(), build.GP32()
	build.MOVL(operand.U32(0x3f800000), bits)
	build.VMOVD(bits, one.AsX())
	build.VBROADCASTSS(one.AsX(), one)
	tile, inverses := w.linalgLoadTile(c), w.zero()
	for j, column := range tile {
		pivot, sound, share := build.YMM(), build.YMM(), l.Offset(4*j*linalgTile)
		build.VMOVUPS(column, share)
		build.VPERMILPS(operand.U8(uint8(j%4*0x55)), column, pivot)
		build.VPERM2F128(operand.U8(uint8(j/4*0x11)), pivot, pivot, pivot)
		build.VCMPPS(operand.U8(greater), w.broadcast(scale.Offset(4*j)), pivot, sound)
		build.VDIVPS(pivot, one, pivot)
		build.VANDPS(sound, pivot, pivot)
		build.VBLENDPS(operand.U8(1<<j), pivot, inverses, inverses)
		build.VMULPS(pivot, column, column)
		for k := j + 1; k < linalgTile; k++ {
			build.VFNMADD231PS(w.broadcast(share.Offset(4*k)), column, tile[k])
		}
		build.VMOVUPS(column, share)
	}
	build.VSQRTPS(inverses, inverses)
	build.VMOVUPS(inverses, scale)
	w.end()
}

// linalgSubstitute solves with a 16 × 16 triangle, holding each unknown in a register of its own.
func (w width) linalgSubstitute(name string, backward bool) {
	w.begin(name, "func(x, l, scale *float32)")
	x, l, scale := linalgPointer("x"), linalgPointer("l"), linalgPointer("scale")
	var values [16]reg.VecVirtual
	for j := range values {
		values[j] = build.XMM()
		build.VMOVSS(x.Offset(4*j), values[j])
	}
	order := func(step int) int {
		if backward {
			return 15 - step
		}
		return step
	}
	for step := range values {
		j, bits := order(step), build.GP32()
		build.VMULSS(scale.Offset(4*j), values[j], values[j])
		for later := step + 1; later < len(values); later++ {
			k := order(later)
			build.VFNMADD231SS(l.Offset(min(j, k)*linalgColumn+4*max(j, k)), values[j], values[k])
		}
		build.VMOVD(values[j], bits)
		build.XORL(operand.U32(1<<31), bits)
		build.MOVL(bits, x.Offset(4*j))
	}
	w.end()
}
