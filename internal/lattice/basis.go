package lattice

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
)

const (
	tileSide   = 448 // of the part of each binned frame that is correlated, in binned pixels
	longestLag = 64  // in binned pixels; longer periods are found at a coarser binning
	leastPitch = 4.5 // in binned pixels
	leastScore = 0.1
)

// basis is two shortest steps of a lattice.
type basis struct {
	a, b  complex128
	score float64 // the correlation at those steps less that half-way along them, where 1 is that at no lag
}

func (s basis) pitch() float64 { return (cmplx.Abs(s.a) + cmplx.Abs(s.b)) / 2 }

// findBases returns the periods that the frame shows, shortest first. Each binning offers its own, since sharp
// edges show best in fine pixels, and noisy or displaced spots in coarse ones.
func findBases(frame image) []basis {
	var found []basis
	best := 0.0
	for scale := 1.0; scale == 1 || min(frame.width, frame.height) >= 32; scale *= 2 {
		views := []image{frame.boxed(1).boxed(1)}
		if scale == 1 {
			views = append(views, frame) // smoothing closes the narrowest gaps
		}
		for _, view := range views {
			for _, s := range periods(autocorrelation(view)) {
				found = append(found, basis{times(scale, s.a), times(scale, s.b), s.score})
				best = max(best, s.score)
			}
		}
		frame = frame.halved()
	}
	found = slices.DeleteFunc(found, func(s basis) bool { return s.score < 0.4*best })
	slices.SortStableFunc(found, func(s, t basis) int { return cmp.Compare(s.pitch(), t.pitch()) })
	return found
}

// autocorrelation returns that of the gradient, with no lag at the middle pixel and 1 there.
func autocorrelation(frame image) image {
	left, bottom := busiestTile(frame)
	width, height := min(frame.width, tileSide), min(frame.height, tileSide)
	columns, rows := (width+longestLag+63)/64*64, (height+longestLag+63)/64*64
	field := make([]complex128, columns*rows)
	for y := range height {
		for x := range width {
			field[y*columns+x] = frame.gradient(left+x, bottom+y)
		}
	}
	transform(field, columns, rows)
	for i, v := range field {
		field[i] = complex(dot(v, v), 0)
	}
	transform(field, columns, rows) // the real part is even, so the direction does not matter
	lags := newImage(2*longestLag+1, 2*longestLag+1)
	if real(field[0]) > 0 {
		for i := range lags.pixels {
			x, y := i%lags.width-longestLag, i/lags.width-longestLag
			lags.pixels[i] = float32(real(field[(y+rows)%rows*columns+(x+columns)%columns]) / real(field[0]))
		}
	}
	return lags
}

func (m image) gradient(x, y int) complex128 {
	if x < 1 || y < 1 || x >= m.width-1 || y >= m.height-1 {
		return 0
	}
	i := y*m.width + x
	return complex(float64(m.pixels[i+1]-m.pixels[i-1]), float64(m.pixels[i+m.width]-m.pixels[i-m.width]))
}

// busiestTile returns the first pixel of the tile with the most structure.
func busiestTile(m image) (left, bottom int) {
	best := 0.0
	const stride = tileSide / 4
	for y := 0; y < max(m.height-tileSide, 0)+stride; y += stride {
		for x := 0; x < max(m.width-tileSide, 0)+stride; x += stride {
			x0, y0, energy := min(x, max(m.width-tileSide, 0)), min(y, max(m.height-tileSide, 0)), 0.0
			for row := y0; row < y0+tileSide; row += 3 {
				for column := x0; column < x0+tileSide; column += 3 {
					g := m.gradient(column, row)
					energy += dot(g, g)
				}
			}
			if energy > best {
				best, left, bottom = energy, x0, y0
			}
		}
	}
	return left, bottom
}

// transform is the two-dimensional Fourier transform, in place.
func transform(field []complex128, columns, rows int) {
	along := fourier.NewCmplxFFT(columns)
	for row := range slices.Chunk(field, columns) {
		along.Coefficients(row, row)
	}
	across, column := fourier.NewCmplxFFT(rows), make([]complex128, rows)
	for x := range columns {
		for y := range column {
			column[y] = field[y*columns+x]
		}
		for y, v := range across.Coefficients(column, column) {
			field[y*columns+x] = v
		}
	}
}

// periods returns the shortest pair of peaks that spans a square or hexagonal cell with no peak inside it.
func periods(lags image) []basis {
	at := func(lag complex128) float64 { return lags.at(lag + complex(longestLag, longestLag)) }
	peaks := peaksOf(lags)
	var pairs []basis
	best := 0.0
	for k, a := range peaks {
		for _, b := range peaks[k+1:] {
			ratio := cmplx.Abs(b) / cmplx.Abs(a)
			if ratio > 1.3 {
				break
			}
			if math.Abs(dot(a, b)) > 0.6*cmplx.Abs(a)*cmplx.Abs(b) {
				continue
			}
			score := min(at(a), at(b)) - max(at(a/2), at(b/2), at((a+b)/2), at((a-b)/2), at((a+b)/3), at((a-b)/3), 0)
			if score >= leastScore {
				pairs, best = append(pairs, basis{a, b, score}), max(best, score)
			}
		}
	}
	pairs = slices.DeleteFunc(pairs, func(s basis) bool { return s.score < 0.6*best })
	return pairs[:min(len(pairs), 1)]
}

// peaksOf returns the lags of the local maxima in the upper half plane, shortest first.
func peaksOf(lags image) []complex128 {
	var peaks []complex128
	w := lags.width
	vertex := func(i, step int) float64 {
		before, here, after := lags.pixels[i-step], lags.pixels[i], lags.pixels[i+step]
		return float64((after - before) / (2 * (2*here - before - after)))
	}
	for i := len(lags.pixels)/2 + 1; i < len(lags.pixels)-w; i++ {
		x, y, v := i%w, i/w, lags.pixels[i]
		if x == 0 || x == w-1 || v < leastScore ||
			v <= max(lags.pixels[i-1], lags.pixels[i-w-1], lags.pixels[i-w], lags.pixels[i-w+1]) ||
			v < max(lags.pixels[i+1], lags.pixels[i+w-1], lags.pixels[i+w], lags.pixels[i+w+1]) {
			continue
		}
		lag := complex(float64(x-longestLag)+vertex(i, 1), float64(y-longestLag)+vertex(i, w))
		if cmplx.Abs(lag) >= leastPitch {
			peaks = append(peaks, lag)
		}
	}
	slices.SortStableFunc(peaks, func(p, q complex128) int { return cmp.Compare(dot(p, p), dot(q, q)) })
	return peaks
}

// upright returns the same lattice with a as the shortest step nearest to +x, and b 60° or 90° further on.
func (s basis) upright() (turned basis, hexagonal bool) {
	steps := []complex128{s.a, s.b, -s.a, -s.b}
	if hexagonal = math.Abs(dot(s.a, s.b)) > 0.26*cmplx.Abs(s.a)*cmplx.Abs(s.b); hexagonal {
		third := s.a - times(math.Copysign(1, dot(s.a, s.b)), s.b)
		steps = append(steps, third, -third)
	}
	slices.SortFunc(steps, func(p, q complex128) int { return cmp.Compare(cmplx.Phase(p), cmplx.Phase(q)) })
	first := 0
	for k, step := range steps {
		if math.Abs(cmplx.Phase(step)) < math.Abs(cmplx.Phase(steps[first])) {
			first = k
		}
	}
	return basis{steps[first], steps[(first+1)%len(steps)], s.score}, hexagonal
}
