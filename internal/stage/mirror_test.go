package stage

import (
	"errors"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/aokit/aokit/instrument"
)

// keeper is a mirror that keeps its last shape.
type keeper struct{ shape []float32 }

func (k *keeper) Send(shape []float32) error {
	k.shape = append(k.shape[:0], shape...)
	return nil
}

func TestNoCommandBreaksALimit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		in := instrument.Themis()
		in.Mirror.Mask, in.Camera.FrameRate = []string{".####", "#####", "##.##", "####."}, 1e5
		in.Mirror.Limit = rapid.Float64Range(0.2, 1).Draw(t, "limit")
		in.Safety.Step, in.Safety.Neighbour = rapid.Float64Range(0.1, 2).Draw(t, "step"), rapid.Float64Range(0.05, 2).Draw(t, "neighbour")
		actuators, offset := in.Actuators(), rapid.Float32Range(-0.15, 0.15).Draw(t, "offset")
		values := func(bound float32) []float32 {
			return rapid.SliceOfN(rapid.Float32Range(-bound, bound), len(actuators), len(actuators)).Draw(t, "values")
		}
		reference := values(0.02)
		for j := range reference {
			reference[j] += offset
		}
		device := &keeper{slices.Clone(reference)}
		m, err := NewMirror(in, reference, device)
		if err != nil {
			t.Fatal(err)
		}
		for range 12 {
			last, asked, perturbation := slices.Clone(device.shape), values(1), values(0.1)
			commands := slices.Clone(asked)
			if _, err := m.Apply(0, commands, perturbation); err != nil {
				t.Fatal(err)
			}
			for i, value := range device.shape {
				if max(value, -value) > float32(in.Mirror.Limit) || math.Abs(float64(value-last[i])) > in.Safety.Step ||
					commands[i] != min(max(asked[i]+perturbation[i], m.lower[i]), m.upper[i]) {
					t.Fatalf("actuator %d went from %g to %g, with command %g", i, last[i], value, commands[i])
				}
				for j, other := range actuators {
					near := math.Hypot(other.X-actuators[i].X, other.Y-actuators[i].Y) < 1.01*in.ActuatorPitch()
					if near && float64(value-device.shape[j]) > in.Safety.Neighbour {
						t.Fatalf("actuators %d and %d are at %g and %g", i, j, value, device.shape[j])
					}
				}
			}
		}
		if err := Rest(in, m, 0, false); err != nil || slices.ContainsFunc(m.Held(), func(v float32) bool { return max(v, -v) > 1e-4 }) {
			t.Fatalf("the mirror rests at %v: %v", m.Held(), err)
		}
	})
}

func TestNaNNeverReachesTheMirror(t *testing.T) {
	in, device, inf := instrument.Themis(), new(keeper), float32(math.Inf(1))
	n := len(in.Actuators())
	m, err := NewMirror(in, make([]float32, n), device)
	if err != nil {
		t.Fatal(err)
	}
	for _, pair := range [][2]float32{{inf - inf, 0}, {0, inf - inf}, {inf, -inf}} {
		commands, perturbation := slices.Repeat([]float32{0.5}, n), make([]float32, n)
		commands[n-1], perturbation[n-1] = pair[0], pair[1]
		if _, err := m.Apply(0, commands, perturbation); err == nil || device.shape != nil || m.Held()[0] != 0 {
			t.Errorf("%v: %v, and the mirror has %v", pair, err, device.shape)
		}
	}
}

func TestACalibrationIsToldOfALimit(t *testing.T) {
	in := instrument.Themis()
	in.Safety.Neighbour = 0.1
	mirror, err := Checked(in, new(keeper))
	shape := make([]float32, len(in.Actuators()))
	if shape[3] = 0.09; err != nil || mirror.Send(shape) != nil {
		t.Errorf("a shape within the limits is refused: %v", err)
	}
	if shape[3] = 0.2; !errors.Is(mirror.Send(shape), ErrLimited) {
		t.Error("a shape beyond the limits passes")
	}
	if _, err := NewMirror(in, shape, nil); err == nil {
		t.Error("a reference beyond the limits passes")
	}
}
