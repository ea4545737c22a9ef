package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

// correlate emits the twin of pixels.correlateGo for one strip. Strides and steps are in bytes.
// It takes rows in blocks that keep eight sums in flight, then four, and the remainder one by one.
func (w width) correlate() {
	w.begin("correlate", "func(dst *float32, dstStride int, src *float32, stride, rows int, taps *float32, inner, step, outer, tapSkip, skip, add int)")
	dst, src, stride, rows, step := integer("dst"), integer("src"), integer("stride"), integer("rows"), integer("step")
	stride3 := GP64()
	LEAQ(Mem{Base: stride}.Idx(stride, 2), stride3)
	vectors := stripWidth / w.lanes
	for _, block := range []int{8 / vectors, 4 / vectors, 1} {
		label := func(name string) string { return fmt.Sprintf("%s%d", name, block) }
		Label(label("block"))
		CMPQ(rows, U8(block))
		JLT(LabelRef(label("done")))
		sums := make([]reg.VecVirtual, block*vectors)
		for i := range sums {
			sums[i] = w.zero()
		}
		near, far, taps, outer := GP64(), GP64(), integer("taps"), integer("outer")
		MOVQ(src, near)
		Label(label("outer"))
		inner := integer("inner")
		Label(label("inner"))
		tap := w.broadcast(Mem{Base: taps})
		if block > 4 {
			LEAQ(Mem{Base: near}.Idx(stride, 4), far)
		}
		for i, sum := range sums {
			row := i / vectors
			at := Mem{Base: []reg.Register{near, far}[row/4], Disp: 4 * w.lanes * (i % vectors)}
			VFMADD231PS([]Mem{at, at.Idx(stride, 1), at.Idx(stride, 2), at.Idx(stride3, 1)}[row%4], tap, sum)
		}
		ADDQ(U8(4), taps)
		ADDQ(step, near)
		DECQ(inner)
		JNZ(LabelRef(label("inner")))
		ADDQ(argument("tapSkip"), taps)
		ADDQ(argument("skip"), near)
		DECQ(outer)
		JNZ(LabelRef(label("outer")))

		eachSum := func(row reg.Register, do func(sum reg.VecVirtual, at Mem)) {
			for i, sum := range sums {
				do(sum, Mem{Base: row, Disp: 4 * w.lanes * (i % vectors)})
				if i%vectors == vectors-1 {
					ADDQ(argument("dstStride"), row)
				}
			}
		}
		CMPQ(argument("add"), U8(0))
		JEQ(LabelRef(label("store")))
		MOVQ(dst, near)
		eachSum(near, func(sum reg.VecVirtual, at Mem) { VADDPS(at, sum, sum) })
		Label(label("store"))
		eachSum(dst, func(sum reg.VecVirtual, at Mem) { VMOVUPS(sum, at) })
		LEAQ(Mem{Base: src}.Idx(stride, uint8(block)), src)
		SUBQ(U8(block), rows)
		JMP(LabelRef(label("block")))
		Label(label("done"))
	}
	w.end()
}

// squareSide and squareRows equal those of package pixels.
const squareSide, squareRows = 7, 12

// correlateSquare emits correlate for a square filter, and for blocks of rows. It holds a column of taps in
// registers, so that each load serves every row that it bears on.
func (w width) correlateSquare() {
	w.begin("correlateSquare", "func(dst *float32, dstStride int, src *float32, stride, rows int, taps *float32, tapStride, add int)")
	dst, src, stride, rows, block := integer("dst"), integer("src"), integer("stride"), integer("rows"), squareRows*w.lanes/stripWidth
	Label("block")
	for offset := 0; offset < 4*stripWidth; offset += 4 * w.lanes {
		sums, taps, column, at, loop, store := w.zeros(block), integer("taps"), GP64(), GP64(), newLabel(), newLabel()
		XORQ(column, column)
		Label(loop)
		var held [squareSide]reg.VecVirtual
		MOVQ(taps, at)
		for j := range held {
			held[j] = w.broadcast(Mem{Base: at}.Idx(column, 4))
			ADDQ(argument("tapStride"), at)
		}
		MOVQ(src, at)
		for row := range block + squareSide - 1 {
			value := w.load(Mem{Base: at, Disp: offset}.Idx(column, 4))
			for j := max(row-block+1, 0); j <= min(row, squareSide-1); j++ {
				VFMADD231PS(value, held[j], sums[row-j])
			}
			ADDQ(stride, at)
		}
		INCQ(column)
		CMPQ(column, U8(squareSide))
		JLT(LabelRef(loop))

		eachSum := func(do func(sum reg.VecVirtual, at Mem)) {
			MOVQ(dst, at)
			for _, sum := range sums {
				do(sum, Mem{Base: at, Disp: offset})
				ADDQ(argument("dstStride"), at)
			}
		}
		CMPQ(argument("add"), U8(0))
		JEQ(LabelRef(store))
		eachSum(func(sum reg.VecVirtual, at Mem) { VADDPS(at, sum, sum) })
		Label(store)
		eachSum(func(sum reg.VecVirtual, at Mem) { VMOVUPS(sum, at) })
	}
	for range block {
		ADDQ(argument("dstStride"), dst)
		ADDQ(stride, src)
	}
	SUBQ(U8(block), rows)
	JG(LabelRef("block"))
	w.end()
}
