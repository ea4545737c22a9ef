package sim

import (
	"testing"

	"github.com/aokit/aokit/instrument"
)

func BenchmarkNew(b *testing.B) {
	for b.Loop() {
		if _, err := New(instrument.Themis()); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkAcquire(b *testing.B) {
	for _, c := range []struct{ name, renderer, conditions string }{
		{"fast", "fast", "steady"}, {"harsh", "fast", "harsh"}, {"diffractive", "diffractive", "steady"},
	} {
		b.Run(c.name, func(b *testing.B) {
			in := instrument.Themis()
			in.Simulation.Renderer, in.Simulation.Conditions = c.renderer, c.conditions
			telescope, err := New(in)
			if err != nil {
				b.Fatal(err)
			}
			shape := make([]float32, len(in.Actuators()))
			for i := range shape {
				shape[i] = 0.01
			}
			if err := telescope.Send(shape); err != nil {
				b.Fatal(err)
			}
			b.ReportAllocs()
			for b.Loop() {
				if _, err := telescope.Acquire(b.Context()); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
