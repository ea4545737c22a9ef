//go:build !amd64

package pixels

func (*Preprocessor) vector(_, _ Plane, _ []uint16, _ int, _ float32) bool { return false }
func correlateVector(_, _ Plane, _, _ int, _ *Filter, _ bool) bool         { return false }
func gramVector(*Sums, []float32, int) bool                                { return false }
func sweepVector(*Systems) bool                                            { return false }

func derivativesVector(_ *float32, _ int, _ *float32, _, _ int, _ *float32, _, _ *Axis) bool {
	return false
}

func coarseVector(_ *float32, _ int, _ *float32, _, _ int, _ *float32, _, _ *[CoarseTaps]float32) bool {
	return false
}

func projectVector(*Projection, []float32, int, float32, []uint16, int) bool { return false }
