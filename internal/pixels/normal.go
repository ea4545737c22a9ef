package pixels

import "math"

// Columns is the number in a weighted least-squares fit: a constant, the templates, and last the data.
const Columns = 10

// Sums holds the normal equations: the upper triangle of the sums of the columns' products.
type Sums [dataSums + Strip]float32

// dataSums is where the sums that involve the data begin.
const dataSums = (Columns*(Columns-1)/2 + Strip - 1) / Strip * Strip

// At returns the place of entry (i, j). The templates come row by row, each ending with the constant, whose sum then
// needs no product of its own.
func At(i, j int) int {
	const terms = Columns - 1
	if max(i, j) == terms {
		return dataSums + min(i, j)
	}
	i, j = (i+Templates)%terms, (j+Templates)%terms
	i, j = min(i, j), max(i, j)
	return i*terms - i*(i+1)/2 + j
}

// Gram sets dst(i, j) = Σ weight·columnᵢ·columnⱼ. Those with the data are zero unless they are asked for.
func (w *Window) Gram(dst *Sums, withData bool) {
	clear(dst[dataSums:])
	if w.finish(); !w.gramVector(dst, withData) {
		w.gramGo(dst, withData)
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

func (w *Window) gramGo(dst *Sums, withData bool) {
	var sums [Columns][Columns]float64
	var columns [Columns]float64
	for p, weight := range w.weights {
		w.columns(&columns, p)
		for i, a := range &columns {
			a *= float64(weight)
			for j := i; j < Columns; j++ {
				sums[i][j] += a * columns[j]
			}
		}
	}
	for i := range Columns {
		for j := i; j < Columns-1 || j < Columns && withData; j++ {
			dst[At(i, j)] = float32(sums[i][j])
		}
	}
}
