package control

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/testenv"
	"github.com/aokit/aokit/io/fits"
)

func readDM69(t *testing.T) *mat.Dense {
	file, err := fits.Open(testenv.Shared(t, "data/alpao69/published-imat.fits"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	image, err := file.Primary().Image()
	if err != nil {
		t.Fatal(err)
	}
	data, err := image.Float64s()
	if err != nil {
		t.Fatal(err)
	}
	imat := mat.NewDense(296, 69, nil)
	imat.Apply(func(i, j int, _ float64) float64 { return data[(i/2+i%2*148)*69+j] }, imat) // all x, then all y
	return imat
}

func TestDefaultsCloseTheLoopOnAMeasuredMirror(t *testing.T) {
	imat := readDM69(t)
	for _, name := range laws {
		for _, speed := range []float64{0, 0.02} {
			c := mustNew(t, instrument.Controller{Name: name}, Plant{Imat: imat, Delay: 2, Instrument: instrument.Themis()})
			mirror, _ := delay.New(69, 2)
			rng := rand.New(rand.NewPCG(1, 2))
			shape, held, command := make([]float32, 69), make([]float32, 69), make([]float32, 69)
			var open, closed float64
			for frame := range 1500 {
				for j := range shape {
					shape[j] = float32(0.1 * math.Sin(float64(j*j)+speed*float64(frame)*(1+math.Sin(float64(j))/2)))
				}
				mirror.Next(held)
				residual := product(imat, sum(1, column(shape), 1, column(held)))
				if frame >= 1000 {
					open, closed = open+mat.Norm(product(imat, column(shape)), 2), closed+mat.Norm(residual, 2)
				}
				slopes := values(residual)
				for i := range slopes {
					slopes[i] += float32(0.03 * rng.NormFloat64())
				}
				c.Command(command, slopes, nil)
				c.Applied(command, nil)
				mirror.Push(command)
			}
			if limit := 0.02 + 3*speed; !(closed < limit*open) || largest(command) > 0.2 {
				t.Errorf("%s at speed %g leaves %.3f of the slopes, with commands up to %g", name, speed, closed/open, largest(command))
			}
		}
	}
}
