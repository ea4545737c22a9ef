package pixels

import (
	"math"

	"github.com/aokit/aokit/internal/simd"
)

// Preprocessor turns the raw pixels of one square window into cells of Bin × Bin pixels:
//
//	value     = a·Σ raw - b
//	precision = q / (max(value, 0) + r), or 0 if a raw pixel exceeds Limit
//
// Its parameters lie in the order in which they are read: strip by strip, then row by row.
type Preprocessor struct {
	Bin, Cells int // Bin is 1 or 2; Cells is the side of the result
	Limit      uint16
	terms      []uint32 // for each row, a strip of a, one of b, and one of the upper halves of q and r
}

// NewPreprocessor returns a preprocessor in which no cell has weight yet.
func NewPreprocessor(bin, cells int) Preprocessor {
	p := Preprocessor{Bin: bin, Cells: cells, terms: simd.Aligned[uint32](3 * simd.Pad(cells) * cells)}
	for y := range cells {
		for x := range simd.Pad(cells) {
			p.SetCell(x, y, 0, 0, 0, 1)
		}
	}
	return p
}

// SetCell sets one cell's parameters. It rounds q and r by up to 0.4 %, far less than they are known to.
func (p *Preprocessor) SetCell(x, y int, a, b, q, r float32) {
	upper := func(v float32) uint32 { return (math.Float32bits(v) + 1<<15) >> 16 }
	terms := p.cell(x, y)
	terms[0], terms[Strip], terms[2*Strip] = math.Float32bits(a), math.Float32bits(b), upper(q)<<16|upper(r)
}

func (p *Preprocessor) cell(x, y int) []uint32 { return p.terms[3*Strip*(x/Strip*p.Cells+y)+x%Strip:] }

// Span returns how many raw pixels of each row are read: the window and its padding.
func (p *Preprocessor) Span() int { return p.Bin * simd.Pad(p.Cells) }

// Counts preprocesses the window that starts at raw[0], and takes offset from every value.
// Both results have the stride of value.
func (p *Preprocessor) Counts(value, weight Plane, raw []uint16, rawStride int, offset float32) {
	last := (p.Cells-1)*value.Stride + simd.Pad(p.Cells) - 1
	_, _, _ = value.Data[last], weight.Data[last], raw[(p.Bin*p.Cells-1)*rawStride+p.Span()-1]
	if !p.vector(value, weight, raw, rawStride, offset) {
		preprocessGo(p, value, weight, raw, rawStride, float32(p.Limit)+1, offset)
	}
}

// Values is [Preprocessor.Counts] for frames of real numbers, in which pixels that are not finite, or not
// below the given full scale, have no weight.
func (p *Preprocessor) Values(value, weight Plane, raw []float32, rawStride int, fullScale, offset float32) {
	preprocessGo(p, value, weight, raw, rawStride, fullScale, offset)
}

func preprocessGo[T uint16 | float32](p *Preprocessor, value, weight Plane, raw []T, rawStride int, fullScale, offset float32) {
	const largest = 1e15 // of a value whose square the fit can still sum
	for y := range p.Cells {
		for x := range simd.Pad(p.Cells) {
			sum, usable, terms := 0.0, true, p.cell(x, y)
			for line := range p.Bin {
				for _, pixel := range raw[(y*p.Bin+line)*rawStride+x*p.Bin:][:p.Bin] {
					sum, usable = sum+float64(pixel), usable && float32(pixel) < fullScale
				}
			}
			v, w := float32(sum*float64(math.Float32frombits(terms[0]))-float64(math.Float32frombits(terms[Strip]))), float32(0)
			if !(v > -largest && v < largest) {
				v, usable = offset, false
			}
			if usable {
				w = math.Float32frombits(terms[2*Strip]&^0xffff) / (max(v, 0) + math.Float32frombits(terms[2*Strip]<<16))
			}
			value.Data[y*value.Stride+x], weight.Data[y*value.Stride+x] = v-offset, w
		}
	}
}
