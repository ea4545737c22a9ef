package delay

import (
	"math"
	"testing"
)

// On a ramp, a delay of any length is that much less.
func TestRampIsShiftedByTheDelay(t *testing.T) {
	for _, frames := range []float64{0, 0.25, 1, 1.6, 2, 5.5} {
		line, err := New(2, frames)
		if err != nil {
			t.Fatal(err)
		}
		got := make([]float32, 2)
		check := func(name string, exposure int) {
			want := max(float64(exposure+1)-frames, 0)
			if math.Abs(float64(got[0])-want) > 1e-5 || got[1] != -got[0] {
				t.Errorf("delay %g: %s gives %v for exposure %d, want ±%g", frames, name, got, exposure, want)
			}
		}
		for row := range 20 {
			line.Push([]float32{float32(row + 1), -float32(row + 1)})
			line.Held(got)
			check("Held", row)
			if frames >= 1 {
				line.Next(got)
				check("Next", row+1)
			}
		}
	}
}

func TestFillSetsThePast(t *testing.T) {
	line, _ := New(1, 1.25)
	line.Fill([]float32{4})
	line.Push([]float32{8})
	got := make([]float32, 1)
	if line.Held(got); got[0] != 4 {
		t.Errorf("held %g, want 4", got[0])
	}
	if line.Next(got); got[0] != 7 {
		t.Errorf("will hold %g, want 7", got[0])
	}
}

func TestImpossibleDelaysAreRefused(t *testing.T) {
	for _, frames := range []float64{-0.1, math.NaN(), math.Inf(1), Longest + 1} {
		if _, err := New(1, frames); err == nil {
			t.Errorf("a delay of %g was accepted", frames)
		}
	}
}

func TestResumeKeepsThePastUnderAnotherDelay(t *testing.T) {
	old, _ := New(1, 2)
	for row := range 10 {
		old.Push([]float32{float32(row)})
	}
	got := make([]float32, 1)
	for frames, want := range map[float64]float32{0.5: 8.5, 3: 6, 7: 6} {
		line, _ := New(1, frames)
		line.Resume(old)
		if line.Held(got); got[0] != want {
			t.Errorf("delay %g: held %g, want %g", frames, got[0], want)
		}
	}
}
