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
// It makes the values first, with NaN where they have no weight, and the precisions from those.
type Preprocessor struct {
	Bin, Cells int // Bin is 1 or 2; Cells is the side of the result
	Limit      uint16
	terms      []float32 // for each strip of cells, a strip of a and one of b
	noise      []uint32  // the upper halves of q and r
}

// NewPreprocessor returns a preprocessor in which no cell has weight yet.
func NewPreprocessor(bin, cells int) Preprocessor {
	size := simd.Pad(cells) * cells
	p := Preprocessor{Bin: bin, Cells: cells, terms: simd.Aligned[float32](2 * size), noise: simd.Aligned[uint32](size)}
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
	cell := y*simd.Pad(p.Cells) + x
	terms := p.termsOf(cell)
	terms[0], terms[Strip], p.noise[cell] = a, b, upper(q)<<16|upper(r)
}

func (p *Preprocessor) termsOf(cell int) []float32 { return p.terms[cell+cell&^(Strip-1):] }

// Span returns how many raw pixels of each row are read: the window and its padding.
func (p *Preprocessor) Span() int { return p.Bin * simd.Pad(p.Cells) }

// Raw is a frame from a window's first pixel on. It holds counts or else real numbers, of which those that are
// not finite, or not below the full scale, have no weight.
type Raw struct {
	Counts    []uint16
	Values    []float32
	Stride    int
	FullScale float32
}

func (p *Preprocessor) check(counts []uint16, stride int) {
	_ = counts[(p.Bin*p.Cells-1)*stride+p.Span()-1]
}

// Preprocess sets the values of a window and their precisions. Their rows are padded to whole strips.
func (p *Preprocessor) Preprocess(values, precisions []float32, raw *Raw) {
	if values = values[:len(p.noise)]; raw.Counts == nil || !p.convertVector(values, raw) {
		p.convertGo(values, raw, 0)
	}
	p.precisions(precisions, values, 0)
}

// convertGo also takes offset from every value.
func (p *Preprocessor) convertGo(values []float32, raw *Raw, offset float32) {
	if raw.Counts != nil {
		convert(p, values, raw.Counts, raw.Stride, float32(p.Limit)+1, offset)
	} else {
		convert(p, values, raw.Values, raw.Stride, raw.FullScale, offset)
	}
}

func convert[T uint16 | float32](p *Preprocessor, values []float32, raw []T, rawStride int, fullScale, offset float32) {
	const largest = 1e15 // of a value whose square the fit can still sum
	stride := simd.Pad(p.Cells)
	for y := range p.Cells {
		for x := range stride {
			sum, usable, terms := 0.0, true, p.termsOf(y*stride+x)
			for line := range p.Bin {
				for _, pixel := range raw[(y*p.Bin+line)*rawStride+x*p.Bin:][:p.Bin] {
					sum, usable = sum+float64(pixel), usable && float32(pixel) < fullScale
				}
			}
			value := float32(sum*float64(terms[0]) - float64(terms[Strip]))
			if !(usable && value > -largest && value < largest) {
				value = float32(math.NaN())
			}
			values[y*stride+x] = value - offset
		}
	}
}

// precisions takes values from which offset was taken, and replaces their NaNs by zeros.
func (p *Preprocessor) precisions(dst, values []float32, offset float32) {
	if dst = dst[:len(p.noise)]; !p.precisionsVector(dst, values[:len(dst)], offset) {
		p.precisionsGo(dst, values, offset)
	}
}

func (p *Preprocessor) precisionsGo(dst, values []float32, offset float32) {
	for i, noise := range p.noise {
		if math.IsNaN(float64(values[i])) {
			values[i], dst[i] = 0, 0
		} else {
			dst[i] = math.Float32frombits(noise&^0xffff) / (max(values[i]+offset, 0) + math.Float32frombits(noise<<16))
		}
	}
}
