package sim

import "math"

// view is how one lenslet sees the scene during one exposure.
type view struct {
	lenslet       *lenslet
	width, height int     // of the box
	x, y          float64 // where the box's first pixel lies in the scene, in pixels
	tiltX, tiltY  float64 // the part of the image's shift that the phase causes, already in x and y
	blur          float64 // σ of a further Gaussian blur, pixels
}

// renderer draws a box of pixels, row by row with no gaps.
type renderer interface {
	render(dst []float32, s *scene, v view, phase []float32)
}

// fastRenderer shifts the scene as a perfect square lenslet sees it. Of the phase, only the tilt counts.
type fastRenderer struct {
	gaussian, tapsX, tapsY []float32
	line, fine             []float32
}

func newFastRenderer(o optics) *fastRenderer {
	taps := 2*o.margin + 8
	return &fastRenderer{
		gaussian: make([]float32, taps), tapsX: make([]float32, taps), tapsY: make([]float32, taps),
		line: make([]float32, o.stride()), fine: make([]float32, o.stride()),
	}
}

// blurRadius returns where a Gaussian is cut off.
func blurRadius(sigma float64) int { return int(math.Ceil(4 * sigma)) }

func (r *fastRenderer) render(dst []float32, s *scene, v view, _ []float32) {
	step, stride := s.oversampling, s.stride()
	gaussian := sampleGaussian(r.gaussian, v.blur*float64(step))
	left, tapsX := splineTaps(r.tapsX, v.x*float64(step), gaussian, s.grid.side)
	low, tapsY := splineTaps(r.tapsY, v.y*float64(step), gaussian, s.grid.side)
	span := (v.width-1)*step + 1
	line := r.line[:span+len(tapsX)-1]
	for y := range v.height {
		row := dst[y*v.width:][:v.width]
		filter(line, s.nodes[(low+y*step)*stride+left:], stride, tapsY)
		if step == 1 {
			filter(row, line, 1, tapsX)
			continue
		}
		filter(r.fine[:span], line, 1, tapsX)
		for x := range row {
			row[x] = r.fine[x*step]
		}
	}
}

// sampleGaussian returns a symmetric kernel of unit sum.
func sampleGaussian(buffer []float32, sigma float64) []float32 {
	if sigma < 0.15 { // its neighbours would weigh under 1e-9
		buffer[0] = 1
		return buffer[:1]
	}
	radius := blurRadius(sigma)
	kernel, sum := buffer[:2*radius+1], float32(0)
	for i := range kernel {
		z := float64(i-radius) / sigma
		kernel[i] = float32(math.Exp(-z * z / 2))
		sum += kernel[i]
	}
	for i := range kernel {
		kernel[i] /= sum
	}
	return kernel
}

// splineTaps returns the first node and the weights that read a periodic spline at a position, blurred by a
// kernel. Zeros pad the weights to a multiple of four.
func splineTaps(buffer []float32, position float64, kernel []float32, period int) (first int, taps []float32) {
	whole := math.Floor(position)
	w0, w1, w2, w3 := splineWeights(float32(position - whole))
	taps = buffer[:(len(kernel)+6)/4*4]
	clear(taps)
	for i, weight := range [...]float32{w0, w1, w2, w3} {
		addScaled(taps[i:], weight, kernel)
	}
	return wrap(int(whole)-1-len(kernel)/2, period), taps
}

// filter sets dst[i] = Σ taps[k]·src[i + k·stride], four taps at a time.
func filter(dst, src []float32, stride int, taps []float32) {
	for k := 0; k < len(taps); k += 4 {
		w0, w1, w2, w3 := taps[k], taps[k+1], taps[k+2], taps[k+3]
		a, b := src[k*stride:][:len(dst)], src[(k+1)*stride:][:len(dst)]
		c, d := src[(k+2)*stride:][:len(dst)], src[(k+3)*stride:][:len(dst)]
		if k == 0 {
			for i := range dst {
				dst[i] = w0*a[i] + w1*b[i] + (w2*c[i] + w3*d[i])
			}
			continue
		}
		for i := range dst {
			dst[i] += w0*a[i] + w1*b[i] + (w2*c[i] + w3*d[i])
		}
	}
}
