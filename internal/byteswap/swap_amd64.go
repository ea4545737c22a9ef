package byteswap

import "github.com/aokit/aokit/internal/simd"

// swapVectors decodes the values that fill whole vectors, and returns how many they are.
func swapVectors(dst []uint16, raw []byte, flip uint16) int {
	n, pattern := len(dst)&^(2*simd.Lanes-1), uint32(flip)*0x0001_0001
	switch {
	case n == 0 || simd.Active() == simd.Go:
		return 0
	case simd.Active() == simd.AVX512:
		swap16AVX512(&dst[0], &raw[0], n, &pattern)
	default:
		swap16AVX2(&dst[0], &raw[0], n, &pattern)
	}
	return n
}
