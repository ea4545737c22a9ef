package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

// These equal pixels.Taps and pixels.CoarseTaps.
const taps, coarseTaps = 9, 5

// rowAt is where a row of values is, as float32 or as float16.
type rowAt struct {
	Mem
	half bool
}

func (w width) widen(from Mem) reg.VecVirtual {
	v := w.vector()
	VCVTPH2PS(from, v)
	return v
}

func (w width) read(from rowAt, lane int) reg.VecVirtual {
	if from.half {
		return w.widen(from.Offset(2 * lane))
	}
	return w.load(from.Offset(4 * lane))
}

func (w width) write(v reg.VecVirtual, to rowAt, lane int) {
	const nearest = 0
	if to.half {
		VCVTPS2PH(U8(nearest), v, to.Offset(2*lane))
	} else {
		VMOVUPS(v, to.Offset(4*lane))
	}
}

// narrow emits the twin of pixels.narrowGo.
func (w width) narrow() {
	w.begin("narrow", "func(dst *uint16, src *float32, n int, low, high float32)")
	dst, src, left, low, high := integer("dst"), integer("src"), integer("n"), w.scalar("low"), w.scalar("high")
	Label("values")
	v := w.load(Mem{Base: src})
	VMAXPS(low, v, v) // gives low for NaN
	VMINPS(high, v, v)
	w.write(v, rowAt{Mem{Base: dst}, true}, 0)
	ADDQ(U8(2*w.lanes), dst)
	ADDQ(U8(4*w.lanes), src)
	SUBQ(U8(w.lanes), left)
	JG(LabelRef("values"))
	w.end()
}

// line is a filter along one axis: where its taps are, where its result goes, and what is added to that, if anything.
type line struct {
	taps Mem
	to   rowAt
	plus *Mem
}

// scratchRow is the bytes in a row of the scratch, which holds four results side by side.
const scratchRow = 4 * 4 * stripWidth

var labels int

func newLabel() string {
	labels++
	return fmt.Sprint("loop", labels)
}

// pass emits a loop over the rows of one strip that applies lines of a fixed length, whose taps stay in
// registers. As many as fit share each load. Rows of float16 are step bytes apart, and the others are the scratch's.
func (w width) pass(rows, step Op, from func(tap int) rowAt, lines ...line) {
	for together := (w.registers - 1) / (taps + 1); len(lines) > 0; lines = lines[min(together, len(lines)):] {
		group := lines[:min(together, len(lines))]
		held := make([][]reg.VecVirtual, len(group))
		for i, l := range group {
			for tap := range taps {
				held[i] = append(held[i], w.broadcast(l.taps.Offset(4*tap)))
			}
		}
		offsets, left, loop := map[bool]reg.Register{true: GP64(), false: GP64()}, GP64(), newLabel()
		inRow := func(at rowAt) rowAt { return rowAt{at.Idx(offsets[at.half], 1), at.half} }
		XORQ(offsets[true], offsets[true])
		XORQ(offsets[false], offsets[false])
		MOVQ(rows, left)
		Label(loop)
		for lane := 0; lane < stripWidth; lane += w.lanes {
			sums := make([]reg.VecVirtual, len(group))
			for tap := range taps {
				value := w.read(inRow(from(tap)), lane)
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
				if l.plus != nil {
					VADDPS(inRow(rowAt{*l.plus, false}).Offset(4*lane), sums[i], sums[i])
				}
				w.write(sums[i], inRow(l.to), lane)
			}
		}
		ADDQ(step, offsets[true])
		ADDQ(U32(scratchRow), offsets[false])
		DECQ(left)
		JNZ(LabelRef(loop))
	}
}

// derivatives emits the twin of pixels.derivativesGo. It filters one strip along x into the scratch, and then
// along y. Its strides are in bytes.
func (w width) derivatives() {
	const value, byShift, byBlur, blurAlongX = 0, 1, 2, 3
	w.begin("derivatives", "func(dst *uint16, dstStride int, src *uint16, stride, rows int, scratch, x, y *float32)")
	dst, src, scratch, x, y, rows := integer("dst"), integer("src"), integer("scratch"), integer("x"), integer("y"), integer("rows")
	of := func(axis reg.Register, kind int) Mem { return Mem{Base: axis, Disp: 4 * taps * kind} }
	result := func(i int) rowAt { return rowAt{Mem{Base: scratch, Disp: 4 * stripWidth * i}, false} }
	template := func(i int) rowAt { return rowAt{Mem{Base: dst, Disp: 2 * stripWidth * i}, true} }
	alongY := func(source int, lines ...line) {
		w.pass(rows, argument("dstStride"), func(tap int) rowAt { return rowAt{result(source).Offset(tap * scratchRow), false} }, lines...)
	}
	taller, half := GP64(), result(blurAlongX)
	LEAQ(Mem{Base: rows, Disp: taps - 1}, taller)
	w.pass(taller, argument("stride"), func(tap int) rowAt { return rowAt{Mem{Base: src, Disp: 2 * tap}, true} },
		line{of(x, value), result(value), nil}, line{of(x, byShift), result(byShift), nil}, line{of(x, byBlur), result(byBlur), nil})
	alongY(byBlur, line{of(y, value), half, nil})
	alongY(byShift, line{of(y, value), template(1), nil})
	alongY(value, line{of(y, value), template(0), nil}, line{of(y, byShift), template(2), nil}, line{of(y, byBlur), template(3), &half.Mem})
	w.end()
}
