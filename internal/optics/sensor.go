package optics

import (
	"math"

	"github.com/aokit/aokit/instrument"
)

// Sensor is the matrix S: each slope is the least-squares tilt over the lit part of a sub-aperture.
type Sensor struct {
	Samples int     // grid points across a lenslet; even, so that every mask falls on the grid
	Side    int     // grid points across the pupil
	Step    float64 // between grid points
	Pupil   []Node  // the points that count
	Cells   []Cell  // one per sub-aperture
}

// Node is a point of the grid.
type Node struct{ X, Y int }

// Cell is one sub-aperture.
type Cell struct {
	Corner Node
	Centre instrument.Point
	Taps   []Tap
}

// Tap is the share of one point in the two slopes of a cell.
type Tap struct {
	Point  int // index in Sensor.Pupil
	Sample int // index in the cell's square, row by row
	X, Y   float64
}

// NewSensor samples an instrument's pupil.
func NewSensor(in *instrument.Instrument) *Sensor {
	samples := 6
	if in.Lenslets.Grid > 16 {
		samples = 4
	}
	s := &Sensor{Samples: samples, Side: samples * in.Lenslets.Grid, Step: in.LensletPitch() / float64(samples)}
	index := make(map[Node]int)
	include := func(n Node) int {
		if _, ok := index[n]; !ok {
			index[n] = len(s.Pupil)
			s.Pupil = append(s.Pupil, n)
		}
		return index[n]
	}
	for i := range s.Side * s.Side {
		if n := (Node{i % s.Side, i / s.Side}); in.Pupil.Contains(s.At(n)) {
			include(n)
		}
	}
	pixelsPerRadian := in.PixelsPerWave() * float64(samples) / (2 * math.Pi) // of tilt from point to point
	for _, centre := range in.SubApertures() {
		corner := func(v float64) int { return int(math.Round(v/s.Step + float64(s.Side-samples)/2)) }
		cell := Cell{Corner: Node{corner(centre.X), corner(centre.Y)}, Centre: centre}
		var lit, all []int
		node := func(k int) Node { return Node{cell.Corner.X + k%samples, cell.Corner.Y + k/samples} }
		for k := range samples * samples {
			if all = append(all, k); in.Pupil.Contains(s.At(node(k))) {
				lit = append(lit, k)
			}
		}
		if len(lit) <= samples { // too few for a plane, yet the mask says that the lenslet is used
			lit = all
		}
		for _, k := range lit {
			cell.Taps = append(cell.Taps, Tap{include(node(k)), k, float64(k % samples), float64(k / samples)})
		}
		fitPlane(cell.Taps, pixelsPerRadian)
		s.Cells = append(s.Cells, cell)
	}
	return s
}

// At returns where a node lies on the pupil.
func (s *Sensor) At(n Node) instrument.Point {
	middle := float64(s.Side-1) / 2
	return instrument.Point{X: (float64(n.X) - middle) * s.Step, Y: (float64(n.Y) - middle) * s.Step}
}

// fitPlane replaces the positions in taps by the weights that give scale times the gradient of a plane.
func fitPlane(taps []Tap, scale float64) {
	var x0, y0, xx, xy, yy float64
	for _, t := range taps {
		x0, y0 = x0+t.X/float64(len(taps)), y0+t.Y/float64(len(taps))
	}
	for _, t := range taps {
		x, y := t.X-x0, t.Y-y0
		xx, xy, yy = xx+x*x, xy+x*y, yy+y*y
	}
	scale /= xx*yy - xy*xy
	for i, t := range taps {
		x, y := t.X-x0, t.Y-y0
		taps[i].X, taps[i].Y = scale*(yy*x-xy*y), scale*(xx*y-xy*x)
	}
}

// Measure writes the slopes of a phase that is given at the points of the pupil.
func (s *Sensor) Measure(slopes, phase []float64) {
	for i, cell := range s.Cells {
		var x, y float64
		for _, t := range cell.Taps {
			x, y = x+t.X*phase[t.Point], y+t.Y*phase[t.Point]
		}
		slopes[2*i], slopes[2*i+1] = x, y
	}
}

// SlopeVariance returns the mean variance of a slope about the mean over all sub-apertures, when r0 is
// one lenslet. That is half the mean square difference between two of them, of which it takes a sample.
func (s *Sensor) SlopeVariance() float64 {
	const enough = 100 // sub-apertures
	table := s.covariances()
	covariance := func(a, b Cell) (sum float64) {
		for _, p := range a.Taps {
			for _, q := range b.Taps {
				sum += (p.X*q.X + p.Y*q.Y) / 2 * table[s.separation(s.Pupil[p.Point], s.Pupil[q.Point])]
			}
		}
		return sum
	}
	var own, shared, count float64
	stride := 1 + len(s.Cells)/enough
	for i := 0; i < len(s.Cells); i += stride {
		for j := 0; j < i; j += stride {
			shared += 2 * covariance(s.Cells[i], s.Cells[j])
		}
		own, count = own+covariance(s.Cells[i], s.Cells[i]), count+1
	}
	return own/count - (own+shared)/(count*count)
}

// covariances returns the phase's covariance at each separation when r0 is one lenslet. It is -D/2, which
// serves for whatever does not see piston.
func (s *Sensor) covariances() []float64 {
	table := make([]float64, s.Side*s.Side)
	for i := range table {
		table[i] = -Structure(math.Hypot(float64(i%s.Side), float64(i/s.Side))/float64(s.Samples)) / 2
	}
	return table
}

func (s *Sensor) separation(a, b Node) int {
	return max(a.Y-b.Y, b.Y-a.Y)*s.Side + max(a.X-b.X, b.X-a.X)
}
