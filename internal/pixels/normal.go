package pixels

// A weighted least-squares fit has Columns columns: a constant, the templates, and last the data.
// Its normal equations are the Entries sums of their products.
const (
	Columns = 10
	Entries = Columns * (Columns + 1) / 2
)

// Sums holds the upper triangle of a symmetric matrix, row by row, padded to whole strips.
type Sums [(Entries + Strip - 1) / Strip * Strip]float32

// Systems holds [Strip] such triangles side by side.
type Systems [Entries][Strip]float32

// At returns the place of entry (i, j) in a triangle.
func At(i, j int) int {
	i, j = min(i, j), max(i, j)
	return i*Columns - i*(i+1)/2 + j
}

// Planes is the number of planes that a fit takes, all of one size, which is a whole number of strips.
// Plane 0 holds the precisions, plane i is column i, plane Columns holds a factor on each precision, and the
// last keeps their product, the weights. Column 0 is the constant 1.
const Planes = Columns + 2

// Gram renews the weights, and sets dst(i, j) = Σ weight·columnᵢ·columnⱼ.
func Gram(dst *Sums, planes []float32, size int) {
	planes = planes[:Planes*size]
	if !gramVector(dst, planes, size) {
		gramGo(dst, planes, size)
	}
}

// Projection is the last column of [Gram]'s sums for new data, under the weights that it left.
type Projection struct {
	Sums      [Columns]float32
	Precision float32 // the sum of the new precisions
	Excess    float32 // positive if a weight is above a given factor times its new precision, and otherwise 0
	_         [Strip - Columns - 2]float32
}

// Project makes a projection. Meanwhile it brings into the cache the window that starts at ahead, which may be nil.
func Project(dst *Projection, planes []float32, size int, factor float32, ahead []uint16, stride int) {
	planes = planes[:Planes*size]
	if !projectVector(dst, planes, size, factor, ahead, stride) {
		projectGo(dst, planes, size, factor)
	}
}

func projectGo(dst *Projection, planes []float32, size int, factor float32) {
	*dst = Projection{}
	var sums [Columns]float64
	for p, weight := range planes[(Planes-1)*size:] {
		weighted := float64(weight) * float64(planes[(Columns-1)*size+p])
		sums[0] += weighted
		for i := 1; i < Columns; i++ {
			sums[i] += weighted * float64(planes[i*size+p])
		}
		dst.Precision, dst.Excess = dst.Precision+planes[p], max(dst.Excess, weight-factor*planes[p])
	}
	for i, sum := range &sums {
		dst.Sums[i] = float32(sum)
	}
}

func gramGo(dst *Sums, planes []float32, size int) {
	var sums [Entries]float64
	column := [Columns]float64{1}
	for p := range size {
		planes[(Planes-1)*size+p] = planes[p] * planes[Columns*size+p]
		weight := float64(planes[(Planes-1)*size+p])
		for i := 1; i < Columns; i++ {
			column[i] = float64(planes[i*size+p])
		}
		at := 0
		for i, a := range &column {
			a *= weight
			for _, b := range column[i:] {
				sums[at] += a * b
				at++
			}
		}
	}
	for i, sum := range &sums {
		dst[i] = float32(sum)
	}
}

// Sweep solves all the systems in place. With N the normal matrix and r the right-hand side in the last
// column, it leaves -N⁻¹ in place of N, the solution N⁻¹r in place of r, and χ² in the last entry.
func Sweep(s *Systems) {
	if !sweepVector(s) {
		sweepGo(s)
	}
}

func sweepGo(s *Systems) {
	for k := range Columns - 1 {
		var column [Columns][Strip]float32
		for i := range Columns {
			column[i] = s[At(i, k)]
		}
		for i := range Columns {
			var factor [Strip]float32
			for lane := range Strip {
				factor[lane] = column[i][lane] / column[k][lane]
			}
			for j := i; j < Columns; j++ {
				entry := &s[At(i, j)]
				for lane := range Strip {
					entry[lane] -= factor[lane] * column[j][lane]
				}
			}
		}
		for i := range Columns {
			for lane := range Strip {
				s[At(i, k)][lane] = column[i][lane] / column[k][lane]
			}
		}
		for lane := range Strip {
			s[At(k, k)][lane] = -1 / column[k][lane]
		}
	}
}
