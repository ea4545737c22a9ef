package sim

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
)

const (
	radiansPerDegree    = math.Pi / 180
	arcsecondsPerRadian = 180 * 3600 / math.Pi
)

// splineWeights returns the cubic B-spline's weights of nodes -1, 0, 1 and 2 for a point at f in [0, 1).
// Its transfer function is sinc⁴, which the nodes' values must have been divided by.
func splineWeights(f float32) (w0, w1, w2, w3 float32) {
	g := 1 - f
	ff, gg := f*f, g*g
	return gg * g * (1.0 / 6), 2.0/3 + ff*(0.5*f-1), 2.0/3 + gg*(0.5*g-1), ff * f * (1.0 / 6)
}

// sinc is sin(πx)/(πx).
func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// wrap returns i modulo n, in [0, n).
func wrap(i, n int) int { return (i%n + n) % n }

func powerOfTwo(atLeast int) int {
	n := 1
	for n < atLeast {
		n *= 2
	}
	return n
}

func abs(i int) int { return max(i, -i) }

func power(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// plane is a square complex array with its unnormalised Fourier transforms, done in place.
type plane struct {
	side   int
	values []complex128 // row by row; the origin is at index 0
	fft    *fourier.CmplxFFT
	column []complex128
}

func newPlane(side int) *plane {
	return &plane{side, make([]complex128, side*side), fourier.NewCmplxFFT(side), make([]complex128, side)}
}

// at returns the element at signed indices.
func (p *plane) at(x, y int) *complex128 { return &p.values[wrap(y, p.side)*p.side+wrap(x, p.side)] }

// forward transforms to frequencies, of which only those with |kx| ≤ band are valid afterwards.
func (p *plane) forward(band int) {
	p.rows(p.fft.Coefficients)
	p.columns(p.fft.Coefficients, band)
}

// inverse transforms from frequencies, of which those with |kx| > band must be zero.
func (p *plane) inverse(band int) {
	p.columns(p.fft.Sequence, band)
	p.rows(p.fft.Sequence)
}

func (p *plane) rows(transform func(dst, src []complex128) []complex128) {
	for y := range p.side {
		row := p.values[y*p.side:][:p.side]
		transform(row, row)
	}
}

func (p *plane) columns(transform func(dst, src []complex128) []complex128, band int) {
	for x := range p.side {
		if min(x, p.side-x) > band {
			continue
		}
		for y := range p.column {
			p.column[y] = p.values[y*p.side+x]
		}
		for y, value := range transform(p.column, p.column) {
			p.values[y*p.side+x] = value
		}
	}
}

// interpolate returns the bilinear interpolation at signed indices.
func (p *plane) interpolate(x, y float64) complex128 {
	left, low := math.Floor(x), math.Floor(y)
	i, j, fx, fy := int(left), int(low), complex(x-left, 0), complex(y-low, 0)
	return (1-fy)*((1-fx)**p.at(i, j)+fx**p.at(i+1, j)) + fy*((1-fx)**p.at(i, j+1)+fx**p.at(i+1, j+1))
}
