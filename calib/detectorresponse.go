package calib

import "math"

const (
	surelyLit   = 0.1 // of a fully lit pixel's response
	deadShare   = 0.4 // of the neighbours' response
	largestHole = 16  // pixels in a cluster of dead ones; a larger dark patch is a shadow
)

// findResponse pools the flats into each pixel's response, and sorts the pixels into lit, unlit and dead.
func (f *detectorFit) findResponse() {
	f.response = make([]float32, len(f.bad))
	noise := make([]float32, len(f.bad)) // of an unlit pixel's response
	for i := range f.response {
		var signal, level, frames float64
		for _, flat := range f.flats {
			if n := float64(flat.Frames); !isBlank(flat.signal[i]) {
				signal, level, frames = signal+n*float64(flat.signal[i]), level+n*flat.level, frames+n
			}
		}
		f.response[i] = float32(signal / level)
		noise[i] = float32(math.Sqrt(f.floor[i]*(frames+frames*frames/float64(f.dark.Frames))) / level)
		f.bad[i] = f.bad[i] || level == 0
	}

	// Lit areas spread down to half the threshold, so that noise cannot speckle a sub-image that lies at it.
	f.lit = make([]bool, len(f.bad))
	for i, response := range f.response {
		if response > surelyLit {
			f.flood(i, f.lit, func(j int) bool { return f.response[j] > max(surelyLit/2, 5*noise[j]) })
		}
	}
	for i := range f.response {
		x, y := i%f.Width, i/f.Width
		f.bad[i] = f.bad[i] || f.isNotch(i, 1, x, f.Width, noise[i]) || f.isNotch(i, f.Width, y, f.Height, noise[i])
	}
	seen := make([]bool, len(f.bad))
	for i := range f.response {
		if hole := f.flood(i, seen, func(j int) bool { return !f.lit[j] }); len(hole) <= largestHole && f.isWalled(hole) {
			for _, j := range hole {
				f.bad[j] = true
			}
		}
	}
}

// isNotch reports whether a pixel falls abruptly below a plateau on both sides, along the axis on which it is
// pixel number at of length. The gaps between sub-images are wider, or have sloping sides.
func (f *detectorFit) isNotch(i, step, at, length int, noise float32) bool {
	if at < 1 || at > length-2 || !f.lit[i-step] || !f.lit[i+step] {
		return false
	}
	before, after := f.response[i-step], f.response[i+step]
	if at >= 2 && before < 0.75*f.response[i-2*step] || at < length-2 && after < 0.75*f.response[i+2*step] {
		return false
	}
	return f.response[i] < deadShare*min(before, after) && f.response[i] < min(before, after)-10*noise
}

// isWalled reports whether well lit pixels border on a patch of unlit ones, which a shadow's soft edge rules out.
func (f *detectorFit) isWalled(hole []int) bool {
	var sum, count float32
	for _, i := range hole {
		for _, j := range f.beside(i) {
			if f.lit[j] {
				sum, count = sum+f.response[j], count+1
			}
		}
	}
	return sum > 3*surelyLit*count
}

// beside returns the four neighbours of a pixel, with itself in place of any beyond the frame.
func (f *detectorFit) beside(i int) [4]int {
	x, y := i%f.Width, i/f.Width
	return [4]int{i - min(x, 1), i + min(f.Width-1-x, 1), i - f.Width*min(y, 1), i + f.Width*min(f.Height-1-y, 1)}
}

// flood marks and returns the unmarked pixels that are joined to the first through pixels that belong.
func (f *detectorFit) flood(first int, marked []bool, belongs func(int) bool) []int {
	if marked[first] || !belongs(first) {
		return nil
	}
	marked[first] = true
	area := []int{first}
	for k := 0; k < len(area); k++ {
		for _, j := range f.beside(area[k]) {
			if !marked[j] && belongs(j) {
				marked[j], area = true, append(area, j)
			}
		}
	}
	return area
}
