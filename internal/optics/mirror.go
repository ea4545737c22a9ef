package optics

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
)

// Shapes are a mirror's influence functions, each up to a gain.
type Shapes interface {
	// Sample writes an actuator's function on a square of the sensor's grid, row by row.
	Sample(dst []float64, actuator int, s *Sensor, corner Node, side int)
	// Reaches reports whether an actuator's function may be other than zero within margin of a point.
	Reaches(actuator int, at instrument.Point, margin float64) bool
	// Centre returns about where an actuator's function peaks.
	Centre(actuator int, s *Sensor) Node
}

// Registration places Gaussian influence functions. An actuator meant to be at p is at
// Shift + Rotation·(ScaleX·p.X, ScaleY·p.Y). A negative scale is a flip.
type Registration struct {
	Shift          instrument.Point
	Rotation       float64 // radians, from x towards y
	ScaleX, ScaleY float64
	Coupling       float64
}

// Gaussians fall to the coupling at a distance of one actuator pitch.
type Gaussians struct {
	Centres []instrument.Point
	decay   float64 // the function is 2^(-decay·r²)
}

// Place returns the functions of actuators with the given nominal positions and pitch.
func (r Registration) Place(nominal []instrument.Point, pitch float64) *Gaussians {
	sin, cos := math.Sincos(r.Rotation)
	g := &Gaussians{decay: -math.Log2(r.Coupling) / (pitch * pitch * math.Abs(r.ScaleX*r.ScaleY))}
	for _, p := range nominal {
		x, y := r.ScaleX*p.X, r.ScaleY*p.Y
		g.Centres = append(g.Centres, instrument.Point{X: r.Shift.X + cos*x - sin*y, Y: r.Shift.Y + sin*x + cos*y})
	}
	return g
}

// Sample implements [Shapes].
func (g *Gaussians) Sample(dst []float64, actuator int, s *Sensor, corner Node, side int) {
	first, centre := s.At(corner), g.Centres[actuator]
	fall := func(offset float64, k int) float64 {
		offset += float64(k) * s.Step
		if exponent := g.decay * offset * offset; exponent < 40 {
			return math.Exp2(-exponent)
		}
		return 0
	}
	for x := range side {
		dst[x] = fall(first.X-centre.X, x)
	}
	for y := side - 1; y >= 0; y-- {
		across := fall(first.Y-centre.Y, y)
		for x := range side {
			dst[y*side+x] = across * dst[x]
		}
	}
}

// Reaches implements [Shapes]. It neglects what is below a thousandth of the peak.
func (g *Gaussians) Reaches(actuator int, at instrument.Point, margin float64) bool {
	x, y, reach := at.X-g.Centres[actuator].X, at.Y-g.Centres[actuator].Y, margin+math.Sqrt(10/g.decay)
	return x*x+y*y < reach*reach
}

// Centre implements [Shapes].
func (g *Gaussians) Centre(actuator int, s *Sensor) Node {
	return Node{int(g.Centres[actuator].X/s.Step) + s.Side/2, int(g.Centres[actuator].Y/s.Step) + s.Side/2}
}

// maps are measured functions: each row is a square image that spans the pupil's diameter.
type maps struct {
	*mat.Dense
	side int
}

// Sample interpolates between the four nearest pixels, leaving out those that are not finite.
func (m maps) Sample(dst []float64, actuator int, s *Sensor, corner Node, side int) {
	image := m.RawRowView(actuator)
	locate := func(node int) (int, float64) {
		at := (float64(node)+0.5)*float64(m.side)/float64(s.Side) - 0.5
		pixel := min(max(int(at), 0), m.side-2)
		return pixel, min(max(at-float64(pixel), 0), 1)
	}
	for k := range side * side {
		x, fx := locate(corner.X + k%side)
		y, fy := locate(corner.Y + k/side)
		sum, weights := 0.0, math.SmallestNonzeroFloat64
		for i, weight := range [4]float64{(1 - fx) * (1 - fy), fx * (1 - fy), (1 - fx) * fy, fx * fy} {
			if value := image[(y+i/2)*m.side+x+i%2]; math.Abs(value) < math.Inf(1) {
				sum, weights = sum+(weight+1e-9)*value, weights+weight+1e-9
			}
		}
		dst[k] = sum / weights
	}
}

func (maps) Reaches(int, instrument.Point, float64) bool { return true }

func (m maps) Centre(actuator int, s *Sensor) Node {
	var pixel int
	var peak float64
	for i, value := range m.RawRowView(actuator) {
		if size := math.Abs(value); size > peak && size < math.Inf(1) {
			pixel, peak = i, size
		}
	}
	return Node{(2*(pixel%m.side) + 1) * s.Side / (2 * m.side), (2*(pixel/m.side) + 1) * s.Side / (2 * m.side)}
}

// Model is a sensor and a mirror that together explain an interaction matrix.
type Model struct {
	Sensor       *Sensor
	Shapes       Shapes
	Registration Registration // zero if the shapes were measured
	Gains        []float64    // M is each shape times its gain; zero for a dead actuator
	Columns      linalg.Rows  // Gᵀ as it was fitted: without its zeros, or the noise far from each actuator
	Explained    float64      // share of the matrix's sum of squares
}

// Influence returns Mᵀ, [actuators][points of the pupil], without piston.
func (m *Model) Influence() *mat.Dense {
	s := m.Sensor
	influence, image := mat.NewDense(len(m.Gains), len(s.Pupil), nil), make([]float64, s.Side*s.Side)
	for j, gain := range m.Gains {
		m.Shapes.Sample(image, j, s, Node{}, s.Side)
		row, mean := influence.RawRowView(j), 0.0
		for i, n := range s.Pupil {
			row[i] = gain * image[n.Y*s.Side+n.X]
			mean += row[i] / float64(len(row))
		}
		for i := range row {
			row[i] -= mean
		}
	}
	return influence
}
