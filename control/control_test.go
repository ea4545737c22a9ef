package control

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/simd"
	"github.com/aokit/aokit/internal/slope"
)

func TestBadArgumentsAreNamed(t *testing.T) {
	type settings = instrument.Controller
	type bound = instrument.BoundActuators
	_, imat := mirrorOf(small(), nominal)
	_, n := imat.Dims()
	for want, spoil := range map[string]func(s *settings, p *Plant){
		"controller.name":       func(s *settings, _ *Plant) { s.Name = "pid" },
		"controller.gain":       func(s *settings, _ *Plant) { s.Gain = new(math.NaN()) },
		"controller.leak":       func(s *settings, _ *Plant) { s.Leak = new(1.5) },
		"controller.mu is":      func(s *settings, _ *Plant) { s.Mu = new(-1.0) },
		"controller.aliasing":   func(s *settings, _ *Plant) { s.Aliasing = new(-1.0) },
		"are both 0":            func(s *settings, _ *Plant) { s.Mu, s.Rho = new(0.0), new(0.0) },
		"drop fewer":            func(s *settings, _ *Plant) { s.Name, s.DropModes = "integrator", new(n) },
		"numbered from 0 to":    func(s *settings, _ *Plant) { s.Actuators = &bound{Dead: []int{n}} },
		"list it once":          func(s *settings, _ *Plant) { s.Actuators = &bound{Dead: []int{1, 1}} },
		"cannot follow":         func(s *settings, _ *Plant) { s.Actuators = &bound{Slaved: [][]int{{1, 2}, {2, 3}}} },
		"write the slave":       func(s *settings, _ *Plant) { s.Actuators = &bound{Slaved: [][]int{{}}} },
		"none is given":         func(s *settings, p *Plant) { s.Prior, p.Instrument = "kolmogorov", nil },
		"choose the prior":      func(s *settings, p *Plant) { s.Prior, p.Instrument = "kolmogorov", instrument.Themis() },
		"no interaction matrix": func(_ *settings, p *Plant) { p.Imat = nil },
		"has 3 rows":            func(_ *settings, p *Plant) { p.Imat = mat.NewDense(3, 2, nil) },
		"moves the slopes by 0": func(_ *settings, p *Plant) { p.Imat.Zero() },
		"NaN in row 2":          func(_ *settings, p *Plant) { p.Imat.Set(2, 1, math.NaN()) },
		"the delay is 0.5":      func(_ *settings, p *Plant) { p.Delay = 0.5 },
		"1 lower":               func(_ *settings, p *Plant) { p.Lower = []float32{0} },
		"the lower first":       func(_ *settings, p *Plant) { p.Lower = slices.Repeat([]float32{2}, n) },
		"one square map":        func(_ *settings, p *Plant) { p.Influence = mat.NewDense(n, 10, nil) },
	} {
		s, p := settings{Name: "map"}, Plant{Imat: mat.DenseCopyOf(imat), Delay: 2, Instrument: small()}
		spoil(&s, &p)
		if _, err := New(s, p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestDefaultsWorkInAnyUnitsAndWithoutLayoutOrCovariance(t *testing.T) {
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		usual := w.run(mustNew(t, settings, w.plant()), 2000)
		if open := newWorld(t, small(), 1).run(mustNew(t, instrument.Controller{Name: "integrator", Gain: new(0.0)}, w.plant()), 2000); !(usual < open/15) {
			t.Fatalf("leaves %g of %g rad²", usual, open)
		}
		for _, unit := range []float32{1e-6, 1e4} {
			w = newWorld(t, small(), 1)
			plant := w.plant()
			plant.Imat = sum(float64(unit), w.imat, 0, w.imat)
			left := w.run(mustNew(t, settings, plant), 2000, func() {
				for i := range w.slopes {
					w.slopes[i] *= unit
				}
				for i := range w.covariance {
					w.covariance[i] *= unit * unit
				}
			})
			if !(math.Abs(left/usual-1) < 0.01) {
				t.Errorf("with slopes %g times larger it leaves %g rad², not %g", unit, left, usual)
			}
		}
		w = newWorld(t, small(), 1)
		if left := w.run(unstated{mustNew(t, settings, w.plant())}, 2000); !(left < 1.1*usual) {
			t.Errorf("without covariances it leaves %g rad², not %g", left, usual)
		}
		w = newWorld(t, small(), 1)
		if left := w.run(mustNew(t, settings, Plant{Imat: w.imat, Delay: 2}), 2000); !(left < 2*usual) {
			t.Errorf("without a layout it leaves %g rad², not %g", left, usual)
		}
	})
}

type unstated struct{ Controller }

func (u unstated) Command(dst, slopes, _ []float32) { u.Controller.Command(dst, slopes, nil) }

func TestRecoversFromBadFrames(t *testing.T) {
	nan := float32(math.NaN())
	fill := func(x []float32, value float32) { copy(x, slices.Repeat([]float32{value}, len(x))) }
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		c := mustNew(t, settings, w.plant())
		usual := w.run(c, 3000)
		for _, spell := range []struct {
			name  string
			spoil func()
			calm  bool
		}{
			{"NaN slopes", func() { fill(w.slopes, nan) }, true},
			{"lost slopes", func() { fill(w.covariance, slope.LostVariance) }, true},
			{"NaN covariances", func() { fill(w.covariance, nan) }, true},
			{"a lost third", func() { fill(w.slopes[:14], nan) }, true},
			{"wild slopes", func() { w.slopes[w.rng.IntN(len(w.slopes))] = 9e8 }, false},
			{"absurd trust", func() { copy(w.covariance[3*w.rng.IntN(9):], []float32{1e-22, 0, 1e-22}) }, false},
		} {
			w.run(c, 600, spell.spoil, func() {
				if size := largest(w.command); !(size <= 1) || spell.calm && size > 0.9 {
					t.Fatalf("%s: a command is %g", spell.name, size)
				}
			})
			if left := w.run(c, 1000); !(left < 2.5*usual) {
				t.Errorf("after %s it leaves %g rad², not %g", spell.name, left, usual)
			}
		}
		for range 300 { // the loop is open, and the caller is careless too
			w.expose()
			fill(w.command, nan)
			c.Applied(w.command, w.command)
		}
		if left := w.run(c, 100); !(left < 2.5*usual) {
			t.Errorf("after an open loop it leaves %g rad², not %g", left, usual)
		}
	})
}

func TestSaturationDoesNotWindUp(t *testing.T) {
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		plant := w.plant()
		plant.Lower, plant.Upper = slices.Repeat([]float32{-0.5}, len(w.command)), slices.Repeat([]float32{0.6}, len(w.command))
		c := mustNew(t, settings, plant)
		usual := w.run(c, 1000)
		w.run(c, 500, func() {
			for i := 0; i < len(w.slopes); i += 2 {
				w.slopes[i] += 60 // a tilt beyond the stroke
			}
		})
		if low, high := slices.Min(w.command), slices.Max(w.command); low != -0.5 || high != 0.6 {
			t.Errorf("commands run from %g to %g, want the limits", low, high)
		}
		if left := w.run(c, 60); !(left < 4*usual) {
			t.Errorf("30 frames after saturation it leaves %g rad², not %g", left, usual)
		}
	})
}

func TestPerturbationIsInvisible(t *testing.T) {
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		probed := newWorld(t, small(), 1)
		plain, c := mustNew(t, settings, w.plant()), mustNew(t, settings, w.plant())
		perturbation, row := slices.Clone(w.command), slices.Clone(w.command)
		for frame := range 200 {
			w.run(plain, 1)
			probed.expose()
			c.Command(probed.command, probed.slopes, probed.covariance)
			for j := range row {
				perturbation[j] = float32(0.03 * math.Sin(float64(frame*j*j)))
				row[j] = probed.command[j] + perturbation[j]
			}
			c.Applied(row, perturbation)
			probed.mirror.Push(row)
		}
		if miss := distance(column(probed.command), column(w.command)); !(miss < 1e-3) {
			t.Errorf("the perturbation changes the commands by %g", miss)
		}
	})
}

func TestDeadAndSlavedActuators(t *testing.T) {
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		usual := newWorld(t, small(), 1).run(mustNew(t, settings, w.plant()), 1000)
		settings.Actuators = &instrument.BoundActuators{Dead: []int{0}, Slaved: [][]int{{4, 5, 10}}}
		left := w.run(mustNew(t, settings, w.plant()), 1000)
		if a := w.command; a[0] != 0 || a[4] != (a[5]+a[10])/2 || a[4] == 0 {
			t.Errorf("dead %g; slave %g of %g and %g", a[0], a[4], a[5], a[10])
		}
		if !(left < 1.6*usual) {
			t.Errorf("leaves %g rad², not %g", left, usual)
		}
	})
}

func TestEveryKernelSetGivesTheSameBits(t *testing.T) {
	defer func(set simd.Set) { _ = simd.Use(set) }(simd.Active())
	eachLaw(t, func(t *testing.T, _ *world, settings instrument.Controller) {
		var first []float32
		for _, set := range simd.Available() {
			if err := simd.Use(set); err != nil {
				t.Fatal(err)
			}
			w := newWorld(t, small(), 1)
			w.run(mustNew(t, settings, w.plant()), 700, func() { w.covariance[3*w.rng.IntN(9)] = slope.LostVariance })
			if first == nil {
				first = w.command
			} else if !slices.Equal(w.command, first) {
				t.Errorf("%s and Go differ by %g", set, distance(column(w.command), column(first)))
			}
		}
	})
}

func TestFramesAllocateNothing(t *testing.T) {
	eachLaw(t, func(t *testing.T, w *world, settings instrument.Controller) {
		c := mustNew(t, settings, w.plant())
		lose := func() { w.covariance[0] = slope.LostVariance }
		if count := testing.AllocsPerRun(1, func() { w.run(c, 1200, lose) }); count != 0 {
			t.Errorf("%g allocations", count)
		}
	})
}
