package linalg

import (
	"maps"
	"slices"
)

const group = 4 // rows of a [Sparse] that are worked on together

// Sparse is a matrix that is stored as runs of 8 columns. It suits any matrix whose rows hold clusters of neighbours.
type Sparse struct {
	list          []int32 // for each group of rows: the number of steps, then each step's first column in each row
	weights       []float32
	groups, reach int
}

// NewSparse packs a matrix. Its products read no further than a padded vector of the matrix's width.
func NewSparse(rows Rows) *Sparse {
	s := &Sparse{groups: (len(rows) + group - 1) / group, reach: max((rows.Width()+run-1)&^(run-1), run)}
	starts, total := make([][]int32, s.groups*group), 0
	for i, row := range rows {
		for _, e := range row {
			if n := len(starts[i]); n == 0 || e.Column >= starts[i][n-1]+run {
				starts[i] = append(starts[i], min(e.Column, int32(s.reach-run)))
			}
		}
	}
	steps := func(first int) (most int) {
		for _, row := range starts[first:][:group] {
			most = max(most, len(row))
		}
		return max(most, 1)
	}
	for first := 0; first < len(starts); first += group {
		total += group * steps(first)
	}
	s.list, s.weights = make([]int32, total+s.groups), Vector(total*run)
	list, weights := s.list, s.weights
	for first := 0; first < len(starts); first += group {
		count := steps(first)
		list[0] = int32(count)
		for k, row := range rows[first:min(first+group, len(rows))] {
			step := 0
			for _, e := range row {
				if e.Column >= starts[first+k][step]+run {
					step++
				}
				start := starts[first+k][step]
				list[1+step*group+k], weights[(step*group+k)*run+int(e.Column-start)] = start, e.Value
			}
		}
		list, weights = list[1+count*group:], weights[count*group*run:]
	}
	return s
}

// MulVec sets dst to s·x.
func (s *Sparse) MulVec(dst, x []float32) { sparse(dst, x, s) }

// Stencil is a matrix that is stored as stretches of diagonals, 16 rows long, those that are alike only once.
// It suits an operator that does the same at most nodes of a grid.
type Stencil struct {
	// For each panel that is not empty: its first row and its number of pairs of diagonals, then each
	// diagonal's first column and the place of its weights.
	list                  []int32
	weights               []float32
	panels, height, reach int
}

// NewStencil packs a matrix. A stretch reads up to 15 columns to either side of its elements, so the matrix's
// first 16 columns must be empty, and the vectors that it multiplies must have 16 to spare at the end.
func NewStencil(rows Rows) *Stencil {
	s, places := new(Stencil), make(map[[lanes]float32]int32)
	var weights []float32
	for first := 0; first < len(rows); first += lanes {
		diagonals := make(map[int32][lanes]float32)
		for i, row := range rows[first:min(first+lanes, len(rows))] {
			for _, e := range row {
				diagonal := diagonals[e.Column-int32(i)]
				diagonal[i] = e.Value
				diagonals[e.Column-int32(i)] = diagonal
			}
		}
		if len(diagonals) == 0 {
			continue
		}
		if len(diagonals)%2 == 1 {
			diagonals[0] = [lanes]float32{}
		}
		s.list, s.panels, s.height = append(s.list, int32(first), int32(len(diagonals)/2)), s.panels+1, first+lanes
		for _, column := range slices.Sorted(maps.Keys(diagonals)) {
			diagonal := diagonals[column]
			if column <= 0 && diagonal != [lanes]float32{} {
				panic("linalg: a stencil's first columns are not empty")
			}
			if _, ok := places[diagonal]; !ok {
				places[diagonal], weights = int32(len(weights)), append(weights, diagonal[:]...)
			}
			s.list, s.reach = append(s.list, column, places[diagonal]), max(s.reach, int(column)+lanes)
		}
	}
	s.list, s.weights = slices.Clone(s.list), Vector(len(weights)+1)
	copy(s.weights, weights)
	return s
}

// AddMulVec adds s·x to dst. They may be one vector, if no row that s changes is a column that it uses.
func (s *Stencil) AddMulVec(dst, x []float32) {
	if s.panels > 0 {
		stencil(dst, x, s)
	}
}
