package fits

import "math/bits"

// bitReader gives a byte string's bits, the highest first.
type bitReader struct {
	data    []byte
	ahead   uint64 // the next bits, at the top; the others are 0
	count   int    // of those
	overrun bool
}

func (r *bitReader) fill() {
	for ; r.count <= 56 && len(r.data) > 0; r.data = r.data[1:] {
		r.ahead |= uint64(r.data[0]) << (56 - r.count)
		r.count += 8
	}
}

// take returns the next n bits, for n up to 32.
func (r *bitReader) take(n int) uint32 {
	if r.count < n {
		if r.fill(); r.count < n {
			r.overrun = true
			return 0
		}
	}
	value := r.ahead >> (64 - n)
	r.ahead, r.count = r.ahead<<n, r.count-n
	return uint32(value)
}

// unary counts the zeros before the next one, and passes both.
func (r *bitReader) unary() uint32 {
	zeros := 0
	for r.ahead == 0 {
		zeros, r.count = zeros+r.count, 0
		if r.fill(); r.count == 0 {
			r.overrun = true
			return 0
		}
	}
	n := bits.LeadingZeros64(r.ahead)
	r.ahead, r.count = r.ahead<<(n+1), r.count-n-1
	return uint32(zeros + n)
}

// unrice fills dst with big-endian integers of size 1, 2 or 4 bytes, and reports whether the data sufficed.
//
// After the first value come the differences between neighbours, with the sign in the lowest bit. Each block of them
// starts with a code: 0 if all are zero, the escape if they are stored whole, and otherwise k + 1, where each is
// its high part in unary and then its k low bits.
func unrice(dst, data []byte, size, block int) bool {
	codeBits, escape := 3+size/2, [...]uint32{1: 7, 2: 15, 4: 26}[size]
	r := bitReader{data: data}
	value := r.take(8 * size)
	for len(dst) > 0 && !r.overrun {
		code := r.take(codeBits)
		if code > escape {
			return false
		}
		for range min(block, len(dst)/size) {
			var folded uint32
			if code == escape {
				folded = r.take(8 * size)
			} else if code > 0 {
				folded = r.unary() << (code - 1)
				folded |= r.take(int(code - 1))
			}
			value += folded>>1 ^ -(folded & 1)
			putInt(dst[:size], int64(value))
			dst = dst[size:]
		}
	}
	return !r.overrun
}

// putInt stores the low bytes of a value, big-endian.
func putInt(dst []byte, value int64) {
	for i := len(dst) - 1; i >= 0; i-- {
		dst[i], value = byte(value), value>>8
	}
}
