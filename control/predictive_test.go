package control

import (
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
)

var predicting = instrument.Controller{Name: "predictive"}

func TestPredictionFallsBackAndRelearnsWhenTheWindTurns(t *testing.T) {
	var left [2][3]float64 // for each law: before the turn, just after it, and long after
	for k, name := range []string{"wavefront", "predictive"} {
		w := newWorld(t, small(), 1)
		c := mustNew(t, instrument.Controller{Name: name}, w.plant())
		left[k][0] = w.run(c, 4000)
		for i := range w.turns {
			w.turns[i] = cmplx.Conj(w.turns[i])
		}
		left[k][1] = w.run(c, 300)
		left[k][2] = w.run(c, 10000)
	}
	for phase, limit := range []float64{0.75, 1.1, 0.75} {
		if ratio := left[1][phase] / left[0][phase]; !(ratio < limit) {
			t.Errorf("phase %d: prediction leaves %g of the residual, want under %g", phase, ratio, limit)
		}
	}
}

func TestPredictorCanBeCarriedOver(t *testing.T) {
	w := newWorld(t, small(), 2)
	trained := mustNew(t, predicting, w.plant())
	if _, err := ExportPredictor(trained); err == nil {
		t.Error("a model was exported before any was learnt")
	}
	w.run(trained, 5000)
	model, err := ExportPredictor(trained)
	if err != nil {
		t.Fatal(err)
	}
	start := func(model Predictor) (Controller, float64) {
		w := newWorld(t, small(), 3)
		c := mustNew(t, predicting, w.plant())
		if model.Weights != nil {
			if err := ImportPredictor(c, model); err != nil {
				t.Fatal(err)
			}
		}
		return c, w.run(c, 120)
	}
	_, cold := start(Predictor{})
	c, warm := start(model)
	if again, _ := ExportPredictor(c); !(warm < 0.7*cold) || !mat.Equal(again.Weights, model.Weights) {
		t.Errorf("with the model it leaves %g rad², and without it %g", warm, cold)
	}
	if c, left := start(Predictor{2, sum(-1, model.Weights, 0, model.Weights)}); StatusOf(c).Predicting || left != cold {
		t.Errorf("a harmful model was used: it leaves %g rad², not %g", left, cold)
	}
	for want, bad := range map[string]Predictor{
		"no weights": {2, nil}, "2 × 3 weights": {2, mat.NewDense(2, 3, nil)}, "delay of 3": {3, model.Weights},
		"norm of NaN": {2, sum(math.NaN(), model.Weights, 0, model.Weights)},
	} {
		if err := ImportPredictor(c, bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestPredictionHelpsAtAnyDelay(t *testing.T) {
	for _, frames := range []float64{1, 1.5, 3.25} {
		var left [2]float64
		for k, name := range []string{"wavefront", "predictive"} {
			w := newWorld(t, small(), 4)
			w.setDelay(frames)
			left[k] = w.run(mustNew(t, instrument.Controller{Name: name}, Plant{Imat: w.imat, Delay: frames, Instrument: w.in}), 4000)
		}
		if !(left[1] < 0.9*left[0]) {
			t.Errorf("delay %g: %g rad² with prediction and %g without", frames, left[1], left[0])
		}
	}
}

func TestALostSlopeIsDoubtedUntilItIsMeasuredAgain(t *testing.T) {
	w := newWorld(t, small(), 5)
	c := mustNew(t, predicting, w.plant())
	w.run(c, 2000)
	l := c.(*controller).law.(*predictive)
	usual := l.inherited[20]
	w.run(c, 5, func() { w.slopes[20] = float32(math.NaN()) })
	lost := l.inherited[20]
	if w.run(c, 10); !(usual > 0 && lost > 2*usual && l.inherited[20] < 1.2*usual) {
		t.Errorf("it inherits a variance of %g, then %g while lost, then %g", usual, lost, l.inherited[20])
	}
}
