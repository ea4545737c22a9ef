package calib

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/testenv"
)

const chipWidth, chipHeight = 150, 121

// chip is a camera with known pixels, behind field stops of 24 pixels on a pitch of 30.
type chip struct {
	random                     *rand.Rand
	bias, gain, noise, lighted []float64
}

func newChip(gainSpread, noiseSpread float64) *chip {
	c := &chip{random: rand.New(rand.NewPCG(5, 6))}
	for i := range chipWidth * chipHeight {
		x, y, lighted := i%chipWidth, i/chipWidth, 1+0.03*c.random.NormFloat64()
		if (x+27)%30 >= 24 || (y+27)%30 >= 24 {
			lighted = 0
		} else if x < 30 {
			lighted *= 0.4
		}
		c.bias, c.lighted = append(c.bias, 200+5*c.random.NormFloat64()), append(c.lighted, lighted)
		c.gain = append(c.gain, 3*math.Exp(gainSpread*c.random.NormFloat64()))
		c.noise = append(c.noise, 4*math.Exp(noiseSpread*c.random.NormFloat64()))
	}
	return c
}

func (c *chip) stack(t *testing.T, counts float64, frames int) *Stack {
	kind := product.Flat
	if counts == 0 {
		kind = product.Dark
	}
	return stackOf(t, kind, chipWidth, chipHeight, frames, func(frame, i int) float64 {
		signal := counts * c.lighted[i] * (1 + 0.01*math.Sin(float64(2*frame)))
		return min(math.Round(c.bias[i]+signal+math.Sqrt(signal/c.gain[i]+c.noise[i]*c.noise[i])*c.random.NormFloat64()), 4095)
	})
}

func fitted(t *testing.T, dark *Stack, flats ...*Stack) *Detector {
	t.Helper()
	d, err := FitDetector(dark, flats)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestDetectorFindsKnownPixels(t *testing.T) {
	c := newChip(0, 0)
	at := func(x, y int) int { return y*chipWidth + x }
	bad := []int{at(40, 10), at(63, 12), at(70, 40), at(71, 40), at(70, 41), at(71, 41)}
	for _, i := range bad {
		c.lighted[i] = 0
	}
	hot, saturated, noisy, stuck, blank, erratic := at(29, 50), at(100, 50), at(101, 70), at(102, 80), at(45, 75), at(46, 100)
	c.bias[hot], c.bias[saturated], c.noise[noisy], c.bias[blank], c.gain[erratic] = 900, 9000, 60, math.NaN(), 0.1
	c.noise[stuck], c.lighted[stuck] = 0, 0
	bad = append(bad, hot, saturated, noisy, stuck, blank, erratic)

	d := fitted(t, c.stack(t, 0, 60), c.stack(t, 600, 60), c.stack(t, 2500, 60))
	expectFigure(t, "gain", d.Gain, 3, 0.02)
	expectFigure(t, "read noise", d.ReadNoise, math.Sqrt(16+1.0/12), 0.02)
	expectFigure(t, "bias", d.Bias, 200, 0.15)
	expectFigure(t, "full scale", d.FullScale, 4095, 0)
	for i := range d.A {
		a, q, r := float64(d.A[i]), float64(d.Q[i]), float64(d.R[i])
		switch {
		case slices.Contains(bad, i):
			if a != 0 || d.B[i] != 0 || q != 0 || r != 1 {
				t.Errorf("bad pixel (%d, %d) has A = %g, Q = %g, R = %g", i%chipWidth, i/chipWidth, a, q, r)
			}
			continue
		case c.lighted[i] == 0:
			expectFigure(t, "A of an unlit pixel", a, 1, 0)
		default:
			expectFigure(t, "A times the response", a*c.lighted[i], 1, 0.015)
		}
		signal := 1000 * c.lighted[i]
		expectFigure(t, "precision times variance", q/(a*signal+r)*a*a*(signal/3+16), 1, 0.06)
	}
}

// Pooling must beat both the common value and each pixel's own estimate.
func TestUnevenGainsAreShrunkAsFarAsNeeded(t *testing.T) {
	const frames, spread = 100, 0.15
	c := newChip(spread, spread/2)
	d := fitted(t, c.stack(t, 0, frames), c.stack(t, 2500, frames))
	var gainMiss, noiseMiss, count float64
	for i, a := range d.A {
		if c.lighted[i] > 0 && a > 0 {
			g := float64(d.Q[i] * a)
			gainMiss += math.Pow(math.Log(g/c.gain[i]), 2)
			noiseMiss += math.Pow(math.Log(float64(d.R[i]/a)/g/(c.noise[i]*c.noise[i])), 2)
			count++
		}
	}
	best := 1 / math.Sqrt(1/(spread*spread)+frames/2)
	expectFigure(t, "error of a gain", math.Sqrt(gainMiss/count), best, 0.008)
	expectFigure(t, "error of a read variance", math.Sqrt(noiseMiss/count), best, 0.008)
	expectFigure(t, "bad pixels", float64(d.Bad), 0, 0)
}

func TestDetectorFromPairs(t *testing.T) {
	c := newChip(0, 0)
	d := fitted(t, c.stack(t, 0, 2), c.stack(t, 2500, 2), c.stack(t, 900, 1))
	expectFigure(t, "gain", d.Gain, 3, 0.12)
	expectFigure(t, "read noise", d.ReadNoise, 4, 0.1)
	expectFigure(t, "bad pixels", float64(d.Bad), 0, 0)
}

func TestDetectorRefusals(t *testing.T) {
	c := newChip(0, 0)
	dark, flat := c.stack(t, 0, 5), c.stack(t, 1000, 5)
	dark.Exposure = 0.001
	longer := *flat
	longer.Exposure = 0.002
	copied := func(kind string, s *Stack) *Stack {
		return stackOf(t, kind, chipWidth, chipHeight, 3, func(_, i int) float64 { return float64(s.Mean[i]) })
	}
	relabelled := func(kind string, s Stack) *Stack { s.kind = kind; return &s }
	for words, pair := range map[string][2]*Stack{
		"is a dark, not a flat":       {dark, dark},
		"is a flat, not a dark":       {flat, flat},
		"hardly brighter":             {dark, c.stack(t, 1e-9, 5)},
		"not swapped":                 {relabelled(product.Dark, *flat), relabelled(product.Flat, *dark)},
		"0.002 s but":                 {dark, &longer},
		"is 9x8 but dark is 150x121":  {dark, stackOf(t, product.Flat, 9, 8, 2, func(_, _ int) float64 { return 1 })},
		"cannot show the read noise":  {c.stack(t, 0, 1), flat},
		"single frame, which cannot":  {dark, c.stack(t, 1000, 1)},
		"saturated or repeated":       {dark, copied(product.Flat, flat)},
		"which leaves no flat to fit": {dark, c.stack(t, 3900, 5)},
	} {
		_, err := FitDetector(pair[0], pair[1:])
		expectRefusal(t, err, words)
	}
}

func TestRealCCD(t *testing.T) {
	folder := testenv.Shared(t, "data/ccd")
	dark, err := LoadDark(t.Context(), filepath.Join(folder, "darks.fits"))
	if err != nil {
		t.Fatal(err)
	}
	var flats []*Stack
	for _, name := range []string{"lamp-clipped.fits", "lamp.fits"} {
		flat, err := LoadFlat(t.Context(), filepath.Join(folder, name))
		if err != nil {
			t.Fatal(err)
		}
		flats = append(flats, flat)
	}
	d := fitted(t, dark, flats...)
	expectFigure(t, "gain", d.Gain, 3.61, 0.02)
	expectFigure(t, "read noise", d.ReadNoise, 3.08, 0.01)
	expectFigure(t, "bias", d.Bias, 14.76, 0.01)
	if len(d.Warnings) != 1 || !strings.Contains(d.Warnings[0], "lamp-clipped.fits") || d.FullScale != 4095 || d.Bad != 0 {
		t.Errorf("warnings %q, full scale %g, %d bad pixels", d.Warnings, d.FullScale, d.Bad)
	}
	_, err = FitDetector(dark, flats[:1])
	expectRefusal(t, err, "clipped at 4095")
}
