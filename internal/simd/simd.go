// Package simd chooses the set of vector kernels, and allocates the aligned memory that they like.
//
// The kernels themselves are in the packages that use this one. Their assembly is written by the
// generator in the folder gen, which is a module of its own.
package simd

import (
	"fmt"
	"runtime"
	"slices"
	"unsafe"

	"golang.org/x/sys/cpu"
)

// Set names a set of kernels.
type Set string

// The sets, from slowest to fastest.
const (
	Go     Set = "go"
	AVX2   Set = "avx2"
	AVX512 Set = "avx512"
)

// Lanes is the number of float32 values in the widest vector. Kernels take lengths that are multiples of it.
const Lanes = 16

var active = Available()[len(Available())-1]

// Available returns the sets that this processor runs, the fastest last.
func Available() []Set {
	sets := []Set{Go}
	if runtime.GOARCH == "amd64" && cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		sets = append(sets, AVX2)
		if cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL {
			sets = append(sets, AVX512)
		}
	}
	return sets
}

// Active returns the set in use: the fastest, unless [Use] chose another.
func Active() Set { return active }

// Use chooses the set for the whole process. It must not be called while kernels run.
func Use(set Set) error {
	if !slices.Contains(Available(), set) {
		return fmt.Errorf("this processor has no kernels %q; choose among %v", set, Available())
	}
	active = set
	return nil
}

// Pad rounds n up to a whole number of vectors.
func Pad(n int) int { return (n + Lanes - 1) / Lanes * Lanes }

// Aligned returns n zeros that start on a cache line.
func Aligned[T float32 | uint16 | uint32](n int) []T {
	const line = 64
	var zero T
	size := int(unsafe.Sizeof(zero))
	buffer := make([]T, n+line/size)
	skip := int(-uintptr(unsafe.Pointer(&buffer[0]))%line) / size
	return buffer[skip : skip+n : skip+n]
}
