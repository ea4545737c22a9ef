package pixels

// Solution is a solved system, as a full square. With N the normal matrix and r the last column, it holds -N⁻¹ in
// place of N, N⁻¹r in place of r, and χ² in the corner. A singular system gives NaNs or infinities.
type Solution [(Columns*Columns + Strip - 1) / Strip * Strip]float32

// Coefficients holds one for each column but the last, and padding.
type Coefficients [Strip]float32

// Inverse returns an element of N⁻¹.
func (s *Solution) Inverse(i, j int) float32 { return -s[i*Columns+j] }

// Own returns the coefficients and the χ² of the data that the system was made from.
func (s *Solution) Own() (coefficients *Coefficients, chi2 float32) {
	return (*Coefficients)(s[(Columns-1)*Columns:]), s[Columns*Columns-1]
}

// Apply sets dst to N⁻¹·right, for other data.
func (s *Solution) Apply(dst *Coefficients, right *[Columns]float32) {
	if !s.applyVector(dst, right) {
		s.applyGo(dst, right)
	}
}

func (s *Solution) applyGo(dst *Coefficients, right *[Columns]float32) {
	for i := range Columns - 1 {
		dst[i] = 0
		for j, r := range right[:Columns-1] {
			dst[i] += s.Inverse(i, j) * r
		}
	}
}

// Solver solves up to [Strip] systems in the time of one.
type Solver struct {
	sums    [Strip]Sums
	systems [len(Sums{})][Strip]float32 // the same, side by side
	unused  Solution
	dst     [Strip]*Solution
	count   int
}

// Add returns room for another system, which [Solver.Solve] will solve into dst.
func (s *Solver) Add(dst *Solution) *Sums {
	s.dst[s.count] = dst
	s.count++
	return &s.sums[s.count-1]
}

// Full reports whether no more can be added.
func (s *Solver) Full() bool { return s.count == Strip }

// Solve solves the systems that were added since the last call.
func (s *Solver) Solve() {
	for i := s.count; i < Strip; i++ {
		s.dst[i] = &s.unused
	}
	if s.count > 0 && !s.solveVector() {
		for i := range s.count {
			solveGo(s.dst[i], &s.sums[i])
		}
	}
	s.count = 0
}

// solveGo applies the sweep operator to every column but the last.
func solveGo(dst *Solution, sums *Sums) {
	for at := range Columns * Columns {
		dst[at] = sums[At(at/Columns, at%Columns)]
	}
	for k := range Columns - 1 {
		pivots := [Columns]float32(dst[k*Columns:])
		inverse := 1 / pivots[k]
		for i, pivot := range &pivots {
			row, factor := (*[Columns]float32)(dst[i*Columns:]), pivot*inverse
			for j := range row {
				row[j] -= factor * pivots[j]
			}
		}
		for i, pivot := range &pivots {
			dst[i*Columns+k], dst[k*Columns+i] = pivot*inverse, pivot*inverse
		}
		dst[k*Columns+k] = -inverse
	}
}
