package pixels

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/aokit/aokit/internal/simd"
)

// forEachSet checks a property of every set of kernels, the plain Go twins included.
func forEachSet(t *testing.T, property func(*rapid.T, *rand.Rand)) {
	defer func(set simd.Set) { _ = simd.Use(set) }(simd.Active())
	for _, set := range simd.Available() {
		if err := simd.Use(set); err != nil {
			t.Fatal(err)
		}
		t.Run(string(set), rapid.MakeCheck(func(t *rapid.T) {
			property(t, rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)))
		}))
	}
}

func random(rng *rand.Rand, n int) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = float32(rng.NormFloat64())
	}
	return values
}

func near(t *rapid.T, what string, got float32, want, tolerance float64) {
	if !(math.Abs(float64(got)-want) <= tolerance) {
		t.Fatalf("%s is %g, want %g", what, got, want)
	}
}

func TestPreprocessFollowsItsEquationAndItsTwin(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		bin, cells := 1+rng.IntN(2), 1+rng.IntN(40)
		p := NewPreprocessor(bin, cells)
		p.Scale, p.Limit = 1.0/MaxGain, uint16(65535-rng.IntN(2)*rng.IntN(9000))
		stride := p.Span() + rng.IntN(7)
		raw := make([]uint16, (bin*cells-1)*stride+p.Span())
		for i := range raw {
			raw[i] = uint16(min(rng.IntN(66000), 65535))
		}
		wantValue, wantWeight := make([]float64, cells*cells), make([]float64, cells*cells)
		for i := range wantValue {
			x, y := i%cells, i/cells
			b, q, r := 3e4*rng.Float32(), rng.Float32(), 100+rng.Float32()
			var gains [2][2]uint16
			sum, open := 0.0, 1.0
			for k := range bin * bin {
				gain, count := uint16(min(rng.IntN(2*MaxGain), MaxGain)), raw[(y*bin+k/bin)*stride+x*bin+k%bin]
				gains[k/bin][k%bin] = gain
				sum += float64(gain) * float64(count)
				if count > p.Limit {
					open = 0
				}
			}
			p.SetCell(x, y, gains, b, q, r)
			wantValue[i] = sum/MaxGain - float64(b)
			wantWeight[i] = open * float64(q) / (max(wantValue[i], 0) + float64(r))
		}
		value, weight, twinValue, twinWeight := NewPlane(cells, cells), NewPlane(cells, cells), NewPlane(cells, cells), NewPlane(cells, cells)
		p.Counts(value, weight, raw, stride, 7)
		preprocessGo(&p, twinValue, twinWeight, raw, stride, float32(p.Limit)+1, 7)
		for i := range wantValue {
			at := i/cells*value.Stride + i%cells
			near(t, "value", value.Data[at], wantValue[i]-7, 0.05)
			near(t, "precision", weight.Data[at], wantWeight[i], 1e-4*wantWeight[i])
		}
		for i, w := range twinWeight.Data { // the padding too
			near(t, "value beside the twin's", value.Data[i], float64(twinValue.Data[i]), 0.05)
			near(t, "precision beside the twin's", weight.Data[i], float64(w), 1e-4*float64(w))
		}
	})
}

func TestValuesThatAreNotFiniteHaveNoWeight(t *testing.T) {
	p := NewPreprocessor(1, 4)
	p.Scale = 1
	for x := range 4 {
		p.SetCell(x, 0, [2][2]uint16{{1}}, 0, 6, 1)
	}
	raw := make([]float32, 4*Strip)
	copy(raw, []float32{2, float32(math.NaN()), float32(math.Inf(-1)), 3e38})
	value, weight := NewPlane(4, 4), NewPlane(4, 4)
	p.Values(value, weight, raw, Strip, math.MaxFloat32, 0)
	if !slices.Equal(value.Row(0, 4), []float32{2, 0, 0, 0}) || !slices.Equal(weight.Row(0, 4), []float32{2, 0, 0, 0}) {
		t.Errorf("values %v, precisions %v", value.Row(0, 4), weight.Row(0, 4))
	}
}

func TestCorrelateFollowsItsEquationAndItsTwin(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		width, height, add := simd.Pad(1+rng.IntN(40)), 1+rng.IntN(20), rng.IntN(2) == 0
		f := Filter{Inner: 1 + rng.IntN(9), Step: 1 + rng.IntN(2)*rng.IntN(50), Outer: 1 + rng.IntN(4)}
		f.Taps = Plane{random(rng, 60), f.Inner + rng.IntN(3)}
		src := Plane{random(rng, 3000), width + rng.IntN(9)}
		dst := Plane{random(rng, 1500), width + rng.IntN(9)}
		before, twin := slices.Clone(dst.Data), Plane{slices.Clone(dst.Data), dst.Stride}
		correlate(dst, src, width, height, &f, add)
		correlateGo(twin, src, width, height, &f, add)
		for at, got := range dst.Data {
			x, y, want := at%dst.Stride, at/dst.Stride, float64(before[at])
			if x < width && y < height {
				if !add {
					want = 0
				}
				for k := range f.Inner * f.Outer {
					i, j := k%f.Inner, k/f.Inner
					want += float64(f.Taps.Data[j*f.Taps.Stride+i]) * float64(src.Data[(y+j)*src.Stride+x+i*f.Step])
				}
			}
			near(t, "sum", got, want, 1e-4)
			near(t, "sum beside the twin's", got, float64(twin.Data[at]), 1e-4)
		}
	})
}

func TestGramAndSweepSolveWeightedLeastSquares(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		const terms = Columns - 1
		size, lane := Strip*(3+rng.IntN(20)), rng.IntN(Strip)
		planes := random(rng, Planes*size)
		design := mat.NewDense(size, Columns, nil)
		for p := range size {
			planes[p], planes[Columns*size+p] = 0.5+rng.Float32(), 0.5+rng.Float32()
			root := math.Sqrt(float64(planes[p] * planes[Columns*size+p]))
			design.Set(p, 0, root)
			for i := 1; i < Columns; i++ {
				design.Set(p, i, root*float64(planes[i*size+p]))
			}
		}
		var normal, inverse mat.Dense
		var solution, residual mat.VecDense
		normal.Mul(design.T(), design)
		if inverse.Inverse(normal.Slice(0, terms, 0, terms)) != nil || solution.SolveVec(design.Slice(0, size, 0, terms), design.ColView(terms)) != nil {
			t.Fatal("the test's design is singular")
		}
		residual.MulVec(design.Slice(0, size, 0, terms), &solution)
		residual.SubVec(&residual, design.ColView(terms))

		var sums, twinSums Sums
		var systems Systems
		Gram(&sums, planes, size)
		gramGo(&twinSums, planes, size)
		for at := range systems {
			near(t, "sum beside the twin's", sums[at], float64(twinSums[at]), 1e-3)
			for other := range Strip {
				systems[at][other] = sums[at] * float32(1+(other+Strip-lane)%Strip)
			}
		}
		for _, factor := range []float32{2, 0.7} { // the factors on the precisions lie between 0.5 and 1.5
			var projection, twinProjection Projection
			Project(&projection, planes, size, factor, nil, 0)
			projectGo(&twinProjection, planes, size, factor)
			near(t, "sum of precisions", projection.Precision, float64(twinProjection.Precision), 1e-2)
			for i, sum := range projection.Sums {
				near(t, "projection", sum, normal.At(i, terms), 1e-3)
			}
			if (projection.Excess > 0) != (factor < 1) {
				t.Fatalf("the excess over %g times the precisions is %g", factor, projection.Excess)
			}
		}
		twin := systems
		Sweep(&systems)
		sweepGo(&twin)
		for i := range terms {
			near(t, "coefficient", systems[At(i, terms)][lane], solution.AtVec(i), 1e-5)
			for j := range terms {
				near(t, "sum", sums[At(i, j)], normal.At(i, j), 1e-3)
				near(t, "inverse", -systems[At(i, j)][lane], inverse.At(i, j), 1e-6)
				near(t, "inverse beside the twin's", systems[At(i, j)][lane], float64(twin[At(i, j)][lane]), 1e-6)
			}
		}
		near(t, "χ²", systems[At(terms, terms)][lane], mat.Dot(&residual, &residual), 1e-3)
	})
}

func TestSeparableFiltersFollowTheirEquation(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		side := 1 + rng.IntN(20)
		axis := func() *Axis {
			return &Axis{[Taps]float32(random(rng, Taps)), [Taps]float32(random(rng, Taps)), [Taps]float32(random(rng, Taps))}
		}
		x, y, src, dst := axis(), axis(), Plane{random(rng, 2000), 40 + rng.IntN(9)}, NewPlane(side, 5*side)
		Derivatives(dst, src, side, x, y, NewScratch(side))
		Coarse(dst.From(0, 4*side), src, side, (*[CoarseTaps]float32)(x.Value[:]), (*[CoarseTaps]float32)(y.Value[:]), NewScratch(side))
		for cell := range side * side {
			filtered := func(alongX, alongY []float32) (sum float64) {
				for j, b := range alongY {
					for i, a := range alongX {
						sum += float64(a) * float64(b) * float64(src.From(cell%side+i, cell/side+j).Data[0])
					}
				}
				return sum
			}
			for plane, want := range []float64{
				filtered(x.Value[:], y.Value[:]), filtered(x.ByShift[:], y.Value[:]), filtered(x.Value[:], y.ByShift[:]),
				filtered(x.ByBlur[:], y.Value[:]) + filtered(x.Value[:], y.ByBlur[:]), filtered(x.Value[:CoarseTaps], y.Value[:CoarseTaps]),
			} {
				near(t, "template", dst.From(cell%side, plane*side+cell/side).Data[0], want, 1e-4)
			}
		}
	})
}
