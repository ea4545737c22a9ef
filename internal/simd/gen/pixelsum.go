package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:staticcheck // assembly reads best without a prefix
	. "github.com/mmcloughlin/avo/operand" //nolint:staticcheck // as above
	"github.com/mmcloughlin/avo/reg"
)

func init() { kernels["pixelsum"] = width.addFrames }

// addFrames adds n pixels of some frames, which lie stride values apart, to their sums, sums of squares and peaks.
// It takes one vector of uint16 at a time, which widens to four of uint64.
func (w width) addFrames() {
	const parts = 4
	w.begin("addFrames", "func(sums, squares *uint64, peaks, pixels *uint16, n, stride, frames int)")
	sums, squares, peaks, pixels := integer("sums"), integer("squares"), integer("peaks"), integer("pixels")
	n, stride, frames := integer("n"), integer("stride"), integer("frames")
	bytes := 4 * w.lanes
	Label("vector")
	var sum, square [parts]reg.VecVirtual
	for i := range parts {
		sum[i], square[i] = w.load(Mem{Base: sums, Disp: i * bytes}), w.load(Mem{Base: squares, Disp: i * bytes})
	}
	peak, at, left := w.load(Mem{Base: peaks}), GP64(), GP64()
	MOVQ(pixels, at)
	MOVQ(frames, left)
	Label("frame")
	VPMAXUW(Mem{Base: at}, peak, peak)
	for i := range parts {
		value := w.vector()
		VPMOVZXWQ(Mem{Base: at, Disp: i * bytes / parts}, value)
		VPADDQ(value, sum[i], sum[i])
		VPMULUDQ(value, value, value)
		VPADDQ(value, square[i], square[i])
	}
	LEAQ(Mem{Base: at}.Idx(stride, 2), at)
	DECQ(left)
	JNZ(LabelRef("frame"))
	for i := range parts {
		VMOVUPS(sum[i], Mem{Base: sums, Disp: i * bytes})
		VMOVUPS(square[i], Mem{Base: squares, Disp: i * bytes})
	}
	VMOVUPS(peak, Mem{Base: peaks})
	ADDQ(U32(parts*bytes), sums)
	ADDQ(U32(parts*bytes), squares)
	ADDQ(U32(bytes), peaks)
	ADDQ(U32(bytes), pixels)
	SUBQ(U32(bytes/2), n)
	JG(LabelRef("vector"))
	w.end()
}
