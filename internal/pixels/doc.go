// Package pixels holds the wavefront sensor's vector kernels, each beside its plain Go twin.
//
// The kernels work on strips of [Strip] values across. The sets agree to rounding, not bit for bit.
package pixels

//go:generate go run -C ../simd/gen . -pkg-kernels pixels -pkg pixels -out ../../pixels/kernels_amd64.s -stubs ../../pixels/kernels_amd64.go

import "github.com/aokit/aokit/internal/simd"

// Strip is the width to which the rows of every result are padded.
const Strip = simd.Lanes

// Plane is a view of an image: the value at (x, y) is Data[y*Stride+x].
type Plane struct {
	Data   []float32
	Stride int
}

// NewPlane returns an image of zeros with aligned, padded rows. A spare strip at its end lets the kernels
// read whole strips from any place within it.
func NewPlane(width, height int) Plane {
	return Plane{simd.Aligned[float32](simd.Pad(width)*height + Strip), simd.Pad(width)}
}

// From returns the view whose origin is (x, y).
func (p Plane) From(x, y int) Plane { return Plane{p.Data[y*p.Stride+x:], p.Stride} }

// Row returns the first n values of row y.
func (p Plane) Row(y, n int) []float32 { return p.Data[y*p.Stride:][:n] }
