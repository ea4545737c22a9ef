// Package interaction estimates the interaction matrix G, and the loop's delay, from a stream of frames.
//
// The model is d = G·a + offset + noise, where d holds a frame's slopes and a is what the mirror held during
// its exposure. The commands contain a known perturbation u that is independent of the noise, turbulence
// included. Every estimator turns each frame into one equation, with data y, regressor x and instrument z,
// and solves G·Σ x·zᵀ = Σ y·zᵀ:
//
//	empirical   y = d,  x = z = (u, 1)        V·Û⁻¹, where the 1 takes up the offset
//	known       the same sums, but with only the diagonal of Û
//	whitened    y = Δd, x = Δa, z = Δu        Δ is the change since the frame before
//
// Frames wait in a window of fixed size. Each full window first serves to measure the delay, for as long as
// that is in doubt, and is then folded into the sums by matrix products.
package interaction

//go:generate go run -C ../simd/gen . -pkg-kernels interaction -pkg interaction -out ../../interaction/kernels_amd64.s -stubs ../../interaction/kernels_amd64.go
