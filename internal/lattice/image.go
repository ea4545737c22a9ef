package lattice

import (
	"math"

	"github.com/aokit/aokit/internal/robust"
)

// image is a frame, row by row.
type image struct {
	width, height int
	pixels        []float32
}

func newImage(width, height int) image {
	return image{width, height, make([]float32, width*height)}
}

// cleaned returns a copy without blank pixels and lone spikes. Even a sharp spot lifts two of its neighbours
// by a twentieth of its height, which a hot pixel does not.
func (m image) cleaned() image {
	clean := newImage(m.width, m.height)
	var room [8]float32
	fill := float32(robust.Median(m.sparse()))
	if math.IsNaN(float64(fill)) {
		fill = 0
	}
	for i, v := range m.pixels {
		near := robust.Around(room[:0], m.pixels, m.width, i%m.width, i/m.width)
		blank := math.IsNaN(float64(v - v))
		switch n := len(near); {
		case n >= 3 && (blank || max(v-near[n-2], near[1]-v) > 20*(near[n-2]-near[1])):
			v = near[n/2]
		case blank:
			v = fill
		}
		clean.pixels[i] = v
	}
	return clean
}

// sparseStep is the stride that visits enough pixels for a statistic, and few enough to sort.
func (m image) sparseStep() int { return len(m.pixels)/20011 | 1 }

func (m image) sparse() []float32 {
	var values []float32
	for i := 0; i < len(m.pixels); i += m.sparseStep() {
		values = append(values, m.pixels[i])
	}
	return values
}

// noise estimates a pixel's standard deviation from a difference that rows, columns and slopes cancel in.
func (m image) noise() float64 {
	var differences []float32
	for i := 0; i+m.width+1 < len(m.pixels); i += m.sparseStep() {
		differences = append(differences, (m.pixels[i]-m.pixels[i+1]-m.pixels[i+m.width]+m.pixels[i+m.width+1])/2)
	}
	return robust.Deviation(differences)
}

// at interpolates bilinearly; beyond the frame, the border continues.
func (m image) at(p complex128) float64 {
	x, y := within(real(p), float64(m.width-1)), within(imag(p), float64(m.height-1))
	column, row := min(int(x), m.width-2), min(int(y), m.height-2)
	fx, fy := x-float64(column), y-float64(row)
	low, high := m.pixels[row*m.width+column:], m.pixels[(row+1)*m.width+column:]
	return (1-fy)*((1-fx)*float64(low[0])+fx*float64(low[1])) + fy*((1-fx)*float64(high[0])+fx*float64(high[1]))
}

func within(v, top float64) float64 {
	switch {
	case v > top:
		return top
	case v > 0:
		return v
	}
	return 0
}

// holds reports whether p is at least margin pixels inside the frame's outer edge.
func (m image) holds(p complex128, margin float64) bool {
	x, y := real(p)+0.5, imag(p)+0.5
	return min(x, y, float64(m.width)-x, float64(m.height)-y) >= margin
}

// halved returns the image binned 2 × 2.
func (m image) halved() image {
	half := newImage(m.width/2, m.height/2)
	for i := range half.pixels {
		half.pixels[i] = float32(m.at(complex(float64(2*(i%half.width))+0.5, float64(2*(i/half.width))+0.5)))
	}
	return half
}

// boxed returns the running mean over a square of side 2·reach + 1.
func (m image) boxed(reach int) image {
	for range 2 { // each pass averages along rows and transposes
		turned := newImage(m.height, m.width)
		sums := make([]float64, m.width+1)
		for y := range m.height {
			for x, v := range m.pixels[y*m.width : (y+1)*m.width] {
				sums[x+1] = sums[x] + float64(v)
			}
			for x := range m.width {
				from, to := max(x-reach, 0), min(x+reach+1, m.width)
				turned.pixels[x*m.height+y] = float32((sums[to] - sums[from]) / float64(to-from))
			}
		}
		m = turned
	}
	return m
}

func dot(a, b complex128) float64   { return real(a)*real(b) + imag(a)*imag(b) }
func cross(a, b complex128) float64 { return real(a)*imag(b) - imag(a)*real(b) }

func times(k float64, p complex128) complex128 { return complex(k*real(p), k*imag(p)) }
