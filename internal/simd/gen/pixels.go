package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

// stripWidth is the number of cells across the strips on which the pixel kernels work.
const stripWidth = 16

func init() {
	kernels["pixels"] = func(w width) {
		for bin := 1; bin <= 2; bin++ {
			w.convert(bin)
			w.project(bin)
		}
		w.precisions()
		w.correlate()
		w.narrow()
		w.templates()
		w.subtract()
		w.multiply()
		w.gram()
		w.solve()
		w.apply()
	}
}

// constant fills a vector with one 32-bit pattern.
func (w width) constant(bits reg.Register) reg.VecVirtual {
	x, v := XMM(), w.vector()
	VMOVD(bits, x)
	VPBROADCASTD(x, v)
	return v
}

func pattern(bits uint32) reg.Register {
	r := GP32()
	MOVL(U32(bits), r)
	return r
}

// argument returns a parameter where it lies on the stack, to spare a register.
func argument(name string) Mem {
	resolved, _ := Param(name).Resolve()
	return resolved.Addr
}

func (w width) scalar(name string) reg.VecVirtual { return w.broadcast(argument(name)) }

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
