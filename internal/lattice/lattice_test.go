package lattice

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

// scene is a frame of sub-images with known centres.
type scene struct {
	width, height  int
	pitch, degrees float64
	hexagonal      bool
	radius, hole   float64 // of the pupil, in pitches
	shape          func(offset complex128) float64
	displace       func(Node, complex128) complex128
	noise          float64
}

func square(side float64) func(complex128) float64 {
	ramp := func(at float64) float64 { return min(max(side/2-math.Abs(at)+0.5, 0), 1) }
	return func(p complex128) float64 { return ramp(real(p)) * ramp(imag(p)) }
}

func disc(diameter float64) func(complex128) float64 {
	return func(p complex128) float64 { return min(max(diameter/2-cmplx.Abs(p)+0.5, 0), 1) }
}

func spot(sigma float64) func(complex128) float64 {
	return func(p complex128) float64 { return math.Exp(-dot(p, p) / (2 * sigma * sigma)) }
}

// render returns the pixels, and the centres row by row. Lenslets at the rim are partly lit, the background
// and the light slope across the frame, and some pixels are hot, dead or blank.
func (s scene) render(random *rand.Rand) (pixels []float32, centres []complex128) {
	a := cmplx.Rect(s.pitch, s.degrees*math.Pi/180)
	b := a * 1i
	if s.hexagonal {
		b = a * cmplx.Rect(1, math.Pi/3)
	}
	middle := complex(float64(s.width)/2+random.Float64()-1, float64(s.height)/2+random.Float64()-1)
	pixels = make([]float32, s.width*s.height)
	for j := -40; j <= 40; j++ {
		for i := -40; i <= 40; i++ {
			offset := times(float64(i)+0.5, a) + times(float64(j)+0.5, b)
			radius := cmplx.Abs(offset) / s.pitch
			if radius > s.radius || radius < s.hole {
				continue
			}
			centre, light := middle+offset, 1000*min(1, 0.35+s.radius-radius)
			if s.displace != nil {
				centre += s.displace(Node{i, j}, offset)
			}
			centres = append(centres, centre)
			for y := max(int(imag(centre)-s.pitch), 0); y < min(int(imag(centre)+s.pitch), s.height); y++ {
				for x := max(int(real(centre)-s.pitch), 0); x < min(int(real(centre)+s.pitch), s.width); x++ {
					pixels[y*s.width+x] += float32(light * (1 - 0.2*float64(y)/float64(s.height)) * s.shape(complex(float64(x), float64(y))-centre))
				}
			}
		}
	}
	for i := range pixels {
		pixels[i] += float32(200 + 0.05*float64(i%s.width) + (s.noise+2)*random.NormFloat64())
		if random.Float64() < 5e-4 {
			pixels[i] = []float32{0, 60000, float32(math.NaN())}[random.IntN(3)]
		}
	}
	return pixels, centres
}

func find(t *testing.T, s scene, seed uint64) (*Grid, []complex128) {
	t.Helper()
	pixels, centres := s.render(rand.New(rand.NewPCG(seed, 0)))
	grid, err := Find(pixels, s.width)
	if err != nil {
		t.Fatal(err)
	}
	return grid, centres
}

func expectCentres(t *testing.T, grid *Grid, centres []complex128, tolerance float64) {
	t.Helper()
	if len(grid.Cells) != len(centres) {
		t.Fatalf("found %d cells at a pitch of %.2f, want %d", len(grid.Cells), grid.Pitch(), len(centres))
	}
	for k, cell := range grid.Cells {
		if cmplx.Abs(cell.Centre-centres[k]) > tolerance {
			t.Fatalf("cell %d is at %.3f, want %.3f", k, cell.Centre, centres[k])
		}
	}
}

func TestKnownGrids(t *testing.T) {
	for name, c := range map[string]struct {
		scene
		window int
		stop   bool
	}{
		"stops":        {scene{width: 411, height: 396, pitch: 38.9, degrees: 0.3, radius: 5.2, hole: 2, shape: square(34)}, 33, true},
		"narrow gaps":  {scene{width: 200, height: 231, pitch: 24.3, degrees: -1, radius: 4, shape: square(22)}, 21, true},
		"tight ring":   {scene{width: 114, height: 121, pitch: 24.4, degrees: 1, radius: 2.2, hole: 1, shape: square(22.4)}, 21, true},
		"small stops":  {scene{width: 150, height: 141, pitch: 11.3, degrees: 2, radius: 5.2, hole: 1, shape: square(8)}, 7, true},
		"large stops":  {scene{width: 640, height: 700, pitch: 151.5, degrees: 1, radius: 2, shape: square(120)}, 118, true},
		"two by two":   {scene{width: 90, height: 101, pitch: 40.4, radius: 1.5, shape: square(33)}, 32, true},
		"round stops":  {scene{width: 300, height: 280, pitch: 30.2, degrees: -7, hexagonal: true, radius: 4, shape: disc(26)}, 19, true},
		"spots":        {scene{width: 320, height: 301, pitch: 17.37, degrees: -12, radius: 7.5, hole: 2.5, shape: spot(1.5)}, 17, false},
		"sharp spots":  {scene{width: 120, height: 131, pitch: 6.4, degrees: 1, radius: 8, shape: spot(0.7)}, 6, false},
		"sparse spots": {scene{width: 500, height: 470, pitch: 90.5, degrees: 3, radius: 2.2, shape: spot(1.2)}, 90, false},
		"noisy spots":  {scene{width: 320, height: 301, pitch: 25.6, degrees: 4, radius: 5, shape: spot(3), noise: 60}, 25, false},
		"hexagonal":    {scene{width: 301, height: 320, pitch: 21.6, degrees: 5, hexagonal: true, radius: 6, hole: 1.5, shape: spot(2)}, 17, false},
	} {
		t.Run(name, func(t *testing.T) {
			grid, centres := find(t, c.scene, 1)
			expectCentres(t, grid, centres, 0.1+c.noise/300)
			if grid.Hexagonal != c.hexagonal || grid.FieldStop != c.stop || grid.Distorted || math.Abs(float64(grid.Window-c.window)) > 1 {
				t.Errorf("hexagonal %v, field stop %v, distorted %v, window %d", grid.Hexagonal, grid.FieldStop, grid.Distorted, grid.Window)
			}
			if math.Abs(grid.Pitch()-c.pitch) > 0.05 || math.Abs(grid.Rotation()-c.degrees) > 0.1 {
				t.Errorf("pitch %.3f, rotation %.3f", grid.Pitch(), grid.Rotation())
			}
		})
	}
}

func TestRandomGrids(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 1))
		s := scene{pitch: 10 + 25*random.Float64(), radius: 2 + 3*random.Float64(), hexagonal: seed%3 == 0, degrees: 28*random.Float64() - 14}
		s.hole = (s.radius - 2) * 0.6 * random.Float64()
		s.width, s.height = int((2*s.radius+1.2)*s.pitch)+random.IntN(40), int((2*s.radius+1.2)*s.pitch)+random.IntN(40)
		switch size := 0.5 + 0.3*random.Float64(); {
		case seed%2 == 0:
			s.shape = spot(max(0.8, 0.2*s.pitch*random.Float64()))
		case s.hexagonal:
			s.shape = disc(size * s.pitch)
		default:
			s.shape = square(size * s.pitch)
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			grid, centres := find(t, s, seed)
			expectCentres(t, grid, centres, 0.15)
		})
	}
}

func TestUnevenStopsAreFollowed(t *testing.T) {
	s := scene{width: 270, height: 251, pitch: 30, radius: 3.9, shape: square(24)}
	s.displace = func(n Node, _ complex128) complex128 {
		return complex(0.8*math.Sin(2*float64(n.I)), 0.05*float64(n.J*n.J))
	}
	grid, centres := find(t, s, 2)
	expectCentres(t, grid, centres, 0.1)
}

func TestAberratedSpotsKeepTheLattice(t *testing.T) {
	s := scene{width: 340, height: 321, pitch: 24, radius: 6, hole: 2, shape: spot(2)}
	_, regular := s.render(rand.New(rand.NewPCG(3, 0)))
	// Coma without its mean tilt: no part of it is a shift, a stretch or a turn of the lattice.
	s.displace = func(_ Node, p complex128) complex128 { return times(4/(144.0*144), p*p) }
	grid, _ := find(t, s, 3)
	expectCentres(t, grid, regular, 0.15)
	if grid.Scatter < 1 {
		t.Errorf("scatter %.2f px hides the aberration", grid.Scatter)
	}
}

func TestCutCellsAreLeftOut(t *testing.T) {
	s := scene{width: 190, height: 131, pitch: 20.5, degrees: 2, radius: 12, shape: square(16)}
	grid, all := find(t, s, 4)
	var whole []complex128
	for _, centre := range all {
		if (image{width: s.width, height: s.height}).holds(centre, 7.5) {
			whole = append(whole, centre)
		}
	}
	expectCentres(t, grid, whole, 0.1)
}

func TestHexagonalColumnsAreNumberedByRow(t *testing.T) {
	for _, degrees := range []float64{29.5, 30.5} {
		grid, _ := find(t, scene{width: 220, height: 201, pitch: 20, degrees: degrees, hexagonal: true, radius: 4, shape: spot(2)}, 5)
		for k := 1; k < len(grid.Cells); k++ {
			step := grid.Cells[k].Centre - grid.Cells[k-1].Centre
			if sameRow := math.Abs(imag(step)) < 3; sameRow && real(step) < 0 || !sameRow && imag(step) < 0 {
				t.Fatalf("at %g°, cell %d lies %.1f from the one before", degrees, k, step)
			}
		}
	}
}

func TestFramesWithoutAGrid(t *testing.T) {
	for name, light := range map[string]func(x, y float64) float64{
		"noise":    func(_, _ float64) float64 { return 0 },
		"stripes":  func(x, _ float64) float64 { return 100 * math.Sin(x/3) },
		"one spot": func(x, y float64) float64 { return 900 * spot(3)(complex(x-20, y-17)) },
		"pupil":    func(x, y float64) float64 { return 900 * disc(30)(complex(x-20, y-17)) },
		"blank":    func(_, _ float64) float64 { return math.NaN() },
		"infinite": func(x, _ float64) float64 { return 1 / math.Mod(x, 3) },
	} {
		for seed, width := range []int{3, 9, 40, 41, 64, 150} {
			random, pixels := rand.New(rand.NewPCG(uint64(seed), 2)), make([]float32, width*(width+5))
			for i := range pixels {
				pixels[i] = float32(light(float64(i%width), float64(i/width)) + 3*random.NormFloat64())
			}
			if _, err := Find(pixels, width); !errors.Is(err, ErrNoGrid) {
				t.Errorf("%s, %d wide: got %v", name, width, err)
			}
		}
	}
}

func TestMatch(t *testing.T) {
	block := func(columns, rows int) *Grid {
		g := &Grid{A: 10, B: 10i}
		for k := range columns * rows {
			node := Node{k%columns - 7, k/columns + 3}
			g.Cells = append(g.Cells, Cell{node, g.At(node), 1})
		}
		return g
	}
	var mask []Node // 5 × 4 without its first corner
	for k := 1; k < 20; k++ {
		mask = append(mask, Node{k % 5, k / 5})
	}
	g := block(5, 4)
	g.Cells = append(g.Cells[:7], g.Cells[8:]...)
	unlit, err := g.Match(mask, 5, 4)
	if err != nil || len(g.Cells) != 19 || len(unlit) != 1 || unlit[0] != 6 || g.Cells[0].Centre != -60+30i || g.Cells[6].Centre != -50+40i {
		t.Errorf("got %v, unlit %v, error %v", g.Cells, unlit, err)
	}
	for _, wrong := range []*Grid{block(6, 4), block(4, 5), block(3, 3)} {
		if _, err := wrong.Match(mask, 5, 4); err == nil {
			t.Errorf("%d cells passed for the mask", len(wrong.Cells))
		}
	}
}
