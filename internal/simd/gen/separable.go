package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

// These equal pixels.Taps and pixels.CoarseTaps.
const taps, coarseTaps = 9, 5

// line is a filter along one axis, with where its taps are and where a row of its result goes.
type line struct {
	taps, to Mem
	add      bool
}

var passes int // numbers the loops' labels

// pass emits a loop over the rows of one strip that applies lines of a fixed length, whose taps stay in
// registers. As many as fit share each load. Both functions are given the register that counts the rows' bytes.
func (w width) pass(count int, rows Op, from func(row reg.Register, tap int) Mem, step Op, toStep Op, lines ...line) {
	for together := (w.registers - 1) / (count + 1); len(lines) > 0; lines = lines[min(together, len(lines)):] {
		group := lines[:min(together, len(lines))]
		held := make([][]reg.VecVirtual, len(group))
		for i, l := range group {
			for tap := range count {
				held[i] = append(held[i], w.broadcast(l.taps.Offset(4*tap)))
			}
		}
		row, toRow, left := GP64(), GP64(), GP64()
		XORQ(row, row)
		XORQ(toRow, toRow)
		MOVQ(rows, left)
		passes++
		Label(fmt.Sprintf("row%d", passes))
		for lane := 0; lane < stripWidth; lane += w.lanes {
			sums := make([]reg.VecVirtual, len(group))
			for tap := range count {
				value := w.load(from(row, tap).Offset(4 * lane))
				for i := range group {
					if tap == 0 {
						sums[i] = w.vector()
						VMULPS(value, held[i][tap], sums[i])
					} else {
						VFMADD231PS(value, held[i][tap], sums[i])
					}
				}
			}
			for i, l := range group {
				to := l.to.Idx(toRow, 1).Offset(4 * lane)
				if l.add {
					VADDPS(to, sums[i], sums[i])
				}
				VMOVUPS(sums[i], to)
			}
		}
		ADDQ(step, row)
		ADDQ(toStep, toRow)
		DECQ(left)
		JNZ(LabelRef(fmt.Sprintf("row%d", passes)))
	}
}

// separable emits, for one strip, the twins of pixels.derivativesGo and pixels.coarseGo. Strides are in bytes.
// The scratch rows hold the three results along x side by side.
func (w width) separable(name string, count int, alongY func(x, y, dst, size reg.Register, alongX func(...line), down func(int, ...line), scratch func(int) Mem)) {
	const scratchRow = 3 * 4 * stripWidth
	w.begin(name, "func(dst *float32, dstStride, size int, src *float32, stride, rows int, scratch, x, y *float32)")
	src, scratch, rows, taller := integer("src"), integer("scratch"), integer("rows"), GP64()
	stride, dstStride := argument("stride"), argument("dstStride")
	LEAQ(Mem{Base: rows, Disp: count - 1}, taller)
	result := func(i int) Mem { return Mem{Base: scratch, Disp: 4 * stripWidth * i} }
	alongY(integer("x"), integer("y"), integer("dst"), integer("size"),
		func(lines ...line) {
			from := func(row reg.Register, tap int) Mem { return Mem{Base: src, Disp: 4 * tap}.Idx(row, 1) }
			w.pass(count, taller, from, stride, U32(scratchRow), lines...)
		},
		func(source int, lines ...line) {
			from := func(row reg.Register, tap int) Mem { return result(source).Idx(row, 1).Offset(tap * scratchRow) }
			w.pass(count, rows, from, U32(scratchRow), dstStride, lines...)
		}, result)
	w.end()
}

func (w width) templates() {
	const value, byShift, byBlur = 0, 1, 2
	of := func(axis reg.Register, kind int) Mem { return Mem{Base: axis, Disp: 4 * taps * kind} }
	w.separable("derivatives", taps, func(x, y, dst, size reg.Register, alongX func(...line), alongY func(int, ...line), scratch func(int) Mem) {
		planes := []Mem{{Base: dst}}
		for i := range 3 {
			next := GP64()
			LEAQ(planes[i].Idx(size, 1), next)
			planes = append(planes, Mem{Base: next})
		}
		alongX(line{of(x, value), scratch(value), false}, line{of(x, byShift), scratch(byShift), false}, line{of(x, byBlur), scratch(byBlur), false})
		alongY(value, line{of(y, value), planes[0], false}, line{of(y, byShift), planes[2], false}, line{of(y, byBlur), planes[3], false})
		alongY(byShift, line{of(y, value), planes[1], false})
		alongY(byBlur, line{of(y, value), planes[3], true})
	})
	w.separable("coarse", coarseTaps, func(x, y, dst, _ reg.Register, alongX func(...line), alongY func(int, ...line), scratch func(int) Mem) {
		alongX(line{Mem{Base: x}, scratch(0), false})
		alongY(0, line{Mem{Base: y}, Mem{Base: dst}, false})
	})
}
