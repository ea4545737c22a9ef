// Package byteswap decodes big-endian 16-bit values at the speed of memory.
package byteswap

import "encoding/binary"

//go:generate go run -C ../simd/gen . -pkg-kernels byteswap -pkg byteswap -out ../../byteswap/kernels_amd64.s -stubs ../../byteswap/kernels_amd64.go

// Uint16 fills dst with the big-endian values in raw, with the bits of flip inverted.
func Uint16(dst []uint16, raw []byte, flip uint16) {
	done := swapVectors(dst, raw[:2*len(dst)], flip)
	for dst, raw = dst[done:], raw[2*done:]; len(dst) >= 4 && len(raw) >= 8; dst, raw = dst[4:], raw[8:] {
		four := binary.BigEndian.Uint64(raw) ^ uint64(flip)*0x0001_0001_0001_0001
		dst[0], dst[1], dst[2], dst[3] = uint16(four>>48), uint16(four>>32), uint16(four>>16), uint16(four)
	}
	for i := range dst {
		dst[i] = binary.BigEndian.Uint16(raw[2*i:]) ^ flip
	}
}
