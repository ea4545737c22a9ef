package calib

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// stackOf reduces frames whose pixels a function gives, in order.
func stackOf(t testing.TB, kind string, width, height, count int, pixel func(frame, i int) float64) *Stack {
	t.Helper()
	sums := newMoments(width * height)
	for frame := range count {
		for i := range sums.next() {
			sums.next()[i] = float32(pixel(frame, i))
		}
		sums.add()
	}
	s, err := (&Stack{Origin: Origin{Name: kind}, Width: width, Height: height, kind: kind}).complete(sums, 0)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func expectFigure(t testing.TB, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g within %.2g", name, got, want, tolerance)
	}
}

func expectRefusal(t testing.TB, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got error %v, want one with %q", err, words)
	}
}

func meanPixel(values []float32) float64 {
	sum := 0.0
	for _, v := range values {
		sum += float64(v)
	}
	return sum / float64(len(values))
}

func TestStackAgreesWithGonum(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		width, height, count := rapid.IntRange(1, 30).Draw(r, "width"), rapid.IntRange(1, 20).Draw(r, "height"), rapid.IntRange(2, 14).Draw(r, "frames")
		offset := rapid.SampledFrom([]float64{-300, 0, 1e6}).Draw(r, "offset")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 0))
		series := make([][]float64, width*height)
		s := stackOf(t, product.Dark, width, height, count, func(_, i int) float64 {
			if i > 0 && random.Float64() < 0.1 {
				return []float64{math.NaN(), math.Inf(1)}[i%2]
			}
			series[i] = append(series[i], float64(float32(offset+5*random.NormFloat64())))
			return series[i][len(series[i])-1]
		})
		for i, values := range series {
			if 2*len(values) <= count {
				if !isBlank(s.Mean[i]) {
					r.Fatalf("pixel %d has a mean from %d of %d frames", i, len(values), count)
				}
				continue
			}
			mean, variance := stat.MeanVariance(values, nil)
			expectFigure(t, "mean", float64(s.Mean[i]), mean, 1e-5+1e-7*math.Abs(mean))
			expectFigure(t, "variance", float64(s.Variance[i]), variance, 1e-4*(1+variance))
			expectFigure(t, "peak", float64(s.peak[i]), slices.Max(values), 0)
		}
	})
}

func TestWobbleIsFittedOut(t *testing.T) {
	for _, count := range []int{2, 3, 4, 30} {
		random := rand.New(rand.NewPCG(1, 2))
		s := stackOf(t, product.Flat, 251, 200, count, func(frame, i int) float64 {
			if count == 30 && random.Float64() < 0.01 {
				return math.NaN()
			}
			return 100 + 3000*float64(i%7)/6*(1+0.05*math.Sin(float64(2*frame))) + 4*random.NormFloat64()
		})
		expectFigure(t, "variance", meanPixel(s.Variance), 16, 0.4)
	}
}

func TestCeilingIsNoticed(t *testing.T) {
	for _, c := range []struct{ level, noise, step, limit, want float64 }{
		{4080, 20, 1, 4095, 4095}, {9000, 20, 1, 4095, 4095}, {250, 3, 1, 255, 255}, {65400, 200, 16, 65520, 65520},
		{15900, 60, 1, 16000, 16000}, {2000, 20, 1, 4095, 0}, {240, 4, 1, 4095, 0}, {1000, 0.25, 1, 4095, 0},
	} {
		random := rand.New(rand.NewPCG(3, 4))
		s := stackOf(t, product.Flat, 61, 40, 10, func(_, _ int) float64 {
			return min(c.step*math.Round((c.level+c.noise*random.NormFloat64())/c.step), c.limit)
		})
		if s.FullScale != c.want || (len(s.Warnings) > 0) != (c.want > 0) {
			t.Errorf("%+v: full scale %g, warnings %q", c, s.FullScale, s.Warnings)
		}
	}
}

// shutteredCamera has one stale bright frame waiting, and fails after a set number of frames.
type shutteredCamera struct {
	source       instrument.Source
	stale        bool
	taken, limit int
	size, bias   int
}

func (c *shutteredCamera) Select(ctx context.Context, source instrument.Source, _ float64) error {
	if ctx.Err() == nil {
		c.source, c.stale = source, true
	}
	return ctx.Err()
}

func (c *shutteredCamera) Discard() error { c.stale = false; return nil }

func (c *shutteredCamera) Acquire(context.Context) (instrument.Frame, error) {
	if c.taken++; c.taken > c.limit {
		return instrument.Frame{}, errors.New("timed out")
	}
	level := c.bias
	if c.stale || c.source != instrument.Dark {
		level += 900
	}
	c.stale = false
	return instrument.Frame{Pixels: slices.Repeat([]uint16{uint16(level)}, c.size)}, nil
}

func TestAcquiringStacks(t *testing.T) {
	in := instrument.Themis()
	in.Camera.Width, in.Camera.Height, in.Calibration.Frames = 5, 3, 6
	interrupted, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	for _, c := range []struct {
		camera  shutteredCamera
		ctx     context.Context
		refusal string
	}{
		{shutteredCamera{limit: 6, size: 15, bias: 100}, t.Context(), ""},
		{shutteredCamera{limit: 4, size: 15}, t.Context(), "frame 5 of 6 for the flat at level 1: timed out"},
		{shutteredCamera{limit: 6, size: 16}, t.Context(), "sends 16 pixels"},
		{shutteredCamera{limit: 6, size: 15}, interrupted, "context canceled"},
	} {
		flat, err := AcquireFlat(c.ctx, in, instrument.Devices{Camera: &c.camera, Light: &c.camera}, 1,
			func(string, int) func(int) {
				return func(int) {
					if c.ctx == interrupted {
						interrupt()
					}
				}
			})
		if c.refusal != "" {
			expectRefusal(t, err, c.refusal)
		} else if err != nil || flat.Mean[14] != 1000 || flat.Exposure != 0.001 || flat.FullScale != 4095 {
			t.Errorf("got %+v, %v", flat, err)
		}
		if c.camera.source != instrument.Dark {
			t.Errorf("%q: the light is left at %q", c.refusal, c.camera.source)
		}
	}

	camera := &shutteredCamera{limit: 12, size: 15, bias: 100}
	devices := instrument.Devices{Camera: camera, Light: camera}
	if dark, err := AcquireDark(t.Context(), in, devices, nil); err != nil || dark.Mean[0] != 100 {
		t.Errorf("the stale frame counted: %+v, %v", dark, err)
	}
	camera.bias = 0
	_, err := AcquireDark(t.Context(), in, devices, nil)
	expectRefusal(t, err, "all zero")
}

func BenchmarkReduceDark(b *testing.B) {
	const side, count = 400, 400
	path, random := filepath.Join(b.TempDir(), "darks.fits"), rand.New(rand.NewPCG(1, 1))
	cube := make([]uint16, count*side*side)
	for i := range cube {
		cube[i] = uint16(100 + 3*random.NormFloat64())
	}
	w, err := fits.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	if err := errors.Join(fits.WriteImage(w, "", nil, []int{count, side, side}, cube), w.Commit()); err != nil {
		b.Fatal(err)
	}
	b.SetBytes(int64(2 * len(cube)))
	for b.Loop() {
		if _, err := ReduceDark(b.Context(), []string{path}, 0, nil); err != nil {
			b.Fatal(err)
		}
	}
}
