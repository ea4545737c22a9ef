package control

import (
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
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

// measure times a controller's frames. Before each it reads some memory, as the sensor does.
func measure(b *testing.B, c Controller, evicted int, expose func() (slopes, covariance []float32), sent func([]float32)) {
	var commands, deferred []time.Duration
	var total time.Duration
	command, pixels := make([]float32, c.(*controller).actuators), slices.Repeat([]float32{1}, evicted/4)
	for b.Loop() {
		slopes, covariance := expose()
		linalg.Dot(pixels, pixels)
		start := time.Now()
		c.Command(command, slopes, covariance)
		answered := time.Now()
		c.Applied(command, nil)
		took := time.Since(answered)
		commands, deferred, total = append(commands, answered.Sub(start)), append(deferred, took), total+took
		sent(command)
	}
	slices.Sort(commands)
	slices.Sort(deferred)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(commands[b.N/2]), "command-p50-ns")
	b.ReportMetric(float64(total)/float64(b.N), "applied-mean-ns")
	b.ReportMetric(float64(deferred[b.N/2]), "applied-p50-ns")
	b.ReportMetric(float64(deferred[b.N*99/100]), "applied-p99-ns")
}

func BenchmarkThemis(b *testing.B) {
	const pixels = 1 << 20 // bytes
	for _, name := range laws {
		for _, matrix := range []string{"dense", "thresholded"} {
			b.Run(name+"/"+matrix, func(b *testing.B) {
				w := newWorld(b, instrument.Themis(), 1)
				plant := w.plant()
				if matrix == "thresholded" {
					plant.Imat = thresholded(plant.Imat, 0.02)
				}
				c := mustNew(b, instrument.Controller{Name: name}, plant)
				w.run(c, 3000)
				measure(b, c, pixels, func() ([]float32, []float32) {
					w.expose()
					return w.slopes, w.covariance
				}, w.mirror.Push)
			})
		}
	}
}

// BenchmarkScaling names each case by the lenslets across the pupil, and the law.
func BenchmarkScaling(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for _, grid := range []int{10, 20, 40, 80} {
		b.Run(strconv.Itoa(grid), func(b *testing.B) {
			world := newLargeWorld(sized(grid), nominal)
			for _, name := range []string{"auto", "integrator", "map", "wavefront"} {
				b.Run(name, func(b *testing.B) {
					w, before, start := world.restarted(), heap(), time.Now()
					c := mustNew(b, instrument.Controller{Name: name}, w.plant)
					setUp, resident := time.Since(start), heap()-before
					residual := w.run(c, 200)
					measure(b, c, 0, func() ([]float32, []float32) {
						w.expose()
						return w.slopes, w.covariance
					}, w.mirror.Push)
					b.ReportMetric(float64(len(w.slopes)/2), "subs")
					b.ReportMetric(setUp.Seconds(), "set-up-s")
					b.ReportMetric(resident, "resident-B")
					b.ReportMetric(residual, "residual-rad²")
				})
			}
			b.Run("FitMirror", func(b *testing.B) {
				for b.Loop() {
					if _, err := FitMirror(world.plant); err != nil {
						b.Fatal(err)
					}
				}
			})
		})
	}
}
