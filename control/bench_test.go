package control

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
)

// thresholded keeps the pairs above a share of their column's largest.
func thresholded(imat *mat.Dense, share float64) *mat.Dense {
	kept := mat.DenseCopyOf(imat)
	kept.Apply(func(i, j int, value float64) float64 {
		if mat.Norm(imat.Slice(i&^1, i&^1+2, j, j+1), 2) < share*mat.Max(imat.ColView(j)) {
			return 0
		}
		return value
	}, imat)
	return kept
}

func BenchmarkThemis(b *testing.B) {
	for _, name := range laws {
		for _, matrix := range []string{"dense", "thresholded"} {
			w := newWorld(b, instrument.Themis(), 1)
			plant := w.plant()
			if matrix == "thresholded" {
				plant.Imat = thresholded(plant.Imat, 0.02)
			}
			c := mustNew(b, instrument.Controller{Name: name}, plant)
			w.run(c, 3000)
			b.Run(name+"/"+matrix, func(b *testing.B) {
				var commands, deferred []time.Duration
				var total time.Duration
				for b.Loop() {
					w.expose()
					start := time.Now()
					c.Command(w.command, w.slopes, w.covariance)
					sent := time.Now()
					c.Applied(w.command, nil)
					took := time.Since(sent)
					commands, deferred, total = append(commands, sent.Sub(start)), append(deferred, took), total+took
					w.mirror.Push(w.command)
				}
				slices.Sort(commands)
				slices.Sort(deferred)
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(commands[b.N/2].Seconds()*1e6, "command-p50-µs")
				b.ReportMetric(total.Seconds()*1e6/float64(b.N), "applied-mean-µs")
				b.ReportMetric(deferred[b.N*999/1000].Seconds()*1e6, "applied-p99.9-µs")
			})
		}
	}
}

func BenchmarkSizes(b *testing.B) {
	for _, grid := range []int{14, 17, 20} {
		in := instrument.Themis()
		in.Pupil, in.Lenslets, in.Mirror.Mask = instrument.Pupil{Diameter: 0.09 * float64(grid)}, instrument.Lenslets{Grid: grid}, nil
		w := newWorld(b, in, 1)
		for _, name := range []string{"map", "dense", "fractal"} {
			c := mustNew(b, instrument.Controller{Name: name}, w.plant())
			w.run(c, 100)
			b.Run(fmt.Sprintf("%d-subs/%s", len(w.slopes)/2, name), func(b *testing.B) {
				for b.Loop() {
					c.Command(w.command, w.slopes, w.covariance)
				}
			})
		}
	}
}
