package pixels

import (
	"unsafe"

	"github.com/aokit/aokit/internal/simd"
)

// Each function here runs the active set's assembly, or reports false if that set is plain Go.
// The callers have checked the bounds.

func (p *Preprocessor) convertVector(values []float32, raw *Raw) bool {
	p.check(raw.Counts, raw.Stride)
	counts, stride, strips, limits := &raw.Counts[0], 2*raw.Stride, simd.Pad(p.Cells)/Strip, uint32(p.Limit)*0x10001
	switch set := simd.Active(); {
	case set == simd.AVX512 && p.Bin == 1:
		convertAVX512(&values[0], counts, stride, p.Cells, strips, &p.terms[0], &p.common.gain, limits, 0)
	case set == simd.AVX2 && p.Bin == 1:
		convertAVX2(&values[0], counts, stride, p.Cells, strips, &p.terms[0], &p.common.gain, limits, 0)
	default:
		return false
	}
	return true
}

func (p *Preprocessor) precisionsVector(dst, values []float32, offset float32) bool {
	switch simd.Active() {
	case simd.AVX512:
		precisionsAVX512(&dst[0], &values[0], &p.noise[0], len(dst), offset)
	case simd.AVX2:
		precisionsAVX2(&dst[0], &values[0], &p.noise[0], len(dst), offset)
	default:
		return false
	}
	return true
}

func correlateVector(dst, src Plane, width, height int, f *Filter, add bool) bool {
	set := simd.Active()
	if set == simd.Go {
		return false
	}
	const bytes = 4
	tapSkip, skip, adding := bytes*(f.Taps.Stride-f.Inner), bytes*(src.Stride-f.Inner*f.Step), 0
	if add {
		adding = 1
	}
	blocked := 0
	if f.Inner == squareSide && f.Outer == squareSide && f.Step == 1 {
		blocked = height / squareRows * squareRows
	}
	for x := 0; x < width && blocked > 0; x += Strip {
		if to, from, taps := &dst.Data[x], &src.Data[x], &f.Taps.Data[0]; set == simd.AVX512 {
			correlateSquareAVX512(to, bytes*dst.Stride, from, bytes*src.Stride, blocked, taps, bytes*f.Taps.Stride, adding)
		} else {
			correlateSquareAVX2(to, bytes*dst.Stride, from, bytes*src.Stride, blocked, taps, bytes*f.Taps.Stride, adding)
		}
	}
	for x, rows := 0, height-blocked; x < width && rows > 0; x += Strip {
		if to, from, taps := &dst.Data[blocked*dst.Stride+x], &src.Data[blocked*src.Stride+x], &f.Taps.Data[0]; set == simd.AVX512 {
			correlateAVX512(to, bytes*dst.Stride, from, bytes*src.Stride, rows, taps, f.Inner, bytes*f.Step, f.Outer, tapSkip, skip, adding)
		} else {
			correlateAVX2(to, bytes*dst.Stride, from, bytes*src.Stride, rows, taps, f.Inner, bytes*f.Step, f.Outer, tapSkip, skip, adding)
		}
	}
	return true
}

func (w *Window) gramVector(dst *Sums, withData bool) bool {
	switch simd.Active() {
	case simd.AVX512:
		gramAVX512(&dst[0], &w.values[0], &w.weights[0], &w.templates[0], w.size, withData)
	case simd.AVX2:
		gramAVX2(&dst[0], &w.values[0], &w.weights[0], &w.templates[0], w.size, withData)
	default:
		return false
	}
	return true
}

func (w *Window) projectVector(dst *Projection, p *Preprocessor, raw *Raw, ahead []uint16) bool {
	p.check(raw.Counts, raw.Stride)
	counts, stride, strips, limits := &raw.Counts[0], 2*raw.Stride, simd.Pad(p.Cells)/Strip, uint32(p.Limit)*0x10001
	if len(ahead) == 0 {
		ahead = raw.Counts // a prefetch never faults, but one of an unmapped address is slow
	}
	to, values, weights, templates, next := &dst.Sums[0], &w.values[0], &w.weights[0], &w.templates[0], &ahead[0]
	switch set := simd.Active(); {
	case set == simd.AVX512 && p.Bin == 2:
		project2AVX512(to, values, weights, templates, next, counts, stride, p.Cells, strips, &p.terms[0], &p.common.gain, limits, w.offset)
	case set == simd.AVX512:
		project1AVX512(to, values, weights, templates, next, counts, stride, p.Cells, strips, &p.terms[0], &p.common.gain, limits, w.offset)
	case set == simd.AVX2 && p.Bin == 2:
		project2AVX2(to, values, weights, templates, next, counts, stride, p.Cells, strips, &p.terms[0], &p.common.gain, limits, w.offset)
	case set == simd.AVX2:
		project1AVX2(to, values, weights, templates, next, counts, stride, p.Cells, strips, &p.terms[0], &p.common.gain, limits, w.offset)
	default:
		return false
	}
	return true
}

func (w *Window) subtractVector(dst []float32, factors *Coefficients) bool {
	switch simd.Active() {
	case simd.AVX512:
		subtractAVX512(&dst[0], &w.values[0], &w.weights[0], &w.templates[0], w.size, &factors[0])
	case simd.AVX2:
		subtractAVX2(&dst[0], &w.values[0], &w.weights[0], &w.templates[0], w.size, &factors[0])
	default:
		return false
	}
	return true
}

func multiplyVector(dst, a, b Plane, rows int, factor float32) bool {
	switch simd.Active() {
	case simd.AVX512:
		multiplyAVX512(&dst.Data[0], 4*dst.Stride, &a.Data[0], 4*a.Stride, &b.Data[0], 4*b.Stride, rows, factor)
	case simd.AVX2:
		multiplyAVX2(&dst.Data[0], 4*dst.Stride, &a.Data[0], 4*a.Stride, &b.Data[0], 4*b.Stride, rows, factor)
	default:
		return false
	}
	return true
}

func (s *Solver) solveVector() bool {
	switch simd.Active() {
	case simd.AVX512:
		solveAVX512((**float32)(unsafe.Pointer(&s.dst)), &s.sums[0][0], &s.systems[0][0], s.count)
	case simd.AVX2:
		solveAVX2((**float32)(unsafe.Pointer(&s.dst)), &s.sums[0][0], &s.systems[0][0], s.count)
	default:
		return false
	}
	return true
}

func (s *Solution) applyVector(dst *Coefficients, right *[Columns]float32) bool {
	switch simd.Active() {
	case simd.AVX512:
		applyAVX512(&dst[0], &s[0], &right[0])
	case simd.AVX2:
		applyAVX2(&dst[0], &s[0], &right[0])
	default:
		return false
	}
	return true
}

func narrowVector(dst []uint16, src []float32, limit float32) bool {
	switch simd.Active() {
	case simd.AVX512:
		narrowAVX512(&dst[0], &src[0], len(src), -limit, limit)
	case simd.AVX2:
		narrowAVX2(&dst[0], &src[0], len(src), -limit, limit)
	default:
		return false
	}
	return true
}

func derivativesVector(dst, src Halves, rows int, scratch Plane, x, y *Axis) bool {
	switch simd.Active() {
	case simd.AVX512:
		derivativesAVX512(&dst.Data[0], 2*dst.Stride, &src.Data[0], 2*src.Stride, rows, &scratch.Data[0], &x.Value[0], &y.Value[0])
	case simd.AVX2:
		derivativesAVX2(&dst.Data[0], 2*dst.Stride, &src.Data[0], 2*src.Stride, rows, &scratch.Data[0], &x.Value[0], &y.Value[0])
	default:
		return false
	}
	return true
}

func fixVector(dst []uint32, src []float32, shift int) bool {
	switch simd.Active() {
	case simd.AVX512:
		fixAVX512(&dst[0], &src[0], len(src), uint32(shift))
	case simd.AVX2:
		fixAVX2(&dst[0], &src[0], len(src), uint32(shift))
	default:
		return false
	}
	return true
}

func filterPairsVector(dst Halves, src Pairs, rows int, scratch Plane, x, y FixedTaps) bool {
	to, from, work := &dst.Data[0], &src.Data[0], &scratch.Data[0]
	switch set := simd.Active(); {
	case set == simd.AVX512 && len(x) == CoarseTaps:
		filterPairs5AVX512(to, 2*dst.Stride, from, 4*src.Stride, rows, work, &x[0], &y[0])
	case set == simd.AVX512 && len(x) == Taps:
		filterPairs9AVX512(to, 2*dst.Stride, from, 4*src.Stride, rows, work, &x[0], &y[0])
	case set == simd.AVX2 && len(x) == CoarseTaps:
		filterPairs5AVX2(to, 2*dst.Stride, from, 4*src.Stride, rows, work, &x[0], &y[0])
	case set == simd.AVX2 && len(x) == Taps:
		filterPairs9AVX2(to, 2*dst.Stride, from, 4*src.Stride, rows, work, &x[0], &y[0])
	default:
		return false
	}
	return true
}
