package control

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/delay"
)

func TestIntegratorTransferFunction(t *testing.T) {
	const gain, leak, period = 0.35, 0.02, 200
	imat := mat.NewDense(2, 1, []float64{3, -4})
	for _, frames := range []float64{1, 1.6, 2, 3.25} {
		for _, cycles := range []float64{1, 9, 31, 70} {
			c := mustNew(t, instrument.Controller{Name: "integrator", Gain: new(gain), Leak: new(leak)}, Plant{Imat: imat, Delay: frames})
			mirror, _ := delay.New(1, frames)
			omega, held, command := 2*math.Pi*cycles/period, []float32{0}, []float32{0}
			var got complex128
			for frame := range 3 * period {
				mirror.Next(held)
				residual := held[0] + float32(0.1*math.Cos(omega*float64(frame)))
				c.Command(command, []float32{3 * residual, -4 * residual}, nil)
				c.Applied(command, nil)
				mirror.Push(command)
				if frame >= 2*period {
					got += cmplx.Rect(float64(residual)*2/period/0.1, -omega*float64(frame))
				}
			}
			whole, part := math.Modf(frames)
			lag := cmplx.Rect(1-part, -omega*whole) + cmplx.Rect(part, -omega*(whole+1))
			if want := 1 / (1 + gain*lag/(1-cmplx.Rect(1-leak, -omega))); cmplx.Abs(got-want) > 1e-4 {
				t.Errorf("delay %g, %g cycles: rejection %.4f, want %.4f", frames, cycles, got, want)
			}
		}
	}
}

func TestIntegratorIsItsEquationAndDrivesNoDroppedMode(t *testing.T) {
	const gain, leak, dropped = 0.4, 0.01, 5
	w := newWorld(t, small(), 5)
	c := mustNew(t, instrument.Controller{Name: "integrator", Gain: new(gain), Leak: new(leak), DropModes: new(dropped), Mu: new(1.0)}, w.plant())
	var svd mat.SVD
	var v, step mat.Dense
	svd.Factorize(w.imat, mat.SVDThin)
	svd.VTo(&v)
	n, want := len(w.command), column(w.command)
	for range 300 {
		w.run(c, 1)
		svd.SolveTo(&step, column(w.slopes), n-dropped)
		want = sum(1-leak, want, -gain, &step)
	}
	if miss := distance(column(w.command), want); !(miss < 1e-4) {
		t.Errorf("off by %g", miss)
	}
	if driven := mat.Norm(product(v.Slice(0, n, n-dropped, n).T(), column(w.command)), 2); !(driven < 1e-5) {
		t.Errorf("the dropped modes hold %g", driven)
	}
}

// If a lost slope counted as zero, the step would miss by 0.7.
func TestIntegratorGivesLostSlopesNoWeight(t *testing.T) {
	w := newWorld(t, small(), 6)
	c := mustNew(t, instrument.Controller{Name: "integrator", Gain: new(1.0)}, w.plant())
	for j := range w.command {
		w.command[j] = float32(0.1 * w.rng.NormFloat64())
	}
	slopes := values(product(w.imat, column(w.command)))
	whole, lost := slices.Clone(w.command), slices.Clone(w.command)
	c.Command(whole, slopes, nil)
	slopes[10], slopes[29] = float32(math.NaN()), float32(math.Inf(1))
	c.Command(lost, slopes, nil)
	if miss := distance(column(lost), column(whole)); !(miss < 0.1) {
		t.Errorf("losing two sub-apertures changes the step by %g", miss)
	}
}
