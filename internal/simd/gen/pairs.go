package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

// fixedOne equals pixels.fixedOne.
const fixedOne = 1 << 14

func (w width) number(value float32) reg.VecVirtual {
	return w.constant(pattern(math.Float32bits(value)))
}

// fix emits the twin of pixels.fixGo.
func (w width) fix() {
	w.begin("fix", "func(dst *uint32, src *float32, n int, shift uint32)")
	dst, src, left, shift := integer("dst"), integer("src"), integer("n"), w.scalar("shift")
	one, low, high, half := w.number(fixedOne), w.number(-math.MaxInt16), w.number(math.MaxInt16), w.constant(pattern(0xffff))
	VPSLLVD(shift, half, half)
	Label("values")
	v, other := w.vector(), w.vector()
	VMULPS(Mem{Base: src}, one, v)
	VMAXPS(low, v, v) // gives low for NaN
	VMINPS(high, v, v)
	VCVTPS2DQ(v, v)
	VPSLLVD(shift, v, v)
	VANDPS(half, v, v)
	VANDNPS(Mem{Base: dst}, half, other)
	VORPS(other, v, v)
	VMOVUPS(v, Mem{Base: dst})
	ADDQ(U8(4*w.lanes), dst)
	ADDQ(U8(4*w.lanes), src)
	SUBQ(U8(w.lanes), left)
	JG(LabelRef("values"))
	w.end()
}

// fixedPass emits a loop over the rows of one strip of pairs, which gives each vector of filtered words to use.
func (w width) fixedPass(count int, taps string, rows reg.Register, from func(tap int) Mem, use func(sum reg.VecVirtual, offset int), next func()) {
	held, first, loop := make([]reg.VecVirtual, count), integer(taps), newLabel()
	for tap := range held {
		held[tap] = w.broadcast(Mem{Base: first, Disp: 4 * tap})
	}
	Label(loop)
	for offset := 0; offset < 4*stripWidth; offset += 4 * w.lanes {
		sum, product := w.vector(), w.vector()
		VPMULHRSW(from(0).Offset(offset), held[0], sum)
		for tap := 1; tap < count; tap++ {
			VPMULHRSW(from(tap).Offset(offset), held[tap], product)
			VPADDSW(product, sum, sum)
		}
		use(sum, offset)
	}
	next()
	DECQ(rows)
	JNZ(LabelRef(loop))
}

// filterPairs emits the twin of pixels.filterPairsGo. Its strides are in bytes.
func (w width) filterPairs(count int) {
	const row = 4 * stripWidth
	w.begin(fmt.Sprint("filterPairs", count), "func(dst *uint16, dstStride int, src *uint32, stride, rows int, scratch *float32, x, y *uint32)")
	src, between, taller := Mem{Base: integer("src")}, Mem{Base: integer("scratch")}, integer("rows")
	ADDQ(U8(count-1), taller)
	w.fixedPass(count, "x", taller, func(tap int) Mem { return src.Offset(4 * tap) }, func(sum reg.VecVirtual, offset int) {
		VMOVUPS(sum, between.Offset(offset))
	}, func() {
		ADDQ(argument("stride"), src.Base)
		ADDQ(U8(row), between.Base)
	})
	dst, between, unit := Mem{Base: integer("dst")}, Mem{Base: integer("scratch")}, w.number(4.0/fixedOne/(1<<16))
	w.fixedPass(count, "y", integer("rows"), func(tap int) Mem { return between.Offset(row * tap) }, func(sum reg.VecVirtual, offset int) {
		lower := w.vector()
		VPSLLD(U8(16), sum, lower)
		for half, v := range []reg.VecVirtual{lower, sum} { // the lower half adds less than a unit to the upper
			VCVTDQ2PS(v, v)
			VMULPS(unit, v, v)
			w.write(v, rowAt{dst.Offset(2 * stripWidth * half), true}, offset/4)
		}
	}, func() {
		ADDQ(argument("dstStride"), dst.Base)
		ADDQ(U8(row), between.Base)
	})
	w.end()
}
