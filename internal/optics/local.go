package optics

import (
	"math"
	"slices"

	"github.com/aokit/aokit/internal/linalg"
)

// Rows returns S, [slopes][points of the pupil].
func (s *Sensor) Rows() linalg.Rows {
	rows := make(linalg.Rows, 2*len(s.Cells))
	for i, cell := range s.Cells {
		for _, t := range cell.Taps {
			rows.Add(2*i, t.Point, t.X)
			rows.Add(2*i+1, t.Point, t.Y)
		}
	}
	return rows
}

// Local returns Mᵀ, [actuators][points of the pupil], at a cost that does not depend on the size of the pupil.
// A function ends at a thousandth of its peak, or 4.5 actuators away.
func (m *Model) Local() linalg.Rows {
	s := m.Sensor
	index := slices.Repeat([]int32{-1}, s.Side*s.Side)
	for i, n := range s.Pupil {
		index[n.Y*s.Side+n.X] = int32(i)
	}
	side := min(int(9*math.Sqrt(float64(len(s.Pupil))/float64(len(m.Gains)))), s.Side)
	rows, image := make(linalg.Rows, len(m.Gains)), make([]float64, side*side)
	var row []linalg.Entry
	for j, gain := range m.Gains {
		centre, peak := m.Shapes.Centre(j, s), float32(0)
		corner := Node{min(max(centre.X-side/2, 0), s.Side-side), min(max(centre.Y-side/2, 0), s.Side-side)}
		m.Shapes.Sample(image, j, s, corner, side)
		row = row[:0]
		for k, value := range image {
			if point := index[(corner.Y+k/side)*s.Side+corner.X+k%side]; point >= 0 {
				row, peak = append(row, linalg.Entry{Column: point, Value: float32(gain * value)}), max(peak, float32(math.Abs(gain*value)))
			}
		}
		rows[j] = slices.Clone(slices.DeleteFunc(row, func(e linalg.Entry) bool { return max(e.Value, -e.Value) <= 1e-3*peak }))
		slices.SortFunc(rows[j], func(a, b linalg.Entry) int { return int(a.Column - b.Column) })
	}
	return rows
}

// Roughness returns a sparse R, for which |R·a|² is about Kolmogorov's precision of the mirror's surface when
// r0 is one lenslet, piston aside. The mirror is given as Mᵀ. It also returns the mean variance of a command.
//
// The surface is taken at the peak of each function. Each row of R is the error of the best guess of one
// such point from the nearest of those before it. Functions that the pupil's rim cuts have no point: a mirror
// ripples there when it makes a large smooth shape, and that is no sign of an unlikely one.
func (s *Sensor) Roughness(shapes linalg.Rows) (r linalg.Rows, variance float64, ok bool) {
	const neighbours, inside = 12, 0.95
	var peaks []int32
	var areas []float64
	for _, shape := range shapes {
		for _, peak := range linalg.Largest(shape, 1) {
			var area float64
			for _, e := range shape {
				area += float64(e.Value / peak.Value)
			}
			peaks, areas = append(peaks, peak.Column), append(areas, area)
		}
	}
	if len(peaks) == 0 {
		return nil, 0, false
	}
	whole := slices.Sorted(slices.Values(areas))[len(areas)*3/4]
	for k, area := range slices.Backward(areas) {
		if area < inside*whole {
			peaks = slices.Delete(peaks, k, k+1)
		}
	}
	slices.Sort(peaks)
	peaks = slices.Compact(peaks)
	table, mirror := s.covariances(), shapes.T(len(s.Pupil))
	covariance := func(i, j int) float64 { return table[s.separation(s.Pupil[peaks[i]], s.Pupil[peaks[j]])] }
	surface, pattern := make(linalg.Rows, len(peaks)), make(linalg.Rows, len(peaks))
	var phase, heights float64
	var near []linalg.Entry
	for i, peak := range peaks {
		near = near[:0]
		for j := range i + 1 {
			phase -= 2 * covariance(i, j) / float64(len(peaks)*len(peaks))
			near = append(near, linalg.Entry{Column: int32(j), Value: float32(1 / (1 - covariance(i, j)))})
		}
		surface[i], pattern[i] = mirror[peak], slices.Clone(linalg.Largest(near, neighbours+1))
		var height float64
		for _, e := range surface[i] {
			height += math.Abs(float64(e.Value))
		}
		heights += height / float64(len(peaks))
	}
	piston := -100 * slices.Min(table) // only has to be ample
	factor, ok := linalg.InverseFactor(pattern, func(i, j int) float64 { return piston + covariance(i, j) })
	if !ok || len(peaks) < 2 {
		return nil, 0, false
	}
	return factor.Mul(surface), phase / (heights * heights), true
}
