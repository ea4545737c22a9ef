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

// Ahead names the window that will be fitted next. It is only a hint, and may be zero.
type Ahead struct {
	Raw          []uint16 // from the window's corner on
	RawStride    int
	Preprocessor *Preprocessor
	Planes       []float32
}

// Gram sets dst(i, j) = Σ weight·columnᵢ·columnⱼ. It takes Columns+1 planes of the given size, a whole
// number of strips. Column 0 is the constant 1, column i is plane i, and the weight is the product of the
// first and last planes. Meanwhile it brings what is ahead into the cache.
func Gram(dst *Sums, planes []float32, size int, ahead Ahead) {
	planes = planes[:(Columns+1)*size]
	if !gramVector(dst, planes, size, &ahead) {
		gramGo(dst, planes, size)
	}
}

func gramGo(dst *Sums, planes []float32, size int) {
	var sums [Entries]float64
	column := [Columns]float64{1}
	for p := range size {
		weight := float64(planes[p] * planes[Columns*size+p])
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
