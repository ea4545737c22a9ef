package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// width lets one description of a kernel serve both instruction sets.
type width struct {
	suffix    string // of the function's name
	lanes     int    // float32 values in a vector
	registers int
	vector    func() reg.VecVirtual
}

var (
	avx2   = width{"AVX2", 8, 16, build.YMM}
	avx512 = width{"AVX512", 16, 32, build.ZMM}
)

// begin starts a function.
func (w width) begin(name, signature string) {
	build.TEXT(name+w.suffix, build.NOSPLIT, signature)
	build.Pragma("noescape")
}

func (w width) end() {
	build.VZEROUPPER()
	build.RET()
}

func (w width) zero() reg.VecVirtual {
	v := w.vector()
	build.VXORPS(v, v, v)
	return v
}

func (w width) load(from operand.Mem) reg.VecVirtual {
	v := w.vector()
	build.VMOVUPS(from, v)
	return v
}

func (w width) broadcast(from operand.Mem) reg.VecVirtual {
	v := w.vector()
	build.VBROADCASTSS(from, v)
	return v
}

// integer loads an integer or pointer parameter.
func integer(name string) reg.Register {
	return build.Load(build.Param(name), build.GP64())
}
