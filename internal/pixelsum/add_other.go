//go:build !amd64

package pixelsum

func (s *Sums) addVectors([]uint16, int, int) int { return 0 }
