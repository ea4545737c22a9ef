package sim

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"github.com/aokit/aokit/instrument"
)

// structureFunction is von Kármán's closed form, with the Bessel function K(5/6) as its integral.
func structureFunction(r, r0, outerScale float64) float64 {
	x := 2 * math.Pi * r / outerScale
	bessel := quad.Fixed(func(t float64) float64 { return math.Exp(-x*math.Cosh(t)) * math.Cosh(5*t/6) }, 0, 20, 400, nil, 0)
	return 0.17263 * math.Pow(outerScale/r0, 5.0/3) * (1 - math.Pow(2, 1.0/6)/math.Gamma(5.0/6)*math.Pow(x, 5.0/6)*bessel)
}

// filteredVariance integrates the von Kármán spectrum times a filter's power over all frequencies.
func filteredVariance(r0, outerScale float64, filter func(fx, fy float64) float64) float64 {
	return quad.Fixed(func(logF float64) float64 {
		f := math.Exp(logF)
		around := 4 * quad.Fixed(func(angle float64) float64 { return filter(f*math.Cos(angle), f*math.Sin(angle)) }, 0, math.Pi/2, 40, nil, 0)
		return 0.0229 * math.Pow(r0, -5.0/3) * math.Pow(f*f+1/square(outerScale), -11.0/6) * around * f * f
	}, -9, 6, 600, nil, 0)
}

func phaseAt(dst []float32, layers []*layer, time float64) []float32 {
	clear(dst)
	for _, l := range layers {
		l.add(dst, time)
	}
	return dst
}

func TestTurbulenceFollowsVonKarman(t *testing.T) {
	for _, c := range []struct {
		name             string
		outerScale, step float64 // m, and s between samples
		layers           []instrument.Layer
	}{
		{"carried along x", 2, 0.03, []instrument.Layer{{Share: 1, Speed: 10}}},
		{"two oblique layers", 25, 3, []instrument.Layer{{Share: 3, Speed: 10, Direction: 37}, {Share: 1, Speed: 7, Direction: -110}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			const draws = 4000
			in := small()
			in.Simulation.OuterScale, in.Simulation.Layers = c.outerScale, c.layers
			p, r0, radius, d := newPupil(in), in.Simulation.R0, in.Pupil.Diameter/2, in.LensletPitch()
			layers, phase, shifts := newAtmosphere(in.Simulation, p), p.newMap(), make([]float64, 2*len(p.lenslets))
			lit := make(map[[2]int]bool)
			for _, index := range p.lit {
				lit[[2]int{index % p.side, index / p.side}] = true
			}
			lags := [][2]int{{1, 0}, {0, 1}, {2, 0}, {0, 2}, {3, 3}, {8, 0}, {0, 8}, {28, 0}, {0, 28}, {20, -20}}
			pairs, structure := make([][]int, len(lags)), make([]float64, len(lags))
			for i, lag := range lags {
				for _, index := range p.lit {
					if lit[[2]int{index%p.side + lag[0], index/p.side + lag[1]}] {
						pairs[i] = append(pairs[i], index)
					}
				}
			}
			var tilt, shift [2]float64
			var variance float64
			for draw := range draws {
				phaseAt(phase, layers, float64(draw)*c.step)
				for i, lag := range lags {
					for _, index := range pairs[i] {
						structure[i] += square(float64(phase[index+lag[1]*p.side+lag[0]]-phase[index])) / float64(draws*len(pairs[i]))
					}
				}
				var zernike [2]float64
				for _, index := range p.lit {
					at, weight := p.position(index), 2*float64(phase[index])/radius/float64(len(p.lit))
					zernike[0], zernike[1] = zernike[0]+weight*at.X, zernike[1]+weight*at.Y
				}
				p.shifts(shifts, phase)
				for axis := range 2 {
					tilt[axis] += square(zernike[axis]) / draws
					shift[axis] += square(shifts[2*fullyLit+axis]) / draws
				}
				variance += p.variance(phase) / draws
			}

			for i, lag := range lags {
				r := math.Hypot(float64(lag[0]), float64(lag[1]))
				theory := structureFunction(r*p.step, r0, c.outerScale)
				if r == 1 { // the strip has no power beyond 0.6 cycles per sample
					agrees(t, fmt.Sprint("structure function at ", lag), structure[i], theory, 0.12)
					continue
				}
				agrees(t, fmt.Sprint("structure function at ", lag), structure[i], theory, 0.06)
			}
			wholeTilt := filteredVariance(r0, c.outerScale, func(fx, fy float64) float64 {
				k := 2 * math.Pi * radius * math.Hypot(fx, fy)
				return 8 * square(math.Jn(2, k)/k)
			})
			lensletTilt := filteredVariance(r0, c.outerScale, func(fx, fy float64) float64 {
				u := math.Pi * fx * d // the fitted phase difference across the lenslet is 6·j₁(u) for a unit wave
				return square(6 * (math.Sin(u) - u*math.Cos(u)) / (u * u) * sinc(fy*d) * in.PixelsPerWave() / (2 * math.Pi))
			})
			for axis, name := range []string{"x", "y"} {
				agrees(t, "variance of the pupil's tilt along "+name, tilt[axis], wholeTilt, 0.08)
				agrees(t, "variance of a sub-image's shift along "+name, shift[axis], lensletTilt, 0.08)
			}
			agrees(t, "variance without piston", variance, filteredVariance(r0, c.outerScale, func(fx, fy float64) float64 {
				k := 2 * math.Pi * radius * math.Hypot(fx, fy)
				return 1 - square(2*math.J1(k)/k)
			}), 0.05)
		})
	}
}

func TestLayerIsFrozenAndMovesWithTheWind(t *testing.T) {
	for _, move := range [][2]int{{3, 0}, {0, -2}, {-2, 5}} {
		in := small()
		p := newPupil(in)
		x, y := float64(move[0]), float64(move[1])
		in.Simulation.Layers = []instrument.Layer{{Share: 1, Speed: math.Hypot(x, y) * p.step, Direction: math.Atan2(y, x) / radiansPerDegree}}
		layers := newAtmosphere(in.Simulation, p)
		before, after := phaseAt(p.newMap(), layers, 40.3), phaseAt(p.newMap(), layers, 41.3)
		for i := range 100 {
			index := (11+i/10)*p.side + 11 + i%10
			near(t, "the moved phase", float64(after[index+move[1]*p.side+move[0]]), float64(before[index]), 1e-3)
		}
	}
}

func TestMotionBetweenNodesKeepsTheVariance(t *testing.T) {
	in := small()
	p := newPupil(in)
	in.Simulation.Layers = []instrument.Layer{{Share: 1, Speed: p.step / 2}} // one node per second
	layers, phase := newAtmosphere(in.Simulation, p), p.newMap()
	var curvature [4]float64 // the finest detail, by quarter of a node
	for step := range 4 * 3000 {
		phaseAt(phase, layers, float64(step)/4)
		for row := 4; row < p.side-4; row++ {
			middle := phase[row*p.side+p.side/2:]
			curvature[step%4] += square(float64(middle[0] - 2*middle[1] + middle[2]))
		}
	}
	for quarter := 1; quarter < 4; quarter++ {
		agrees(t, fmt.Sprintf("curvature %d/4 of a node on", quarter), curvature[quarter], curvature[0], 0.02)
	}
}

func TestTurbulenceDoesNotRepeat(t *testing.T) {
	in := small()
	in.Lenslets, in.Simulation.Samples = instrument.Lenslets{Grid: 4, Window: 23}, 4
	in.Simulation.Layers = []instrument.Layer{{Share: 1, Speed: 10}}
	p := newPupil(in)
	layers, phase := newAtmosphere(in.Simulation, p), p.newMap()
	detail := func(time float64) (laplacian []float64) {
		phaseAt(phase, layers, time)
		for i := range 81 {
			at := (4+i/9)*p.side + 4 + i%9
			laplacian = append(laplacian, float64(4*phase[at]-phase[at-1]-phase[at+1]-phase[at-p.side]-phase[at+p.side]))
		}
		return laplacian
	}
	first := detail(0)
	for frame := 50; frame < 100_000; frame++ {
		if likeness := stat.Correlation(first, detail(float64(frame)/1000), nil); !(likeness < 0.7) {
			t.Fatalf("frame %d has a correlation of %.2f with frame 0", frame, likeness)
		}
	}
}
