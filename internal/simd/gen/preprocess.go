package main

import (
	"fmt"
	"slices"

	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

// rawParameters are those of every kernel that reads a window's raw pixels. Its stride is in bytes.
const rawParameters = "raw *uint16, rawStride, rows, strips int, terms *uint16, common *float32, limits uint32, offset float32"

// values emits a loop over a window's cells that stores their values, NaN where a pixel is saturated.
// It gives each vector of them to use, without the NaNs, beside a mask of the saturated ones. One 32-bit lane
// holds a cell's pixels of one raw row.
func (w width) values(bin int, values reg.Register, use func(lane int, value, saturated reg.VecVirtual), afterStrip func()) {
	raw, rawStride, terms, rows := integer("raw"), integer("rawStride"), integer("terms"), integer("rows")
	held := func(v reg.VecVirtual) Op {
		if w.registers > 16 {
			return v
		}
		at := AllocLocal(4 * w.lanes) // the sums of a projection leave few registers
		VMOVUPS(v, at)
		return at
	}
	limits, lows, offsets, zeros := held(w.constant(Load(Param("limits"), GP32()))), held(w.constant(pattern(0xffff))), held(w.scalar("offset")), held(w.zero())
	common := Mem{Base: integer("common")}
	gain, bias, unit := held(w.broadcast(common)), held(w.broadcast(common.Offset(4))), held(w.broadcast(common.Offset(8)))
	Label("row")
	strip, strips := GP64(), integer("strips")
	MOVQ(raw, strip)
	Label("strip")
	for lane := 0; lane < stripWidth; lane += w.lanes {
		sum, over, from := w.vector(), w.vector(), Mem{Base: strip, Disp: 2 * bin * lane}
		if bin == 1 {
			VPMOVZXWD(from, sum)
			VPSUBUSW(limits, sum, over)
		} else {
			first, second := w.load(from), w.load(from.Idx(rawStride, 1))
			VANDPS(lows, first, sum)
			VPMAXUW(first, second, over)
			VPSRLD(U8(16), first, first)
			VPADDD(first, sum, sum)
			VANDPS(lows, second, first)
			VPSRLD(U8(16), second, second)
			VPADDD(first, second, second)
			VPADDD(second, sum, sum)
			VPSUBUSW(limits, over, over)
		}
		if w.registers > 16 {
			mask := K()
			VPCMPUD(U8(4), zeros, over, mask) // not equal
			VPMOVM2D(mask, over)
		} else {
			VPMINUD(lows, over, over)
			VPCMPGTD(zeros, over, over)
		}
		VCVTDQ2PS(sum, sum)
		VSUBPS(bias, sum, sum)
		VFNMADD231PS(unit, w.widen(Mem{Base: terms, Disp: 2 * (stripWidth + lane)}), sum)
		VMULPS(gain, sum, sum)
		VFMADD231PS(w.widen(Mem{Base: terms, Disp: 2 * lane}), sum, sum)
		VSUBPS(offsets, sum, sum)
		marked := w.vector()
		VORPS(over, sum, marked)
		VMOVUPS(marked, Mem{Base: values, Disp: 4 * lane})
		use(lane, sum, over)
	}
	afterStrip()
	ADDQ(U8(4*stripWidth), values)
	ADDQ(U8(2*2*stripWidth), terms)
	ADDQ(U8(2*bin*stripWidth), strip)
	DECQ(strips)
	JNZ(LabelRef("strip"))
	LEAQ(Mem{Base: raw}.Idx(rawStride, uint8(bin)), raw)
	DECQ(rows)
	JNZ(LabelRef("row"))
}

// convert emits the twin of pixels.convertGo for cells of one pixel.
func (w width) convert() {
	w.begin("convert", "func(values *float32, "+rawParameters+")")
	w.values(1, integer("values"), func(int, reg.VecVirtual, reg.VecVirtual) {}, func() {})
	w.end()
}

// project emits the twin of pixels.convertGo followed by pixels.projectGo. Meanwhile it fetches another window's raw
// pixels, whose rows lie too far apart for the processor to foresee.
func (w width) project(bin int) {
	w.begin(fmt.Sprint("project", bin), "func(dst, values, weights *float32, templates, ahead *uint16, "+rawParameters+")")
	values, weights, templates, ahead := integer("values"), integer("weights"), integer("templates"), integer("ahead")
	sums := w.zeros(columns + 1)
	w.values(bin, values, func(lane int, value, saturated reg.VecVirtual) {
		c := cells{w, values, weights, templates, lane, map[int]reg.VecVirtual{}}
		weighted := c.weight()
		VANDPS(weighted, saturated, saturated)
		VADDPS(saturated, sums[columns], sums[columns])
		VMULPS(value, weighted, weighted)
		VADDPS(weighted, sums[0], sums[0])
		VFMADD231PS(value, weighted, sums[columns-1])
		for k := 1; k < columns-1; k++ {
			VFMADD231PS(c.column(k), weighted, sums[k])
		}
	}, func() {
		ADDQ(U8(4*stripWidth), weights)
		ADDQ(U32(templateStrip), templates)
		for range 2 {
			PREFETCHT0(Mem{Base: ahead})
			PREFETCHT0(Mem{Base: ahead, Disp: 63})
			ADDQ(argument("rawStride"), ahead)
		}
	})
	for first := 0; first < len(sums); first += w.lanes {
		group := sums[first:min(first+w.lanes, len(sums))]
		VMOVUPS(w.totals(slices.Concat(group, w.zeros(w.lanes-len(group)))), Mem{Base: integer("dst"), Disp: 4 * first})
	}
	w.end()
}

// precisions emits the twin of pixels.precisionsGo.
func (w width) precisions() {
	const ordered = 7
	w.begin("precisions", "func(dst, values *float32, noise *uint32, size int, offset float32)")
	dst, values, noise, left := integer("dst"), integer("values"), integer("noise"), integer("size")
	offset, low, zero := w.scalar("offset"), w.constant(pattern(0xffff)), w.zero()
	Label("cells")
	value, q, r, sound := w.load(Mem{Base: values}), w.load(Mem{Base: noise}), w.vector(), w.vector()
	if w.registers > 16 {
		mask := K()
		VCMPPS(U8(ordered), value, value, mask)
		VPMOVM2D(mask, sound)
	} else {
		VCMPPS(U8(ordered), value, value, sound)
	}
	VANDPS(sound, value, value)
	VMOVUPS(value, Mem{Base: values})
	VPSLLD(U8(16), q, r)
	VANDNPS(q, low, q)
	VADDPS(offset, value, value)
	VMAXPS(zero, value, value)
	VADDPS(r, value, value)
	VDIVPS(value, q, q)
	VANDPS(sound, q, q)
	VMOVUPS(q, Mem{Base: dst})
	for _, pointer := range []reg.Register{dst, values, noise} {
		ADDQ(U8(4*w.lanes), pointer)
	}
	SUBQ(U8(w.lanes), left)
	JNZ(LabelRef("cells"))
	w.end()
}
