//go:build !amd64

package byteswap

func swapVectors([]uint16, []byte, uint16) int { return 0 }
