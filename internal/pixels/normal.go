package pixels

import "math"

// A weighted least-squares fit has Columns columns: a constant, the templates, and last the data.
// Its normal equations are the Entries sums of their products.
const (
	Columns = 10
	Entries = Columns * (Columns + 1) / 2
)

// Sums holds the upper triangle of a symmetric matrix, row by row, padded to whole strips.
type Sums [(Entries + Strip - 1) / Strip * Strip]float32

// At returns the place of entry (i, j) in a triangle.
func At(i, j int) int {
	i, j = min(i, j), max(i, j)
	return i*Columns - i*(i+1)/2 + j
}

// Gram sets dst(i, j) = Σ weight·columnᵢ·columnⱼ.
func (w *Window) Gram(dst *Sums) {
	if w.finish(); !w.gramVector(dst) {
		w.gramGo(dst)
	}
}

// Projection is the last column of [Window.Gram]'s sums, for new values under the old weights.
type Projection struct {
	Sums [Columns]float32
	Lost float32 // the weight of the cells that now have no precision; the sums mean nothing unless it is 0
	_    [Strip - Columns - 1]float32
}

// Load takes new values from a frame, less an offset, and projects them. Meanwhile it brings into the cache the
// counts that start at ahead, if there are any.
func (w *Window) Load(dst *Projection, p *Preprocessor, raw *Raw, offset float32, ahead []uint16) {
	values := w.values[:len(p.noise):w.size]
	w.source, w.offset = p, offset
	if raw.Counts == nil || !w.projectVector(dst, p, raw, ahead) {
		p.convertGo(values, raw, offset)
		w.projectGo(dst)
	}
}

func (w *Window) projectGo(dst *Projection) {
	*dst = Projection{}
	var sums, columns [Columns]float64
	for p, weight := range w.Weights().Data {
		if w.columns(&columns, p); math.IsNaN(columns[Columns-1]) {
			dst.Lost += weight
			continue
		}
		weighted := float64(weight) * columns[Columns-1]
		for i, column := range &columns {
			sums[i] += weighted * column
		}
	}
	for i, sum := range &sums {
		dst.Sums[i] = float32(sum)
	}
}

func (w *Window) gramGo(dst *Sums) {
	var sums [Entries]float64
	var columns [Columns]float64
	for p, weight := range w.Weights().Data {
		w.columns(&columns, p)
		at := 0
		for i, a := range &columns {
			a *= float64(weight)
			for _, b := range columns[i:] {
				sums[at] += a * b
				at++
			}
		}
	}
	for i, sum := range &sums {
		dst[i] = float32(sum)
	}
}
