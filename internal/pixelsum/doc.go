// Package pixelsum gathers each pixel's mean, variance and peak over frames of 16-bit counts.
//
// The sums are integers, so they are exact, and do not depend on the order in which frames arrive.
package pixelsum

//go:generate go run -C ../simd/gen . -pkg-kernels pixelsum -pkg pixelsum -out ../../pixelsum/kernels_amd64.s -stubs ../../pixelsum/kernels_amd64.go
