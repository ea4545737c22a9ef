package linalg

// Sparse is a matrix that is stored row by row, without its zeros.
type Sparse struct {
	entries []entry
	ends    []int // of each row
}

type entry struct {
	column int32
	value  float32
}

// Append adds an element to the row that is being built.
func (s *Sparse) Append(column int, value float64) {
	s.entries = append(s.entries, entry{int32(column), float32(value)})
}

// EndRow completes a row.
func (s *Sparse) EndRow() { s.ends = append(s.ends, len(s.entries)) }

// MulVec sets dst to s·x.
func (s *Sparse) MulVec(dst, x []float32) {
	start := 0
	for i, end := range s.ends {
		var sum float32
		for _, e := range s.entries[start:end] {
			sum += float32(e.value * x[e.column])
		}
		dst[i], start = sum, end
	}
}

// MulTransVec sets dst to sᵀ·x.
func (s *Sparse) MulTransVec(dst, x []float32) {
	clear(dst)
	start := 0
	for i, end := range s.ends {
		for _, e := range s.entries[start:end] {
			dst[e.column] += float32(e.value * x[i])
		}
		start = end
	}
}
