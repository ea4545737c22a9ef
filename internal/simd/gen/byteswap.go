package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
)

func init() { kernels["byteswap"] = width.swap16 }

// swap16 swaps the two bytes of n values, and then flips the bits that are set in a pattern of two values.
func (w width) swap16() {
	w.begin("swap16", "func(dst *uint16, raw *byte, n int, pattern *uint32)")
	dst, raw, n := integer("dst"), integer("raw"), integer("n")
	flip, bytes := w.broadcast(Mem{Base: integer("pattern")}), 4*w.lanes
	Label("vector")
	value, high := w.load(Mem{Base: raw}), w.vector()
	VPSLLW(U8(8), value, high)
	VPSRLW(U8(8), value, value)
	VORPS(high, value, value)
	VXORPS(flip, value, value)
	VMOVUPS(value, Mem{Base: dst})
	ADDQ(U32(bytes), raw)
	ADDQ(U32(bytes), dst)
	SUBQ(U32(bytes/2), n)
	JG(LabelRef("vector"))
	w.end()
}
