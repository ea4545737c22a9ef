package pixels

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
	if !w.gramVector(dst) {
		w.gramGo(dst)
	}
}

// Projection is the last column of [Window.Gram]'s sums, and how the precisions now compare with the weights.
type Projection struct {
	Sums      [Columns]float32
	Precision float32 // the sum of the precisions
	Excess    float32 // positive if a weight is above a given factor times its precision, and otherwise 0
	_         [Strip - Columns - 2]float32
}

// Project makes a projection. Meanwhile it brings into the cache the raw pixels that start at ahead, which may be nil.
func (w *Window) Project(dst *Projection, factor float32, ahead []uint16, stride int) {
	if !w.projectVector(dst, factor, ahead, stride) {
		w.projectGo(dst, factor)
	}
}

func (w *Window) projectGo(dst *Projection, factor float32) {
	*dst = Projection{}
	var sums, columns [Columns]float64
	precisions := w.Precisions().Data
	for p, weight := range w.Weights().Data {
		w.columns(&columns, p)
		weighted := float64(weight) * columns[Columns-1]
		for i, column := range &columns {
			sums[i] += weighted * column
		}
		dst.Precision, dst.Excess = dst.Precision+precisions[p], max(dst.Excess, weight-factor*precisions[p])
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
