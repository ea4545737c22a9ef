package pixels

import (
	"math"
	"slices"

	"github.com/x448/float16"

	"github.com/aokit/aokit/internal/simd"
)

// Preprocessor turns the raw pixels of one square window into cells of Bin × Bin pixels:
//
//	value     = a·(Σ raw - b)
//	precision = q / (max(value, 0) + r), or 0 if a raw pixel exceeds Limit
//
// It makes the values first, with NaN where they have no weight, and the precisions from those.
type Preprocessor struct {
	Bin, Cells int // Bin is 1 or 2; Cells is the side of the result
	Limit      uint16
	common     common
	terms      []uint16 // float16: for each strip of cells, a strip of a/gain - 1 and one of (b - bias)/unit
	noise      []uint32 // the upper halves of q and r
}

// common is what the cells of a window share. The kernels know its layout.
type common struct{ gain, bias, unit float32 }

// Cell holds a cell's parameters. It has no weight if Q is 0.
type Cell struct{ A, B, Q, R float32 }

// NewPreprocessors takes each window's cells row by row. Of a and b it keeps how each differs from the window's,
// to 0.05 % of that. It rounds q and r by up to 0.4 %. All are known less well.
func NewPreprocessors(bin, side int, windows ...[]Cell) []Preprocessor {
	fillWidened()
	size, all := simd.Pad(side)*side, make([]Preprocessor, len(windows))
	terms, noise := simd.Aligned[uint16](2*size*len(all)), simd.Aligned[uint32](size*len(all)) // unbroken, as in [NewWindows]
	for i, cells := range windows {
		all[i] = Preprocessor{Bin: bin, Cells: side, common: commonTo(cells), terms: terms[2*i*size:][:2*size], noise: noise[i*size:][:size]}
		all[i].pack(cells)
	}
	return all
}

func (p *Preprocessor) pack(cells []Cell) {
	upper := func(v float32) uint32 { return (math.Float32bits(v) + 1<<15) >> 16 }
	for at := range p.noise {
		p.noise[at] = upper(1)
	}
	for i, c := range cells {
		at := i/p.Cells*simd.Pad(p.Cells) + i%p.Cells
		if terms, excess := p.termsOf(at), (c.A-p.common.gain)/p.common.gain; c.Q > 0 && excess < largestHalf {
			terms[0], terms[Strip] = float16.Fromfloat32(excess).Bits(), float16.Fromfloat32((c.B-p.common.bias)/p.common.unit).Bits()
			p.noise[at] = upper(c.Q)<<16 | upper(c.R)
		}
	}
}

// commonTo takes the median b, and the least a that is not a freak.
func commonTo(cells []Cell) common {
	var a, b []float32
	for _, c := range cells {
		if c.Q > 0 {
			a, b = append(a, c.A), append(b, c.B)
		}
	}
	if len(a) == 0 {
		return common{0, 0, 1}
	}
	slices.Sort(a)
	slices.Sort(b)
	return common{max(a[0], a[len(a)/2]/64), b[len(b)/2], max((b[len(b)-1]-b[0])/(largestHalf/2), 1e-30)}
}

func (p *Preprocessor) termsOf(cell int) []uint16 { return p.terms[cell+cell&^(Strip-1):] }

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
	stride, gain, bias, unit := simd.Pad(p.Cells), float64(p.common.gain), float64(p.common.bias), float64(p.common.unit)
	for y := range p.Cells {
		for x := range stride {
			sum, usable, terms := 0.0, true, p.termsOf(y*stride+x)
			for line := range p.Bin {
				for _, pixel := range raw[(y*p.Bin+line)*rawStride+x*p.Bin:][:p.Bin] {
					sum, usable = sum+float64(pixel), usable && float32(pixel) < fullScale
				}
			}
			value := float32(gain * (1 + float64(widened[terms[0]])) * (sum - bias - unit*float64(widened[terms[Strip]])))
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
