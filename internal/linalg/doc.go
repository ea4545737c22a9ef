// Package linalg is the float32 linear algebra of the frame path.
//
// The AVX-512, AVX2 and Go kernels give the same bits, so a recording made on one processor can be
// verified on another. Only constructors allocate. Vectors come from [Vector], and are padded with zeros.
package linalg

//go:generate go run -C ../simd/gen . -pkg-kernels linalg -pkg linalg -out ../../linalg/kernels_amd64.s -stubs ../../linalg/kernels_amd64.go
