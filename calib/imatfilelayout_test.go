package calib_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/internal/testenv"
	"github.com/aokit/aokit/io/fits"
)

// storedAs saves a matrix of pairs as a bare image in a layout, and reads it back.
func storedAs(t *testing.T, g *mat.Dense, layout string) *calib.Imat {
	stored := mat.DenseCopyOf(g)
	if rows, _ := g.Dims(); strings.HasPrefix(layout, "planes") {
		for i := range rows {
			stored.SetRow(i%2*rows/2+i/2, g.RawRowView(i))
		}
	}
	if strings.HasSuffix(layout, "transposed") {
		stored = mat.DenseCopyOf(stored.T())
	}
	path, raw := filepath.Join(t.TempDir(), "g.fits"), stored.RawMatrix()
	w, err := fits.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	err = errors.Join(fits.WriteImage(w, "", nil, []int{raw.Rows, raw.Cols}, raw.Data), w.Commit())
	m, failure := calib.ReadImat(path)
	if err = errors.Join(err, failure); err != nil {
		t.Fatal(err)
	}
	return m
}

// gaussianMirror has actuators of some width at the corners of a grid of sub-apertures, with the slopes' axes turned.
func gaussianMirror(across, down int, width, angle float64) *mat.Dense {
	g := mat.NewDense(2*across*down, (across+1)*(down+1), nil)
	g.Apply(func(i, j int, _ float64) float64 {
		x, y := float64(i/2%across-j%(across+1))+0.5, float64(i/2/across-j/(across+1))+0.5
		sin, cos := math.Sincos(angle + float64(i%2)*math.Pi/2)
		return (x*cos + y*sin) * math.Exp(-(x*x+y*y)/(width*width))
	}, g)
	return g
}

var imatLayouts = []string{"pairs", "planes", "pairs-transposed", "planes-transposed"}

func TestLayoutsAreRecognised(t *testing.T) {
	matrices := map[string]*mat.Dense{
		"narrow": gaussianMirror(9, 6, 0.5, 0), "usual": gaussianMirror(10, 10, 0.8, 0), "wide": gaussianMirror(7, 12, 1.5, 0),
		"turned": gaussianMirror(8, 9, 1.2, 0.3),
	}
	for name, layout := range map[string]string{"alpao69/published-imat.fits": "planes", "sparta/HORecnCalibrat.RESULT_IM.fits": "pairs"} {
		m, err := calib.ReadImat(testenv.Shared(t, "data/"+name))
		if err != nil {
			t.Fatal(err)
		}
		rows, _ := m.Matrix.Dims()
		if _, err := m.Arrange(rows/2, layout); err != nil {
			t.Fatal(err)
		}
		matrices[name] = m.Matrix
	}
	for name, g := range matrices {
		for _, layout := range imatLayouts {
			m := storedAs(t, g, layout)
			rows, _ := g.Dims()
			assumed, err := m.Arrange(rows/2, "")
			if assumed != "" || err != nil || !mat.Equal(m.Matrix, g) || layout != "pairs" && !strings.Contains(m.Warnings[0], layout+",") {
				t.Errorf("%s as %s: assumed %q, error %v, warnings %q", name, layout, assumed, err, m.Warnings)
			}
		}
	}
}

func TestAmbiguousLayoutsNeedTheFlag(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	noise := mat.NewDense(40, 17, nil)
	noise.Apply(func(_, _ int, _ float64) float64 { return random.NormFloat64() }, noise)
	square := mat.DenseCopyOf(gaussianMirror(5, 2, 1, 0).Slice(0, 18, 0, 18))
	for _, g := range []*mat.Dense{noise, square} {
		rows, _ := g.Dims()
		for _, layout := range imatLayouts {
			if assumed, err := storedAs(t, g, layout).Arrange(rows/2, ""); !strings.Contains(assumed, "--imat-layout") {
				t.Errorf("%d rows as %s: assumed %q, error %v", rows, layout, assumed, err)
			}
			m := storedAs(t, g, layout)
			if assumed, err := m.Arrange(rows/2, layout); assumed != "" || err != nil || !mat.Equal(m.Matrix, g) {
				t.Errorf("%d rows, stated as %s: assumed %q, error %v", rows, layout, assumed, err)
			}
		}
	}
}

func TestParallelImatIsTheSame(t *testing.T) {
	rows := imatBench{g: imatTruth(9, 7, false), frames: 7000, delay: 1.5, noise: 0.05}.rows(t)
	if !reflect.DeepEqual(mustImat(t, rows, calib.ImatOptions{Parallel: true}), mustImat(t, rows, calib.ImatOptions{})) {
		t.Error("the matrices differ")
	}
}
