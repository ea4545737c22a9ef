package shm

import (
	"encoding/binary"
	"fmt"
	"math"
	"unsafe"
)

// Type is the type of a stream's elements, by its code in the header.
type Type uint8

// The element types.
const (
	Uint8 Type = iota + 1
	Int8
	Uint16
	Int16
	Uint32
	Int32
	Uint64
	Int64
	Float32
	Float64
	Complex64
	Complex128
	Float16
)

var types = [256]struct {
	name string
	size int
}{
	Uint8: {"uint8", 1}, Int8: {"int8", 1}, Uint16: {"uint16", 2}, Int16: {"int16", 2},
	Uint32: {"uint32", 4}, Int32: {"int32", 4}, Uint64: {"uint64", 8}, Int64: {"int64", 8},
	Float32: {"float32", 4}, Float64: {"float64", 8}, Float16: {"float16", 2},
	Complex64: {"complex64", 8}, Complex128: {"complex128", 16},
}

// Size returns the bytes in one element, or 0 for an unknown type.
func (t Type) Size() int { return types[t].size }

func (t Type) String() string {
	if t.Size() == 0 {
		return fmt.Sprintf("unknown type %d", uint8(t))
	}
	return types[t].name
}

// Element is a Go type that a stream can hold.
type Element interface {
	~uint8 | ~int8 | ~uint16 | ~int16 | ~uint32 | ~int32 | ~uint64 | ~int64 | ~float32 | ~float64 | ~complex64 | ~complex128
}

// Bytes returns the memory of a slice, without a copy, to publish from it or read into it.
func Bytes[T Element](values []T) []byte {
	var element T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(element)))
}

// Value returns element i of a frame of this type. Complex and unknown types give NaN.
func (t Type) Value(frame []byte, i int) float64 {
	order, at := binary.LittleEndian, frame[i*t.Size():]
	switch t {
	case Uint8:
		return float64(at[0])
	case Int8:
		return float64(int8(at[0]))
	case Uint16:
		return float64(order.Uint16(at))
	case Int16:
		return float64(int16(order.Uint16(at)))
	case Uint32:
		return float64(order.Uint32(at))
	case Int32:
		return float64(int32(order.Uint32(at)))
	case Uint64:
		return float64(order.Uint64(at))
	case Int64:
		return float64(int64(order.Uint64(at)))
	case Float16:
		return halfFloat(order.Uint16(at))
	case Float32:
		return float64(math.Float32frombits(order.Uint32(at)))
	case Float64:
		return math.Float64frombits(order.Uint64(at))
	default:
		return math.NaN()
	}
}

// halfFloat decodes IEEE 754 binary16.
func halfFloat(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	default:
		return math.NaN()
	}
}
