package pixels

import "github.com/aokit/aokit/internal/simd"

// MaxGain keeps the sum of four products with 16-bit counts within an int32.
const MaxGain = 1<<13 - 1

// Preprocessor turns the raw pixels of one square window into cells of Bin × Bin pixels:
//
//	value     = Scale·Σ gain·raw - b
//	precision = q / (max(value, 0) + r), or 0 if a raw pixel exceeds Limit
//
// Its parameters lie in the order in which they are read: strip by strip, then row by row.
type Preprocessor struct {
	Bin, Cells int // Bin is 1 or 2; Cells is the side of the result
	Scale      float32
	Limit      uint16
	gains      []uint16  // two per cell and raw row; the second is zero when Bin is 1
	terms      []float32 // a strip each of b, q and r per row
}

// NewPreprocessor returns a preprocessor in which no cell has weight yet.
func NewPreprocessor(bin, cells int) Preprocessor {
	size := simd.Pad(cells) * cells
	p := Preprocessor{Bin: bin, Cells: cells, gains: simd.Aligned[uint16](2 * bin * size), terms: simd.Aligned[float32](3 * size)}
	for y := range cells {
		for x := range simd.Pad(cells) {
			p.SetCell(x, y, [2][2]uint16{}, 0, 0, 1)
		}
	}
	return p
}

// SetCell sets one cell's parameters. The gains are indexed [y][x] within the cell.
func (p *Preprocessor) SetCell(x, y int, gains [2][2]uint16, b, q, r float32) {
	row, lane := x/Strip*p.Cells+y, x%Strip
	for line := range p.Bin {
		copy(p.gains[2*((row*p.Bin+line)*Strip+lane):], gains[line][:p.Bin])
	}
	terms := p.terms[3*row*Strip+lane:]
	terms[0], terms[Strip], terms[2*Strip] = b, q, r
}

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
			row, lane := x/Strip*p.Cells+y, x%Strip
			sum, usable := 0.0, true
			for line := range p.Bin {
				gains := p.gains[2*((row*p.Bin+line)*Strip+lane):]
				for i, pixel := range raw[(y*p.Bin+line)*rawStride+x*p.Bin:][:p.Bin] {
					sum += float64(gains[i]) * float64(pixel)
					usable = usable && float32(pixel) < fullScale
				}
			}
			terms := p.terms[3*row*Strip+lane:]
			v, w := float32(sum*float64(p.Scale)-float64(terms[0])), float32(0)
			if !(v > -largest && v < largest) {
				v, usable = offset, false
			}
			if usable {
				w = terms[Strip] / (max(v, 0) + terms[2*Strip])
			}
			value.Data[y*value.Stride+x], weight.Data[y*value.Stride+x] = v-offset, w
		}
	}
}
