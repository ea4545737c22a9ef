package loop_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/telemetry"
	"github.com/aokit/aokit/wfs"
)

var (
	lifetime = flag.Int("lifetime", 1000, "frames in which the evolving scene is replaced")
	renderer = flag.String("renderer", "fast", "for the evolving scene and the known jumps: fast or diffractive")
)

// zeroPoint returns where the sensor's zero lies, less the scene's own motion, in pixels.
func (b *bench) zeroPoint(row *telemetry.Row) instrument.Point {
	truth, count := b.Truth(), float64(len(row.Quality))
	point := truth.SceneMotion
	for i := range row.Quality {
		point.X += (truth.Shifts[2*i] - float64(row.Slopes[2*i])) / count
		point.Y += (truth.Shifts[2*i+1] - float64(row.Slopes[2*i+1])) / count
	}
	return point
}

func (b *bench) referenceImage() []float64 {
	scene := b.loop.Sensor().(*wfs.Scene)
	image := scene.NewImage()
	scene.Reference(image)
	var middle []float64
	for k := range 12 * 12 {
		middle = append(middle, float64(image.Values[(image.Side/2-6+k/12)*image.Side+image.Side/2-6+k%12]))
	}
	return middle
}

func TestTheReferenceFollowsAnEvolvingSceneAndHoldsTipTilt(t *testing.T) {
	t.Parallel()
	b := newBench(t, func(in *instrument.Instrument) {
		in.Simulation.Lifetime, in.Simulation.Renderer = float64(*lifetime)/in.Camera.FrameRate, *renderer
	})
	var start instrument.Point
	b.steps(t, 20, func(row *telemetry.Row) { start = b.zeroPoint(row) })
	var wander, own, moved float64 // from a perfect tracker's path; the lengths of that path's and our largest excursions
	fewest := math.MaxInt
	for range 3 {
		before := b.referenceImage()
		truth := b.steps(t, *lifetime, func(row *telemetry.Row) {
			now := b.zeroPoint(row)
			wander, fewest = max(wander, math.Hypot(now.X-start.X, now.Y-start.Y)), min(fewest, trusted(row))
			motion := b.Truth().SceneMotion
			own, moved = max(own, math.Hypot(motion.X, motion.Y)), max(moved, math.Hypot(now.X-start.X-motion.X, now.Y-start.Y-motion.Y))
		})
		if likeness := stat.Correlation(before, b.referenceImage(), nil); likeness > 0.5 || truth.Residual > truth.OpenLoop/4 { // the wander counts as tilt
			t.Errorf("the reference still correlates by %.2f, and %.2f of %.1f rad² is left", likeness, truth.Residual, truth.OpenLoop)
		}
	}
	t.Logf("the zero wandered by at most %.3f px, with at least %d trusted; the scene moved %.2f px and the reference %.2f", wander, fewest, own, moved)
	if wander > 0.5 || fewest < b.loop.Header().Subs-2 {
		t.Error("the reference did not hold")
	}
}

// Jumps that nothing predicts are the hardest case, as a fit then takes its longest steps.
func TestKnownJumpsOnTopOfTurbulenceAreMeasuredInFull(t *testing.T) {
	t.Parallel()
	b := newBench(t, func(in *instrument.Instrument) { in.Simulation.Renderer = *renderer })
	b.steps(t, 60, nil)
	b.loop.SetClosed(false)
	b.steps(t, 40, nil)
	rng, jumps := rand.New(rand.NewPCG(uint64(*seed), 3)), make([]float64, 2*b.loop.Header().Subs)
	var known, misses []float64
	for range 150 {
		for i := range jumps {
			jumps[i] = 4*rng.Float64() - 2
		}
		must(t, b.SetExtraShifts(jumps))
		b.steps(t, 1, func(row *telemetry.Row) {
			for i, slope := range row.Slopes {
				if row.Quality[i/2] > 0 {
					known, misses = append(known, jumps[i]), append(misses, float64(slope)-b.Truth().Shifts[i])
				}
			}
		})
	}
	_, excess := stat.LinearRegression(known, misses, nil, false)
	t.Logf("gain %.4f, over %d slopes", 1+excess, len(known))
	if !(math.Abs(excess) < 0.02) || len(known) < 140*len(jumps) {
		t.Error("the response is not unity")
	}
}

func TestTheLoopRidesOutACloud(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	var start, end instrument.Point
	b.steps(t, 50, nil)
	before := b.steps(t, 150, func(row *telemetry.Row) { start = b.zeroPoint(row) })
	for share := 1.0; share > 1e-4; share /= 2 { // its edge passes through every level of light
		must(t, b.SetTransparency(share))
		b.steps(t, 1, nil)
	}
	must(t, b.SetTransparency(0))
	image := b.referenceImage()
	b.steps(t, 200, func(row *telemetry.Row) {
		if trusted(row) > 0 || row.Covariance[0] != wfs.LostVariance {
			t.Fatalf("frame %d has %d trusted slopes in the dark", row.Frame, trusted(row))
		}
	})
	likeness := stat.Correlation(image, b.referenceImage(), nil)
	must(t, b.SetTransparency(1))
	b.steps(t, 20, nil)
	after := b.steps(t, 150, func(row *telemetry.Row) { end = b.zeroPoint(row) })
	moved := math.Hypot(end.X-start.X, end.Y-start.Y)
	t.Logf("the reference correlates by %.4f and its zero moved %.3f px; %.2f rad² before, %.2f after", likeness, moved, before.Residual, after.Residual)
	if likeness < 0.99 || moved > 0.1 || after.Residual > 1.5*before.Residual {
		t.Error("the loop did not recover")
	}
}

func TestAnOpenLoopFollowsLargeShifts(t *testing.T) {
	t.Parallel()
	b := newBench(t, func(in *instrument.Instrument) { in.Simulation.R0 = 0.04 })
	b.loop.SetClosed(false)
	var start instrument.Point
	b.steps(t, 1, func(row *telemetry.Row) { start = b.zeroPoint(row) })
	var largest, count, wrong float64
	b.steps(t, 400, func(row *telemetry.Row) {
		for i, quality := range row.Quality {
			x, y := float64(row.Slopes[2*i]), float64(row.Slopes[2*i+1])
			if count++; quality == 0 || math.Hypot(x+start.X-b.Truth().Shifts[2*i], y+start.Y-b.Truth().Shifts[2*i+1]) > 1 {
				wrong++
			} else {
				largest = max(largest, math.Abs(x), math.Abs(y))
			}
		}
	})
	t.Logf("shifts up to %.1f px; %.2f %% lost or wrong", largest, 100*wrong/count)
	if largest < 8 || wrong > 0.02*count {
		t.Error("the sensor did not follow")
	}
}
