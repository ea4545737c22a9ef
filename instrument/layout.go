package instrument

import "math"

// Point is a position on the pupil in metres from its centre, or on the camera in pixels.
type Point struct{ X, Y float64 }

// LensletPitch returns the side of a sub-aperture on the pupil, in metres.
func (in *Instrument) LensletPitch() float64 {
	return in.Pupil.Diameter / float64(in.Lenslets.Grid)
}

// SubApertures returns the centres of the sub-apertures on the pupil, in their numbering.
// Without a mask they are the lenslets that are at least half lit.
func (in *Instrument) SubApertures() []Point {
	pitch := in.LensletPitch()
	if len(in.Lenslets.Mask) > 0 {
		return maskPoints(in.Lenslets.Mask, pitch)
	}
	return gridPoints(in.Lenslets.Grid, in.Lenslets.Grid, pitch, func(_, _ int, centre Point) bool {
		return in.Pupil.litShare(centre, pitch) >= 0.5
	})
}

// ActuatorPitch returns the distance between neighbouring actuators on the pupil, in metres.
// For listed positions it is the mean distance to the nearest neighbour.
func (in *Instrument) ActuatorPitch() float64 {
	if len(in.Mirror.Positions) < 2 {
		return in.Pupil.Diameter / float64(in.actuatorGrid()-1)
	}
	actuators, sum := in.Actuators(), 0.0
	for i, a := range actuators {
		nearest := math.Inf(1)
		for j, b := range actuators {
			if i != j {
				nearest = min(nearest, math.Hypot(a.X-b.X, a.Y-b.Y))
			}
		}
		sum += nearest
	}
	return sum / float64(len(actuators))
}

// Actuators returns the nominal positions of the driven actuators on the pupil, in their numbering.
// Without a mask or positions they are the grid's nodes within 0.6 pitch of the lit pupil.
func (in *Instrument) Actuators() []Point {
	if len(in.Mirror.Positions) > 0 {
		points := make([]Point, len(in.Mirror.Positions))
		for i, xy := range in.Mirror.Positions {
			points[i] = Point{xy[0], xy[1]}
		}
		return points
	}
	pitch := in.ActuatorPitch()
	if len(in.Mirror.Mask) > 0 {
		return maskPoints(in.Mirror.Mask, pitch)
	}
	outer := in.Pupil.Diameter / 2
	return gridPoints(in.actuatorGrid(), in.actuatorGrid(), pitch, func(_, _ int, at Point) bool {
		radius := math.Hypot(at.X, at.Y)
		return radius <= outer+0.6*pitch && radius >= outer*in.Pupil.Obstruction-0.6*pitch
	})
}

func (in *Instrument) actuatorGrid() int {
	if in.Mirror.Grid > 0 {
		return in.Mirror.Grid
	}
	return in.Lenslets.Grid + 1
}

// litShare returns the share of a square that lies in the pupil.
func (p Pupil) litShare(centre Point, side float64) float64 {
	const samples = 16
	lit := gridPoints(samples, samples, side/samples, func(_, _ int, at Point) bool {
		return p.Contains(Point{centre.X + at.X, centre.Y + at.Y})
	})
	return float64(len(lit)) / (samples * samples)
}

func maskPoints(mask []string, pitch float64) []Point {
	return gridPoints(len(mask[0]), len(mask), pitch, func(column, row int, _ Point) bool {
		return mask[row][column] == '#'
	})
}

// gridPoints returns the kept nodes of a centred grid, row by row.
func gridPoints(columns, rows int, pitch float64, keep func(column, row int, at Point) bool) []Point {
	var points []Point
	for row := range rows {
		for column := range columns {
			at := Point{(float64(column) - float64(columns-1)/2) * pitch, (float64(row) - float64(rows-1)/2) * pitch}
			if keep(column, row, at) {
				points = append(points, at)
			}
		}
	}
	return points
}
