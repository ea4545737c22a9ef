//go:build !amd64

package pixels

func (*Preprocessor) convertVector([]float32, *Raw) bool                      { return false }
func (*Preprocessor) precisionsVector(_, _ []float32, _ float32) bool         { return false }
func correlateVector(_, _ Plane, _, _ int, _ *Filter, _ bool) bool            { return false }
func (*Window) gramVector(*Sums, bool) bool                                   { return false }
func (*Window) projectVector(*Projection, *Preprocessor, *Raw, []uint16) bool { return false }
func (*Window) subtractVector([]float32, *Coefficients) bool                  { return false }
func multiplyVector(_, _, _ Plane, _ int, _ float32) bool                     { return false }
func (*Solver) solveVector() bool                                             { return false }
func (*Solution) applyVector(*Coefficients, *[Columns]float32) bool           { return false }
func narrowVector([]uint16, []float32, float32) bool                          { return false }
func derivativesVector(_, _ Halves, _ int, _ Plane, _, _ *Axis) bool          { return false }
func fixVector([]uint32, []float32, int) bool                                 { return false }
func filterPairsVector(Halves, Pairs, int, Plane, FixedTaps, FixedTaps) bool  { return false }
