// Package snapshot saves values to bytes and loads them back, bit for bit.
//
// One function names the values, in order, for both directions. Their sizes are not stored: the memory that
// they are loaded into gives those. Numbers are in the byte order of amd64 and arm64.
package snapshot

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"unsafe"
)

// The reasons for which [Load] fails.
var (
	ErrDamaged = errors.New("it is damaged or cut short")
	ErrMisfit  = errors.New("its contents do not fit")
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Codec carries values to or from bytes.
type Codec struct {
	data    []byte
	loading bool
	misfit  bool
}

// Append adds to dst the values that walk names, and a checksum.
func Append(dst []byte, walk func(*Codec)) []byte {
	c := Codec{data: dst}
	walk(&c)
	return binary.LittleEndian.AppendUint32(c.data, crc32.Checksum(c.data[len(dst):], castagnoli))
}

// Load sets the values that walk names. After [ErrMisfit] some may have changed, but every integer is in its range.
func Load(data []byte, walk func(*Codec)) error {
	end := len(data) - crc32.Size
	if end < 0 || binary.LittleEndian.Uint32(data[end:]) != crc32.Checksum(data[:end], castagnoli) {
		return ErrDamaged
	}
	c := Codec{data: data[:end], loading: true}
	if walk(&c); c.misfit || len(c.data) > 0 {
		return ErrMisfit
	}
	return nil
}

// Loading reports whether the values are being set.
func (c *Codec) Loading() bool { return c.loading }

// Values carries a slice of numbers.
func Values[T float32 | float64 | int64 | uint8](c *Codec, values []T) {
	var one T
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(one)))
	switch {
	case !c.loading:
		c.data = append(c.data, bytes...)
	case c.misfit || len(c.data) < len(bytes):
		c.misfit = true
	default:
		c.data = c.data[copy(bytes, c.data):]
	}
}

// Numbers carries single numbers.
func Numbers[T float32 | float64 | int64 | uint8](c *Codec, numbers ...*T) {
	for _, number := range numbers {
		Values(c, unsafe.Slice(number, 1))
	}
}

// Int carries an integer from 0 to most.
func (c *Codec) Int(value *int, most int) {
	wide := int64(*value)
	if Numbers(c, &wide); wide < 0 || wide > int64(most) {
		c.misfit, wide = true, 0
	}
	if c.loading {
		*value = int(wide)
	}
}

// Count carries an integer that only grows.
func (c *Codec) Count(counts ...*int) {
	for _, count := range counts {
		c.Int(count, int(^uint(0)>>2))
	}
}

// Flags carries booleans.
func (c *Codec) Flags(flags ...*bool) {
	for _, flag := range flags {
		var value uint8
		if *flag {
			value = 1
		}
		if Numbers(c, &value); c.loading {
			*flag = value != 0
		}
	}
}

// Sparse carries numbers among which are long runs of zeros, in whole blocks of 16.
func (c *Codec) Sparse(values []float32) {
	const block = 16
	run := func(from int, zero bool) (blocks int) {
		for !c.loading && from < len(values) && (*(*[block]uint32)(unsafe.Pointer((*[block]float32)(values[from:]))) == [block]uint32{}) == zero {
			from, blocks = from+block, blocks+1
		}
		return blocks
	}
	for len(values) > 0 && !c.misfit {
		zeros := run(0, true)
		c.Int(&zeros, len(values)/block)
		others := run(zeros*block, false)
		c.Int(&others, len(values)/block-zeros)
		if c.loading {
			clear(values[:zeros*block])
		}
		Values(c, values[zeros*block:][:others*block])
		values = values[(zeros+others)*block:]
	}
}
