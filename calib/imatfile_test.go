package calib_test

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/testenv"
)

func TestImatProductRoundTrip(t *testing.T) {
	rows := imatBench{g: imatTruth(9, 7, false), frames: 500, delay: 1.5, noise: 0.05}.rows(t)
	for _, threshold := range []calib.Threshold{{}, {Abs: new(0.5), Rel: new(0.1), ByRow: true}} {
		m, path := mustImat(t, rows, calib.ImatOptions{Threshold: threshold}), filepath.Join(t.TempDir(), "imat.fits")
		m.Inputs = []calib.Input{{Role: "geometry", Name: "g.fits", Hash: "12ab"}}
		if err := m.Write(path, "aocal imat"); err != nil {
			t.Fatal(err)
		}
		if read, err := calib.ReadImat(path); err != nil || !reflect.DeepEqual(read, m) {
			t.Errorf("wrote %+v\nread %+v, %v", m, read, err)
		}
		testenv.Fitsverify(t, path)
	}
}

func TestReadImatOfAnotherSystem(t *testing.T) {
	m, err := calib.ReadImat(testenv.Shared(t, "data/sparta/HORecnCalibrat.RESULT_IM.fits"))
	if err != nil {
		t.Fatal(err)
	}
	var svd mat.SVD
	svd.Factorize(m.Matrix, mat.SVDNone)
	if values := svd.Values(nil); math.Abs(values[0]-9.023) > 1e-3 || math.Abs(values[59]-0.1144) > 1e-4 {
		t.Errorf("singular values from %g to %g", values[0], values[59])
	}
}

func TestLoopClosesOnTheMeasuredDM69(t *testing.T) {
	const subs, actuators, noise, frames = 148, 69, 0.03, 1500
	published, err := calib.ReadImat(testenv.Shared(t, "data/alpao69/published-imat.fits"))
	if err != nil {
		t.Fatal(err)
	}
	g := mat.NewDense(2*subs, actuators, nil)
	g.Apply(func(i, j int, _ float64) float64 { return published.Matrix.At(i%2*subs+i/2, j) }, g)
	m := mustImat(t, imatBench{g: g, frames: 3000, delay: 2, noise: noise, turbulence: 0.02, offset: 0.1}.rows(t), calib.ImatOptions{})
	if miss := imatDistance(m.Matrix, g); miss > 0.08 || m.Delay != 2 {
		t.Fatalf("error %.3f, delay %g", miss, m.Delay)
	}
	for _, name := range []string{"integrator", "map"} {
		controller, err := control.New(instrument.Controller{Name: name}, control.Plant{Imat: m.Matrix, Delay: m.Delay})
		if err != nil {
			t.Fatal(err)
		}
		random := rand.New(rand.NewPCG(3, 4))
		slopes, covariance := make([]float32, 2*subs), make([]float32, 3*subs)
		for sub := range subs {
			covariance[3*sub], covariance[3*sub+2] = noise*noise, noise*noise
		}
		sent := [][]float32{make([]float32, actuators), make([]float32, actuators)}
		air, shape := mat.NewVecDense(actuators, nil), mat.NewVecDense(actuators, nil)
		var open, closed mat.VecDense
		var before, after float64
		for frame := range frames {
			for j := range actuators {
				air.SetVec(j, 0.1*math.Sin(float64(frame)*(0.005+0.0003*float64(j))+float64(j*j)))
				shape.SetVec(j, air.AtVec(j)+float64(sent[frame][j]))
			}
			open.MulVec(g, air)
			closed.MulVec(g, shape)
			for i := range slopes {
				slopes[i] = float32(closed.AtVec(i) + noise*random.NormFloat64())
			}
			command := make([]float32, actuators)
			controller.Command(command, slopes, covariance)
			controller.Applied(command, nil)
			if sent = append(sent, command); frame >= frames/2 {
				before, after = before+mat.Dot(&open, &open), after+mat.Dot(&closed, &closed)
			}
		}
		if t.Logf("%s leaves %.4f of the variance", name, after/before); !(after < before/20) {
			t.Errorf("%s leaves %.3f of the true slopes' variance", name, after/before)
		}
	}
}
