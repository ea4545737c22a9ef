package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

// stripWidth is the number of cells across the strips on which the pixel kernels work.
const stripWidth = 16

func init() {
	kernels["pixels"] = func(w width) {
		w.convert()
		w.project(1)
		w.project(2)
		w.precisions()
		w.correlate()
		w.narrow()
		w.correlateSquare()
		w.derivatives()
		w.fix()
		w.filterPairs(coarseTaps)
		w.filterPairs(taps)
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
