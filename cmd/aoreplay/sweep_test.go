package main

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/aokit/aokit/cmd/internal/report"
	"github.com/aokit/aokit/cmd/internal/sweep"
)

// Every setting of the default grid runs in the simulator. The winner of all, and of each law, must be within 5 % of the best.
func TestSweepOnTheSimulator(t *testing.T) {
	if !*simulate {
		t.Skip("give -simulate")
	}
	const frames = 2400
	for k, settings := range []string{"r0 = 0.07\n", "r0 = 0.12\nconditions = 'harsh'\nelectrons = 600\n"} {
		s := newSky(t, 21+k)
		s.record(settings+"[controller]\nname = 'integrator'\ngain = 0.3", frames)
		chosen, best := make(map[string]float64), make(map[string]float64)
		for _, result := range analyse[sweep.Ranking](s, "sweep").Results {
			alone, err := sweep.Rank(&sweep.Part{Results: []sweep.Result{result}})
			if err != nil {
				t.Fatal(err)
			}
			s.record(settings+alone.Snippet, frames)
			truth := analyse[report.Report](s, "report", "--start", fmt.Sprint(frames/2/1000.0)).Truth.Residual
			t.Logf("%-10s setting %2d: scored %.3f, truly %.3f rad²", result.Controller, result.Index, *result.Residual, truth)
			for _, group := range []string{"all", result.Controller} {
				if _, seen := chosen[group]; !seen {
					chosen[group], best[group] = truth, truth
				}
				best[group] = min(best[group], truth)
			}
		}
		for _, group := range slices.Sorted(maps.Keys(chosen)) {
			if t.Logf("the winner of %s is %.1f %% above the best", group, 100*(chosen[group]/best[group]-1)); chosen[group] > 1.05*best[group] {
				t.Fail()
			}
		}
	}
}

// BenchmarkSweep gives how many times faster the default sweep of ten seconds is on two cores than on one.
func BenchmarkSweep(b *testing.B) {
	s := newSky(b, 1)
	s.record("", 10_000)
	var seconds [2]float64
	for b.Loop() {
		for k := range seconds {
			b.Setenv("GOMAXPROCS", fmt.Sprint(k+1))
			start := time.Now()
			s.run("aoreplay", "sweep", "--from", "run.fits")
			seconds[k] += time.Since(start).Seconds()
		}
	}
	b.ReportMetric(seconds[0]/float64(b.N), "s-on-one-core")
	b.ReportMetric(seconds[0]/seconds[1], "speed-up")
}
