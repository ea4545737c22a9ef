package calib_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/internal/slope"
)

func TestImatIsExactWithoutNoise(t *testing.T) {
	g := imatTruth(23, 17, true)
	for _, b := range []imatBench{
		{frames: 400, delay: 0}, {frames: 400, delay: 0.3}, {frames: 400, delay: 1}, {frames: 400, delay: 2.5},
		{frames: 400, delay: 31.2}, {frames: 60, delay: 2},
		{frames: 3000, delay: 1, gain: 0.5}, {frames: 3000, delay: 1.3, gain: 0.5}, {frames: 3000, delay: 2.85, gain: 0.3},
		{frames: 5000, delay: 1.6, gain: 0.3, dropped: 0.2, lost: 0.2, unrecorded: 0.05},
		{frames: 600, delay: 2.2, dropped: 0.1, lost: 0.2},
		{frames: 400, delay: 3, pattern: "push-pull"}, {frames: 400, delay: 1.7, pattern: "hadamard"},
		{frames: 1500, delay: 2, pattern: "push-pull", hold: 10},
	} {
		t.Run(fmt.Sprintf("%+v", b), func(t *testing.T) {
			b.g, b.offset = g, 0.7
			m := mustImat(t, b.rows(t), calib.ImatOptions{})
			if miss := imatDistance(m.Matrix, g); miss > 1e-5 || math.Abs(m.Delay-b.delay) > 1e-5 || !m.DelayMeasured || m.Warnings != nil {
				t.Errorf("error %g, delay %g, warnings %q", miss, m.Delay, m.Warnings)
			}
		})
	}
}

func TestImatErrorBarsAreTheErrors(t *testing.T) {
	g := imatTruth(41, 30, false)
	for _, c := range []struct {
		imatBench
		estimator, used string
	}{
		{imatBench{frames: 700, delay: 1.5}, "", "empirical"},
		{imatBench{frames: 700, delay: 2, turbulence: 0.05}, "", "whitened"},
		{imatBench{frames: 700, delay: 2}, "known", "known"},
		{imatBench{frames: 700, delay: 2, pattern: "push-pull"}, "", "empirical"},
		{imatBench{frames: 6000, delay: 2, pattern: "push-pull", hold: 50}, "", "empirical"},
		{imatBench{frames: 3000, delay: 2, turbulence: 0.05}, "empirical", "empirical"},
		{imatBench{frames: 12000, delay: 2, turbulence: 0.05, gain: 0.4}, "", "whitened"},
		{imatBench{frames: 5000, delay: 1.4, turbulence: 0.05, gain: 0.4, lost: 0.2, dropped: 0.05}, "", "whitened"},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			c.g, c.noise, c.offset = g, 0.15, 0.3
			m := mustImat(t, c.rows(t), calib.ImatOptions{Estimator: c.estimator, StatedDelay: &c.delay})
			var scaled mat.Dense
			scaled.Sub(m.Dense, g)
			scaled.DivElem(&scaled, m.Error)
			if ratio := mat.Norm(&scaled, 2) / math.Sqrt(82*30); ratio < 0.85 || ratio > 1.15 || m.Estimator != c.used {
				t.Errorf("the errors of %s are %.2f times the error bars", m.Estimator, ratio)
			}
			if dense, sparse := imatDistance(m.Dense, g), imatDistance(m.Matrix, g); sparse > 0.75*dense || m.Kept() > 0.2 {
				t.Errorf("the threshold keeps %.2f and takes the error from %.3f to %.3f", m.Kept(), dense, sparse)
			}
		})
	}
}

func TestImatDelayInNoise(t *testing.T) {
	g := imatTruth(41, 30, false)
	for seed, delay := range []float64{1, 1.15, 1.5, 1.85, 2, 3.3, 7} {
		b := imatBench{g: g, frames: 9000, delay: delay, noise: 0.5, turbulence: 0.05, gain: 0.6 / (delay + 0.5), seed: uint64(seed)}
		m := mustImat(t, b.rows(t), calib.ImatOptions{})
		if miss := math.Abs(m.Delay - delay); miss > 0.03 || miss > 4*m.DelayError {
			t.Errorf("delay %g is measured as %.3f ± %.3f", delay, m.Delay, m.DelayError)
		}
	}
}

func TestImatWrongDelay(t *testing.T) {
	g := imatTruth(23, 17, false)
	rows := imatBench{g: g, frames: 1000, delay: 3, noise: 0.02}.rows(t)
	m := mustImat(t, rows, calib.ImatOptions{StatedDelay: new(1.0)})
	if m.Delay != 3 || imatDistance(m.Matrix, g) > 0.02 || !imatWarned(m, "stated as 1 frames but measured as 3.00") {
		t.Errorf("stated: delay %g, warnings %q", m.Delay, m.Warnings)
	}
	m = mustImat(t, rows, calib.ImatOptions{Delay: new(2.6)})
	if m.Delay != 2.6 || m.DelayMeasured || !imatWarned(m, "the frames show 3.00") {
		t.Errorf("given: delay %g, warnings %q", m.Delay, m.Warnings)
	}
}

func TestImatRepeatingPatternKeepsItsStatedDelay(t *testing.T) {
	g := imatTruth(23, 17, false)
	for _, pattern := range []string{"push-pull", "hadamard"} {
		for delay := range 4 {
			// One cycle, repeated without shuffling.
			cycle := imatBench{g: g, frames: map[string]int{"push-pull": 34, "hadamard": 32}[pattern], pattern: pattern}.rows(t)
			for _, frames := range []int{len(cycle) + delay, 10 * len(cycle)} {
				var rows []*calib.ImatRow
				for frame := range frames {
					row := *cycle[frame%len(cycle)]
					row.Frame, row.Slopes = int64(frame), cycle[(frame+len(cycle)-delay)%len(cycle)].Slopes
					rows = append(rows, &row)
				}
				m := mustImat(t, rows, calib.ImatOptions{StatedDelay: new(float64(delay))})
				if m.Delay != float64(delay) || imatDistance(m.Matrix, g) > 1e-12 {
					t.Errorf("%d frames of %s: delay %d became %g", frames, pattern, delay, m.Delay)
				}
			}
		}
	}
}

func TestImatPaperEstimatorsEqualTheirFormulae(t *testing.T) {
	const frames, delay = 900, 2
	rows := imatBench{g: imatTruth(7, 5, true), frames: frames, delay: delay, noise: 0.1, turbulence: 0.02, gain: 0.3}.rows(t)
	d, u := mat.NewDense(frames-delay, 14, nil), mat.NewDense(frames-delay, 6, nil)
	for k := range frames - delay {
		d.SetRow(k, rows[k+delay].Slopes)
		u.SetRow(k, append(rows[k].Perturbation[:5:5], 1))
	}
	var fitted, v mat.Dense
	if err := fitted.Solve(u, d); err != nil {
		t.Fatal(err)
	}
	d.Apply(func(_, i int, value float64) float64 { return value - fitted.At(5, i) }, d)
	v.Mul(d.T(), u.Slice(0, frames-delay, 0, 5))
	v.Scale(1/(imatEpsilon*imatEpsilon*(frames-delay)), &v)
	for name, want := range map[string]mat.Matrix{"empirical": fitted.Slice(0, 5, 0, 14).T(), "known": &v} {
		if miss := imatDistance(mustImat(t, rows, calib.ImatOptions{Estimator: name, Delay: new(2.0)}).Dense, want); miss > 1e-10 {
			t.Errorf("%s is %g from its formula", name, miss)
		}
	}
}

func TestImatThreshold(t *testing.T) {
	g := mat.NewDense(6, 2, []float64{6, 0.3, 8, 0.4, 0, 1.2, 2, 1.6, 0.6, 0, 0.8, 0.1}) // pairs of 10, 2, 1 and 0.5, 2, 0.1
	rows := imatBench{g: g, frames: 50}.rows(t)
	for want, threshold := range map[string]calib.Threshold{
		// Pairs go by sub-aperture, then by actuator.
		"####..": {Rel: new(0.15)}, "#.##..": {Abs: new(1.5)}, "#..#..": {Abs: new(1.5), Rel: new(0.3)},
		"#.###.": {Rel: new(0.15), ByRow: true}, "######": {Abs: new(0.0)},
	} {
		m, got := mustImat(t, rows, calib.ImatOptions{Threshold: threshold, Delay: new(0.0)}), ""
		for k := range 6 {
			switch x, y := 2*(k/2), 2*(k/2)+1; {
			case m.Matrix.At(x, k%2) == 0 && m.Matrix.At(y, k%2) == 0:
				got += "."
			case m.Matrix.At(x, k%2) == m.Dense.At(x, k%2) && m.Matrix.At(y, k%2) == m.Dense.At(y, k%2):
				got += "#"
			}
		}
		if got != want {
			t.Errorf("kept %s, want %s", got, want)
		}
	}
}

func TestImatLeavesDenseMatricesAlone(t *testing.T) {
	for _, size := range [][2]int{{3, 2}, {9, 7}, {41, 30}} {
		for seed, noise := range []float64{0.01, 0.5, 2, 4} {
			b := imatBench{g: imatTruth(size[0], size[1], true), frames: 1000, delay: 1, noise: noise, seed: uint64(seed)}
			if m := mustImat(t, b.rows(t), calib.ImatOptions{StatedDelay: new(1.0)}); !mat.Equal(m.Matrix, m.Dense) {
				t.Errorf("%v with noise %g: only %.2f is kept", size, noise, m.Kept())
			}
		}
	}
}

func TestImatLostSubAperture(t *testing.T) {
	g := imatTruth(9, 7, true)
	rows := imatBench{g: g, frames: 700, delay: 1}.rows(t)
	for k, row := range rows {
		row.Covariance = make([]float32, 27)
		for sub := range 9 {
			variance := float32(0.01)
			// Sub-aperture 2 is lost whenever actuator 0 is pushed and 1 pulled, which must not bias it.
			if sub == 4 || sub == 6 && k > 3 || sub == 2 && k > 0 && rows[k-1].Commands[0] > rows[k-1].Commands[1] {
				variance, row.Slopes[2*sub] = slope.LostVariance, 99
			}
			row.Covariance[3*sub], row.Covariance[3*sub+2] = variance, variance
		}
	}
	for _, estimator := range []string{"empirical", "whitened"} {
		m := mustImat(t, rows, calib.ImatOptions{Estimator: estimator})
		var want mat.Dense // a few frames may still determine a coefficient of sub-aperture 6
		want.Apply(func(i, j int, value float64) float64 {
			if i/2 == 4 || i/2 == 6 && m.Error.At(i, j) == 1e6 {
				return 0
			}
			return value
		}, g)
		if miss := imatDistance(m.Matrix, &want); miss > 1e-6 || !imatWarned(m, "sub-apertures 4, 6 were lost") || m.Error.At(8, 0) != 1e6 {
			t.Errorf("%s: error %g, warnings %q", estimator, miss, m.Warnings)
		}
	}
}

func TestImatFromPokesAlone(t *testing.T) {
	g := imatTruth(9, 7, true)
	var rows []*calib.ImatRow
	for j := range 7 {
		rows = append(rows, &calib.ImatRow{Frame: int64(j), Slopes: mat.Col(nil, j, g), Commands: make([]float64, 7)})
		rows[j].Commands[j] = 1
	}
	m := mustImat(t, rows, calib.ImatOptions{StatedDelay: new(0.0)})
	if imatDistance(m.Matrix, g) > 1e-12 || !imatWarned(m, "offset") || !imatWarned(m, "ERROR is zero") {
		t.Errorf("error %g, warnings %q", imatDistance(m.Matrix, g), m.Warnings)
	}
}

func TestImatRefusals(t *testing.T) {
	g, random := imatTruth(23, 17, true), rand.New(rand.NewPCG(1, 2))
	open, closed := imatBench{g: g, frames: 600, delay: 2, noise: 0.01}, imatBench{g: g, frames: 600, delay: 2, noise: 0.1, turbulence: 0.3, gain: 0.3}
	noise := func(row *calib.ImatRow) {
		for i := range row.Slopes {
			row.Slopes[i] = random.NormFloat64()
		}
	}
	for want, c := range map[string]struct {
		imatBench
		stated *float64
		spoil  func(*calib.ImatRow)
	}{
		"12 frames are too few":                {imatBench{g: g, frames: 12}, nil, func(*calib.ImatRow) {}},
		"actuators 3, 11 were never perturbed": {open, nil, func(r *calib.ImatRow) { r.Perturbation[3], r.Perturbation[11] = 0, 0.02 }},
		"no actuator was ever perturbed":       {open, nil, func(r *calib.ImatRow) { clear(r.Perturbation) }},
		"do not tell the 17 actuators apart":   {open, new(2.0), func(r *calib.ImatRow) { r.Perturbation[3] = -r.Perturbation[5] }},
		"give --delay":                         {open, nil, noise},
		"no response above their noise":        {open, new(2.0), noise},
		"do not respond":                       {open, new(2.0), func(r *calib.ImatRow) { clear(r.Slopes) }},
		"enough usable slopes":                 {open, new(2.0), func(r *calib.ImatRow) { r.Covariance = make([]float32, 69) }},
		"as a closed loop's do":                {closed, new(2.0), func(r *calib.ImatRow) { r.Perturbation = nil }},
		"numbers must rise":                    {open, nil, func(r *calib.ImatRow) { r.Frame %= 100 }},
		"not finite":                           {open, nil, func(r *calib.ImatRow) { r.Commands[2] = math.Inf(1) }},
		"does not have the sizes":              {open, nil, func(r *calib.ImatRow) { r.Perturbation = r.Perturbation[1:] }},
	} {
		rows := c.rows(t)
		for _, row := range rows {
			c.spoil(row)
		}
		if _, err := imatFrom(rows, calib.ImatOptions{StatedDelay: c.stated}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestImatEstimatesAtAnyTime(t *testing.T) {
	g := imatTruth(23, 17, false)
	rows := imatBench{g: g, frames: 7000, delay: 1.6, noise: 0.3, turbulence: 0.05, gain: 0.4, lost: 0.02}.rows(t)
	sums, err := calib.NewImatAccumulator(23, 17, calib.ImatOptions{})
	if err != nil {
		t.Fatal(err)
	}
	var m *calib.Imat
	last := math.Inf(1)
	for k, row := range rows {
		if err := sums.Add(row); err != nil {
			t.Fatal(err)
		}
		if k == 500 || k == 2500 || k == len(rows)-1 {
			if m, err = sums.Estimate(); err != nil {
				t.Fatal(err)
			}
			if miss := imatDistance(m.Dense, g); miss > 0.8*last {
				t.Errorf("after %d rows the error is %.3f, from %.3f", k, miss, last)
			}
			last = imatDistance(m.Dense, g)
		}
	}
	if once := mustImat(t, rows, calib.ImatOptions{}); !mat.Equal(m.Dense, once.Dense) || !mat.Equal(m.Error, once.Error) {
		t.Error("asking early changed the result")
	}
}

func TestImatMemoryIsConstant(t *testing.T) {
	rows := imatBench{g: imatTruth(9, 7, true), frames: 5000, delay: 1, noise: 0.1, lost: 0.01}.rows(t)
	sums, _ := calib.NewImatAccumulator(9, 7, calib.ImatOptions{})
	var live [2]int64
	for pass := range 20 {
		for _, row := range rows {
			row.Frame += 5000
			if err := sums.Add(row); err != nil {
				t.Fatal(err)
			}
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		live[min(pass, 1)] = int64(stats.HeapAlloc)
	}
	if runtime.KeepAlive([]any{sums, rows}); live[1]-live[0] > 100<<10 {
		t.Errorf("95,000 more rows hold %d more bytes", live[1]-live[0])
	}
}

// BenchmarkImat reduces 100,000 closed-loop frames of the themis size.
func BenchmarkImat(b *testing.B) {
	rows := imatBench{g: imatTruth(76, 92, false), frames: 100000, delay: 1.6, noise: 0.1, turbulence: 0.02, gain: 0.3}.rows(b)
	for b.Loop() {
		mustImat(b, rows, calib.ImatOptions{})
	}
}
