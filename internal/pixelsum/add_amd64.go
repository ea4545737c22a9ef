package pixelsum

import "github.com/aokit/aokit/internal/simd"

// addVectors adds the pixels that fill whole vectors, and returns how many they are.
func (s *Sums) addVectors(frames []uint16, from, to int) int {
	n := (to - from) &^ (2*simd.Lanes - 1)
	if n == 0 || simd.Active() == simd.Go {
		return 0
	}
	kernel := addFramesAVX2
	if simd.Active() == simd.AVX512 {
		kernel = addFramesAVX512
	}
	kernel(&s.sums[from], &s.squares[from], &s.peaks[from], &frames[from], n, len(s.sums), len(frames)/len(s.sums))
	return n
}
