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

func TestPreprocessingAndProjectionFollowTheirEquations(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		bin, cells := 1+rng.IntN(2), 1+rng.IntN(40)
		limit, span := uint16(65535-rng.IntN(2)*rng.IntN(9000)), bin*simd.Pad(cells)
		stride := span + rng.IntN(7)
		raw := make([]uint16, (bin*cells-1)*stride+span)
		for i := range raw {
			raw[i] = uint16(min(rng.IntN(66000), 65535))
		}
		wantValue, wantWeight := make([]float64, cells*cells), make([]float64, cells*cells)
		parameters, slack, spread := make([]Cell, cells*cells), make([]float64, cells*cells), []float32{0, 0.02, 20}[rng.IntN(3)]
		for i := range wantValue {
			x, y := i%cells, i/cells
			a, b, q, r := 0.25*(1+spread*rng.Float32()), 3e4+1e3*spread*rng.Float32(), rng.Float32(), 1e4+rng.Float32()
			sum, open := 0.0, 1.0
			for k := range bin * bin {
				count := raw[(y*bin+k/bin)*stride+x*bin+k%bin]
				sum += float64(count)
				if count > limit {
					open = 0
				}
			}
			parameters[i], wantValue[i] = Cell{a, b, q, r}, float64(a)*(sum-float64(b))
			slack[i] = 0.05 + (float64(a-0.25)*math.Abs(sum-float64(b))+float64(a*1e3*spread))/2000 // of how a and b differ from the window's
			wantWeight[i] = open * float64(q) / (max(wantValue[i], 0) + float64(r))
		}
		p := NewPreprocessors(bin, cells, nil, parameters)[1]
		p.Limit = limit
		value, weight, w := NewPlane(cells, cells), NewPlane(cells, cells), randomWindow(rng, cells)
		frame := &Raw{Counts: raw, Stride: stride}
		p.Preprocess(value.Data, weight.Data, frame)
		w.Weigh(w.Precisions(), 1)
		var projection Projection
		w.Load(&projection, &p, frame, 7, raw[rng.IntN(len(raw)):])
		var want, size [Columns + 1]float64
		for at, old := range w.Weights().Data {
			x, y := at%w.stride, at/w.stride
			if i := y*cells + x; x >= cells {
				near(t, "precision of the padding", weight.Data[at]+w.Precisions().Data[at], 0, 0)
			} else if near(t, "precision", weight.Data[at], wantWeight[i], 0.009*wantWeight[i]); wantWeight[i] > 0 { // q and r are rounded
				near(t, "value", value.Data[at], wantValue[i], slack[i])
				near(t, "value less the offset", w.Values().Data[at], wantValue[i]-7, slack[i])
			}
			near(t, "precision after the projection", w.Precisions().Data[at], float64(weight.Data[at]), 1e-4*float64(weight.Data[at]))
			var columns [Columns]float64
			w.columns(&columns, at)
			for i, column := range columns {
				term := float64(old) * column * columns[Columns-1]
				want[i], size[i] = want[i]+term, size[i]+math.Abs(term)
			}
			for k := range bin * bin {
				if raw[(y*bin+k/bin)*stride+x*bin+k%bin] > limit {
					want[Columns] += float64(old)
					break
				}
			}
		}
		near(t, "weight that was lost", projection.Lost, want[Columns], 1e-5*want[Columns])
		for i, sum := range projection.Sums {
			if projection.Lost == 0 {
				near(t, "projection", sum, want[i], 1e-5*size[i])
			}
		}
	})
}

func TestValuesThatAreNotFiniteHaveNoWeight(t *testing.T) {
	p := NewPreprocessors(1, 4, slices.Repeat([]Cell{{A: 1, Q: 6, R: 1}}, 4))[0]
	raw := make([]float32, 4*Strip)
	copy(raw, []float32{2, float32(math.NaN()), float32(math.Inf(-1)), 3e38})
	value, weight := NewPlane(4, 4), NewPlane(4, 4)
	p.Preprocess(value.Data, weight.Data, &Raw{Values: raw, Stride: Strip, FullScale: math.MaxFloat32})
	if !slices.Equal(value.Row(0, 4), []float32{2, 0, 0, 0}) || !slices.Equal(weight.Row(0, 4), []float32{2, 0, 0, 0}) {
		t.Errorf("values %v, precisions %v", value.Row(0, 4), weight.Row(0, 4))
	}
}

func TestFreakCellsDoNotSpoilTheOthers(t *testing.T) {
	cells := []Cell{{1e-9, 100, 1, 1}, {1e9, 100, 1, 1}, {1.01, 6e4, 1, 1}, {0.99, 101.3, 1, 1}, {1.02, 98.6, 1, 1}, {1, 100, 1, 1}}
	p, value, weight := NewPreprocessors(1, 6, cells)[0], NewPlane(6, 6), NewPlane(6, 6)
	p.Limit = math.MaxUint16
	p.Preprocess(value.Data, weight.Data, &Raw{Counts: slices.Repeat([]uint16{110}, 6*Strip), Stride: Strip})
	for i, c := range cells[2:] {
		if want := c.A * (110 - c.B); math.Abs(float64(value.Data[2+i]/want-1)) > 1e-3 || weight.Data[2+i] == 0 {
			t.Errorf("cell %d has the value %g, not %g, and the precision %g", 2+i, value.Data[2+i], want, weight.Data[2+i])
		}
	}
	if weight.Data[1] != 0 {
		t.Error("a cell whose a cannot be kept has weight")
	}
}

func TestCorrelateFollowsItsEquationAndItsTwin(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		width, height, add := simd.Pad(1+rng.IntN(40)), 1+rng.IntN(30), rng.IntN(2) == 0
		f := Filter{Inner: 1 + rng.IntN(9), Step: 1 + rng.IntN(2)*rng.IntN(50), Outer: 1 + rng.IntN(4)}
		if rng.IntN(3) == 0 {
			f = Square(Plane{}, squareSide)
		}
		f.Taps = Plane{random(rng, 70), f.Inner + rng.IntN(3)}
		src := Plane{random(rng, 3000), width + rng.IntN(9)}
		dst := Plane{random(rng, 1800), width + rng.IntN(9)}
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

func randomWindow(rng *rand.Rand, side int) *Window {
	w := NewWindows(side, 2)[1]
	copy(w.Values().Data, random(rng, w.size))
	for i := range w.size {
		w.Precisions().Data[i] = 0.5 + rng.Float32()
	}
	narrowGo(w.templates, random(rng, len(w.templates)), largestHalf)
	return &w
}

func (w *Window) template(i, x, y int) float64 {
	return float64(widened[w.strip(x&^(Strip-1), i).From(x%Strip, y).Data[0]])
}

func TestSubtractLeavesTheResiduals(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		w, factors := randomWindow(rng, 1+rng.IntN(40)), (*Coefficients)(random(rng, Strip))
		rest := make([]float32, w.size)
		w.Subtract(rest, factors)
		for p, got := range rest {
			want := float64(w.Values().Data[p]) - float64(factors[0])
			for i, factor := range factors[1:][:Templates] {
				want -= float64(factor) * w.template(i, p%w.stride, p/w.stride)
			}
			near(t, "residual", got, want, 1e-5)
		}
	})
}

func TestHalvesAreRoundedAndClipped(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		side := 2 + rng.IntN(40)
		src, halves := Plane{random(rng, 3000), simd.Pad(side) + rng.IntN(9)}, NewHalves(side)
		src.Data[0], src.Data[1], src.Data[src.Stride] = float32(math.NaN()), float32(math.Inf(1)), -1e5
		halves.Set(src)
		for i, half := range halves.Data[:side*side] {
			want := float64(src.From(i%side, i/side).Data[0])
			if want = min(max(want, -1000), 1000); i == 0 {
				want = -1000
			}
			near(t, "value", widened[half], want, math.Abs(want)/2048+1e-7)
		}
	})
}

func TestGramAndSolverGiveWeightedLeastSquares(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		const terms = Columns - 1
		w, lane := randomWindow(rng, 8+rng.IntN(14)), rng.IntN(Strip)
		size, trust := w.size, Plane{random(rng, 1500), 40 + rng.IntN(9)}
		for i := range trust.Data {
			trust.Data[i] = 0.25 + rng.Float32()/2
		}
		w.Weigh(trust, 2)
		design := mat.NewDense(size, Columns, nil)
		for p, precision := range w.Precisions().Data {
			x, y := p%w.stride, p/w.stride
			root := math.Sqrt(float64(2 * precision * trust.From(x, y).Data[0]))
			design.Set(p, 0, root)
			for i := range Templates {
				design.Set(p, 1+i, root*w.template(i, x, y))
			}
			design.Set(p, terms, root*float64(w.Values().Data[p]))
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
		w.Gram(&sums, true)
		w.gramGo(&twinSums, true)
		without := sums
		if w.Gram(&without, false); !slices.Equal(without[:], append(sums[:dataSums:dataSums], make([]float32, Strip)...)) {
			t.Fatal("leaving out the data must zero their sums, and no others")
		}
		var solver Solver
		var solutions [Strip]Solution
		for other := range lane + 1 + rng.IntN(Strip-lane) {
			scaled := solver.Add(&solutions[other])
			for at := range sums {
				near(t, "sum beside the twin's", sums[at], float64(twinSums[at]), 1e-3)
				scaled[at] = sums[at] * float32(1+(other+Strip-lane)%Strip)
			}
		}
		solver.Solve()
		var right [Columns]float32
		for i := range right {
			right[i] = float32(normal.At(i, terms))
		}
		var applied Coefficients
		solutions[lane].Apply(&applied, &right)
		own, chi2 := solutions[lane].Own()
		for i := range terms {
			near(t, "coefficient", own[i], solution.AtVec(i), 1e-5)
			near(t, "coefficient from the inverse", applied[i], solution.AtVec(i), 1e-5)
			for j := range terms {
				near(t, "sum", sums[At(i, j)], normal.At(i, j), 1e-3)
				near(t, "inverse", solutions[lane].Inverse(i, j), inverse.At(i, j), 1e-6)
			}
		}
		near(t, "χ²", chi2, mat.Dot(&residual, &residual), 1e-3)
	})
}

func TestSeparableFiltersFollowTheirEquation(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		side := 1 + rng.IntN(20)
		axis := func() *Axis {
			return &Axis{[Taps]float32(random(rng, Taps)), [Taps]float32(random(rng, Taps)), [Taps]float32(random(rng, Taps))}
		}
		x, y, src, w := axis(), axis(), NewHalves(40+rng.IntN(9)), NewWindows(side, 2)[1]
		src.Set(Plane{random(rng, 3000), 48})
		w.Derivatives(src, x, y, NewScratch(side))
		for cell := range side * side {
			filtered := func(alongX, alongY []float32) (sum float64) {
				for j, b := range alongY {
					for i, a := range alongX {
						sum += float64(a) * float64(b) * float64(widened[src.From(cell%side+i, cell/side+j).Data[0]])
					}
				}
				return sum
			}
			for plane, want := range []float64{
				filtered(x.Value[:], y.Value[:]), filtered(x.ByShift[:], y.Value[:]), filtered(x.Value[:], y.ByShift[:]),
				filtered(x.ByBlur[:], y.Value[:]) + filtered(x.Value[:], y.ByBlur[:]), 0,
			} {
				near(t, "template", float32(w.template(plane, cell%side, cell/side)), want, 1e-4+math.Abs(want)/2048)
			}
		}
	})
}

func TestPairsAreFilteredApart(t *testing.T) {
	forEachSet(t, func(t *rapid.T, rng *rand.Rand) {
		side, count, pairs := 1+rng.IntN(20), []int{CoarseTaps, Taps}[rng.IntN(2)], NewPairs(40+rng.IntN(9))
		scaled := func(n int, factor float32) []float32 {
			values := make([]float32, n)
			for i := range values {
				values[i] = factor * (2*rng.Float32() - 1)
			}
			return values
		}
		images, x, y := [2]Plane{{scaled(3000, 2.5), 48}, {scaled(3000, 0.1), 51}}, scaled(count, 0.2), scaled(count, 0.2)
		images[1].Data[0] = float32(math.NaN())
		for _, half := range rng.Perm(2) {
			pairs.Set(half, images[half])
		}
		images[1].Data[0] = -2
		w := NewWindows(side, 2)[1]
		w.Filter(4, pairs, NewFixedTaps(x), NewFixedTaps(y), NewScratch(side))
		for cell := range side * side {
			var want [4]float64 // templates 3 to 6
			for k := range 2 * count * count {
				half, i, j := k%2, k/2%count, k/2/count
				want[1+half] += float64(x[i]) * float64(y[j]) * float64(min(max(images[half].From(cell%side+i, cell/side+j).Data[0], -2), 2))
			}
			for i, value := range want {
				near(t, "template", float32(w.template(3+i, cell%side, cell/side)), value, 1.3e-3+math.Abs(value)/2048)
			}
		}
	})
}
