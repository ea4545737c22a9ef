package sim

import (
	"math"
	"math/cmplx"
)

// diffractiveRenderer blurs each sub-image with the instantaneous PSF of its own lit aperture and phase.
//
// The optical transfer function is the autocorrelation of the field exp(-iφ). The tilt is taken out first and
// applied as an exact shift, so that large shifts do not alias. What remains is constant over each sample,
// for which bilinear interpolation of the sampled autocorrelation is exact. The scene's Fourier series times
// the transfer function is then summed at the box's pixels.
type diffractiveRenderer struct {
	optics
	samples         int
	radiansPerPixel float64 // of phase per sample, for a shift of one pixel

	field        *plane
	waves        []complex128 // exp(2πi·k·p/period), [pixel p][k from -band to band]
	rampX, rampY []complex128 // shift and blur, by k from -band to band
	lags         []complex128 // the transfer function at one kx, by lag from -samples to samples
	column       []complex128 // the image's spectrum at one kx
	partial      []complex128 // summed over ky, [y][kx]
}

func newDiffractiveRenderer(o optics, samples int, pixelsPerWave float64) *diffractiveRenderer {
	count := 2*o.band + 1
	r := &diffractiveRenderer{
		optics: o, samples: samples, radiansPerPixel: 2 * math.Pi / (pixelsPerWave * float64(samples)),
		field: newPlane(2 * samples), waves: make([]complex128, o.box*count),
		rampX: make([]complex128, count), rampY: make([]complex128, count), lags: make([]complex128, 2*samples+1),
		column: make([]complex128, count), partial: make([]complex128, o.box*(o.band+1)),
	}
	for i := range r.waves {
		r.waves[i] = phasor(2 * math.Pi * float64(i/count*(i%count-o.band)) / float64(o.period))
	}
	return r
}

func (r *diffractiveRenderer) render(dst []float32, s *scene, v view, phase []float32) {
	r.autocorrelate(v, phase)
	for i := range r.rampX {
		omega := 2 * math.Pi * float64(i-r.band) / float64(r.period)
		blur := math.Exp(-omega * omega * v.blur * v.blur / 2)
		r.rampX[i], r.rampY[i] = cmplx.Rect(blur, omega*v.x), cmplx.Rect(blur, omega*v.y)
	}
	count, half := len(r.column), r.band+1
	for kx := range half {
		r.transfer(s.spectrum[kx*count:][:count], kx)
		scale := r.rampX[r.band+kx] * complex(float64(min(kx+1, 2)), 0) // the half-plane kx < 0 is implied
		for y := range v.height {
			var sum complex128
			for i, wave := range r.waves[y*count:][:len(r.column)] {
				sum += wave * r.column[i]
			}
			r.partial[y*half+kx] = scale * sum
		}
	}
	for y := range v.height {
		partial := r.partial[y*half:][:half]
		for x := range v.width {
			sum := 0.0
			for kx, wave := range r.waves[x*count+r.band:][:len(partial)] {
				sum += real(wave)*real(partial[kx]) - imag(wave)*imag(partial[kx])
			}
			dst[y*v.width+x] = float32(sum)
		}
	}
}

// autocorrelate leaves the transfer function in field, by lag in samples.
func (r *diffractiveRenderer) autocorrelate(v view, phase []float32) {
	f := r.field
	clear(f.values)
	for _, s := range v.lenslet.samples {
		tilt := r.radiansPerPixel * (v.tiltX*float64(s.x) + v.tiltY*float64(s.y))
		f.values[s.y*f.side+s.x] = phasor(tilt - float64(phase[s.index]))
	}
	f.forward(f.side)
	scale := 1 / float64(len(f.values)*len(v.lenslet.samples))
	for i, amplitude := range f.values {
		f.values[i] = complex(scale*power(amplitude), 0)
	}
	f.inverse(f.side)
}

// transfer fills column with one column of the scene's spectrum, as the lenslet passes and shifts it.
func (r *diffractiveRenderer) transfer(spectrum []complex128, kx int) {
	lagPerCycle := float64(r.samples) / r.cutoff
	for i := range r.lags {
		r.lags[i] = r.field.interpolate(float64(kx)*lagPerCycle, float64(i-r.samples))
	}
	for i, c := range spectrum {
		lag := float64(i-r.band)*lagPerCycle + float64(r.samples)
		low := min(int(lag), len(r.lags)-2)
		r.column[i] = c * r.rampY[i] * (r.lags[low] + complex(lag-float64(low), 0)*(r.lags[low+1]-r.lags[low]))
	}
}
