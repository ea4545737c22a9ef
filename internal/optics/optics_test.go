package optics

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/testenv"
)

func TestAWaveOfTiltMovesEveryImageByLambdaOverD(t *testing.T) {
	in := instrument.Themis()
	in.Lenslets.Grid, in.Lenslets.Mask = 4, []string{"####", "#.##", ".###"} // half a lenslet off the grid, with dark corners
	s := NewSensor(in)
	phase, slopes := make([]float64, len(s.Pupil)), make([]float64, 2*len(s.Cells))
	for i, n := range s.Pupil {
		phase[i] = 5 + 2*math.Pi*(s.At(n).X-3*s.At(n).Y)/in.LensletPitch()
	}
	s.Measure(slopes, phase)
	for i, got := range slopes {
		if want := in.PixelsPerWave() * float64(1-i%2*4); math.Abs(got-want) > 1e-9 {
			t.Fatalf("slope %d is %g, want %g", i, got, want)
		}
	}
}

// The test bench's telescope shares no code with this package.
func TestModelMatchesTheTestBench(t *testing.T) {
	const script = `
import sys
sys.path.insert(0, sys.argv[1])
import numpy as np
from optics import Telescope
scope = Telescope(6, np.random.default_rng(3))
y, x = np.nonzero(scope.pupil)
c = -3.44 * (np.hypot(x[:, None] - x, y[:, None] - y) / 6) ** (5 / 3)
s, p = scope.sensor, -scope.projector
for a in scope.imat, p @ c @ p.T, p @ c @ s.T, s @ c @ s.T:
    print(*a.ravel())
`
	lines := strings.Split(testenv.Python(t, script, testenv.Shared(t, "testbench")), "\n")
	read := func(line, rows, cols int) *mat.Dense {
		var data []float64
		for _, word := range strings.Fields(lines[line]) {
			value, _ := strconv.ParseFloat(word, 64)
			data = append(data, value)
		}
		return mat.NewDense(rows, cols, data)
	}
	imat := read(0, 152, 92)
	model, err := Fit(instrument.Themis(), imat, nil)
	if err != nil {
		t.Fatal(err)
	}
	if coupling := model.Registration.Coupling; math.Abs(coupling-0.35) > 1e-3 || model.Explained < 0.9999 {
		t.Errorf("a coupling of %g explains %g", coupling, model.Explained)
	}
	got, err := model.Sensor.Kolmogorov(model.Influence(), imat)
	if err != nil {
		t.Fatal(err)
	}
	for k, covariance := range []mat.Matrix{got.Commands, got.Cross, got.Slopes} {
		rows, cols := covariance.Dims()
		want := read(k+1, rows, cols)
		var miss mat.Dense
		if miss.Sub(covariance, want); !(mat.Norm(&miss, 2) < 0.005*mat.Norm(want, 2)) {
			t.Errorf("covariance %d is off by %g", k, mat.Norm(&miss, 2)/mat.Norm(want, 2))
		}
	}
}
