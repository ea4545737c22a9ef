package fits

import (
	"encoding/binary"
	"math"

	"github.com/aokit/aokit/internal/byteswap"
)

const uint16Zero = 1 << 15 // FITS stores an unsigned 16-bit value less this

// encoding says how numbers are stored: value = zero + scale·stored, unless stored is blank.
type encoding struct {
	bitpix      int
	scale, zero float64
	blank       int64
	hasBlank    bool
}

func (h *HDU) readEncoding(bitpix int, scaleKey, zeroKey, blankKey string) (encoding, error) {
	e := encoding{bitpix: bitpix, scale: 1}
	var ok bool
	if h.Header.Has(scaleKey) {
		if e.scale, ok = h.Header.Float(scaleKey); !ok {
			return e, h.badKey(scaleKey)
		}
	}
	if e.zero, ok = h.Header.Float(zeroKey); !ok && h.Header.Has(zeroKey) {
		return e, h.badKey(zeroKey)
	}
	blank, ok := h.Header.Int(blankKey)
	e.blank, e.hasBlank = int64(blank), ok && bitpix > 0
	return e, nil
}

func (e *encoding) unscaled() bool { return e.scale == 1 && e.zero == 0 }

func (e *encoding) isUint16() bool { return e.bitpix == 16 && e.scale == 1 && e.zero == uint16Zero }

func (e *encoding) isUint64() bool { return e.bitpix == 64 && e.scale == 1 && e.zero == 1<<63 }

func (e *encoding) storedInt(raw []byte, i int) int64 {
	switch e.bitpix {
	case 8:
		return int64(raw[i])
	case 16:
		return int64(int16(binary.BigEndian.Uint16(raw[2*i:])))
	case 32:
		return int64(int32(binary.BigEndian.Uint32(raw[4*i:])))
	}
	return int64(binary.BigEndian.Uint64(raw[8*i:]))
}

func (e *encoding) value(raw []byte, i int) float64 {
	var stored float64
	switch e.bitpix {
	case -32:
		stored = float64(math.Float32frombits(binary.BigEndian.Uint32(raw[4*i:])))
	case -64:
		stored = math.Float64frombits(binary.BigEndian.Uint64(raw[8*i:]))
	default:
		n := e.storedInt(raw, i)
		if e.hasBlank && n == e.blank {
			return math.NaN()
		}
		if e.isUint64() {
			return float64(uint64(n) ^ 1<<63)
		}
		stored = float64(n)
	}
	if e.unscaled() {
		return stored
	}
	return e.zero + float64(e.scale*stored) // the conversion forbids fusing, so all processors agree
}

func (e *encoding) toFloat64(dst []float64, raw []byte) {
	if e.bitpix < 0 && e.unscaled() {
		decodeFloats(dst, raw, e.bitpix)
		return
	}
	for i := range dst {
		dst[i] = e.value(raw, i)
	}
}

func decodeFloats[T float32 | float64](dst []T, raw []byte, bitpix int) {
	if bitpix == -64 {
		for i := range dst {
			dst[i] = T(math.Float64frombits(binary.BigEndian.Uint64(raw[8*i : 8*i+8])))
		}
		return
	}
	at := func(raw []byte) T { return T(math.Float32frombits(binary.BigEndian.Uint32(raw))) }
	for ; len(dst) >= 4 && len(raw) >= 16; dst, raw = dst[4:], raw[16:] {
		dst[0], dst[1], dst[2], dst[3] = at(raw), at(raw[4:]), at(raw[8:]), at(raw[12:])
	}
	for i := range dst {
		dst[i] = at(raw[4*i:])
	}
}

func (e *encoding) toFloat32(dst []float32, raw []byte) {
	switch {
	case e.bitpix < 0 && e.unscaled():
		decodeFloats(dst, raw, e.bitpix)
	case e.isUint16() && !e.hasBlank:
		for i := range dst {
			dst[i] = float32(binary.BigEndian.Uint16(raw[2*i:]) ^ uint16Zero)
		}
	default:
		for i := range dst {
			dst[i] = float32(e.value(raw, i))
		}
	}
}

// toUint16 returns the first value that does not fit, if there is one.
func (e *encoding) toUint16(dst []uint16, raw []byte) (misfit float64, ok bool) {
	if e.isUint16() && !e.hasBlank {
		byteswap.Uint16(dst, raw, uint16Zero)
		return 0, true
	}
	if e.bitpix == 8 && e.unscaled() && !e.hasBlank {
		for i, value := range raw[:len(dst)] {
			dst[i] = uint16(value)
		}
		return 0, true
	}
	for i := range dst {
		value := e.value(raw, i)
		if value != math.Trunc(value) || value < 0 || value > math.MaxUint16 {
			return value, false
		}
		dst[i] = uint16(value)
	}
	return 0, true
}

// toInt64 returns the first value that does not fit, if there is one.
func (e *encoding) toInt64(dst []int64, raw []byte) (misfit float64, ok bool) {
	for i := range dst {
		value := e.value(raw, i)
		switch {
		case value != math.Trunc(value):
			return value, false
		case e.bitpix == 64 && e.unscaled():
			dst[i] = e.storedInt(raw, i)
		case e.isUint64() && e.storedInt(raw, i) < 0:
			dst[i] = e.storedInt(raw, i) ^ math.MinInt64
		case math.Abs(value) > 1<<53:
			return value, false
		default:
			dst[i] = int64(value)
		}
	}
	return 0, true
}
