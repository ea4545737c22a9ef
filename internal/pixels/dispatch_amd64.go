package pixels

import (
	"unsafe"

	"github.com/aokit/aokit/internal/simd"
)

// Each function here runs the active set's assembly, or reports false if that set is plain Go.
// The callers have checked the bounds.

func (p *Preprocessor) vector(value, weight Plane, raw []uint16, rawStride int, offset float32) bool {
	set := simd.Active()
	if set == simd.Go {
		return false
	}
	limits := uint32(p.Limit) * 0x10001
	for x := 0; x < p.Cells; x += Strip {
		v, w, counts := &value.Data[x], &weight.Data[x], &raw[x*p.Bin]
		gains, terms := &p.gains[2*p.Bin*x*p.Cells], &p.terms[3*x*p.Cells]
		switch {
		case set == simd.AVX512 && p.Bin == 2:
			preprocess2AVX512(v, w, value.Stride, counts, rawStride, gains, terms, p.Cells, limits, p.Scale, offset)
		case set == simd.AVX512:
			preprocess1AVX512(v, w, value.Stride, counts, rawStride, gains, terms, p.Cells, limits, p.Scale, offset)
		case p.Bin == 2:
			preprocess2AVX2(v, w, value.Stride, counts, rawStride, gains, terms, p.Cells, limits, p.Scale, offset)
		default:
			preprocess1AVX2(v, w, value.Stride, counts, rawStride, gains, terms, p.Cells, limits, p.Scale, offset)
		}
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
	for x := 0; x < width; x += Strip {
		to, from, taps := &dst.Data[x], &src.Data[x], &f.Taps.Data[0]
		if set == simd.AVX512 {
			correlateAVX512(to, bytes*dst.Stride, from, bytes*src.Stride, height, taps, f.Inner, bytes*f.Step, f.Outer, tapSkip, skip, adding)
		} else {
			correlateAVX2(to, bytes*dst.Stride, from, bytes*src.Stride, height, taps, f.Inner, bytes*f.Step, f.Outer, tapSkip, skip, adding)
		}
	}
	return true
}

func gramVector(dst *Sums, planes []float32, size int) bool {
	switch simd.Active() {
	case simd.AVX512:
		gramAVX512(&dst[0], &planes[0], size)
	case simd.AVX2:
		gramAVX2(&dst[0], &planes[0], size)
	default:
		return false
	}
	return true
}

func projectVector(dst *Projection, planes []float32, size int, factor float32, ahead []uint16, stride int) bool {
	raw := (*uint16)(unsafe.Pointer(&planes[0])) // a prefetch never faults, but one of an unmapped address is slow
	if ahead != nil {
		raw = &ahead[0]
	}
	switch simd.Active() {
	case simd.AVX512:
		projectAVX512(&dst.Sums[0], &planes[0], size, factor, raw, stride)
	case simd.AVX2:
		projectAVX2(&dst.Sums[0], &planes[0], size, factor, raw, stride)
	default:
		return false
	}
	return true
}

func sweepVector(s *Systems) bool {
	switch simd.Active() {
	case simd.AVX512:
		sweepAVX512(&s[0][0])
	case simd.AVX2:
		sweepAVX2(&s[0][0])
	default:
		return false
	}
	return true
}

func derivativesVector(dst *float32, dstStride int, src *float32, stride, rows int, scratch *float32, x, y *Axis) bool {
	switch simd.Active() {
	case simd.AVX512:
		derivativesAVX512(dst, 4*dstStride, 4*dstStride*rows, src, 4*stride, rows, scratch, &x.Value[0], &y.Value[0])
	case simd.AVX2:
		derivativesAVX2(dst, 4*dstStride, 4*dstStride*rows, src, 4*stride, rows, scratch, &x.Value[0], &y.Value[0])
	default:
		return false
	}
	return true
}

func coarseVector(dst *float32, dstStride int, src *float32, stride, rows int, scratch *float32, x, y *[CoarseTaps]float32) bool {
	switch simd.Active() {
	case simd.AVX512:
		coarseAVX512(dst, 4*dstStride, 0, src, 4*stride, rows, scratch, &x[0], &y[0])
	case simd.AVX2:
		coarseAVX2(dst, 4*dstStride, 0, src, 4*stride, rows, scratch, &x[0], &y[0])
	default:
		return false
	}
	return true
}
