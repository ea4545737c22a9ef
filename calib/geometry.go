package calib

import (
	"fmt"
	"math"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/lattice"
	"github.com/aokit/aokit/wfs"
)

// Geometry is where the sub-images lie, and the grid that they form.
type Geometry struct {
	Origin
	wfs.Geometry
	Hexagonal bool
	Pitch     float64 // pixels between neighbours
	Rotation  float64 // degrees from +x towards +y
	Scatter   float64 // rms distance of the measured centres from the regular lattice on one axis, in pixels
	Distorted bool    // the centres are as measured, not those of the lattice
}

// GeometryOptions steer FindGeometry. The zero value takes everything from the frame.
type GeometryOptions struct {
	Window     int                    // side of the measured square, in pixels; 0 chooses it
	Instrument *instrument.Instrument // gives the window if its frame size and number of sub-apertures match
	Strict     bool                   // the result must be the instrument's sub-apertures
}

// FindGeometry finds a square or hexagonal grid of field stops, spots or extended images in the mean of a
// flat, less the dark, which may be nil.
func FindGeometry(flat, dark *Stack, options GeometryOptions) (*Geometry, error) {
	g := &Geometry{Origin: Origin{Name: "the geometry"}}
	g.Width, g.Height = flat.Width, flat.Height
	pixels := flat.Mean
	if dark != nil {
		if err := flat.matches(dark); err != nil {
			return nil, err
		}
		pixels = flat.above(dark)
		g.madeFrom("dark", &dark.Origin)
	}
	g.madeFrom("flat", &flat.Origin)
	in := options.Instrument
	sameCamera := in != nil && in.Camera.Width == g.Width && in.Camera.Height == g.Height
	if in != nil && options.Strict && !sameCamera {
		return nil, fmt.Errorf("%s is %dx%d but the camera of instrument %q is %dx%d; give the instrument file that it was taken with",
			flat.Name, g.Width, g.Height, in.Name, in.Camera.Width, in.Camera.Height)
	}

	grid, err := lattice.Find(pixels, g.Width)
	if err != nil {
		return nil, fmt.Errorf("%s shows %w; give a frame in which at least 2x2 lenslets are lit", flat.Name, err)
	}
	if in != nil && options.Strict {
		if err := g.reconcile(grid, in); err != nil {
			return nil, fmt.Errorf("%s shows %d sub-images but instrument %q has %d, and %w; align the pupil, or correct [lenslets] in the instrument file",
				flat.Name, len(grid.Cells), in.Name, len(in.SubApertures()), err)
		}
	}
	for _, cell := range grid.Cells {
		g.Centres = append(g.Centres, instrument.Point{X: real(cell.Centre), Y: imag(cell.Centre)})
	}
	g.Hexagonal, g.Pitch, g.Rotation = grid.Hexagonal, grid.Pitch(), grid.Rotation()
	g.Scatter, g.Distorted = grid.Scatter, grid.Distorted

	switch {
	case options.Window != 0:
		g.Window = options.Window
	case sameCamera && len(g.Centres) == len(in.SubApertures()):
		g.Window = in.Lenslets.Window
	default:
		g.Window = min(max(grid.Window, 4), 256)
	}
	if err := g.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", flat.Name, err)
	}
	if g.Window > grid.Window+1 {
		g.warnf("windows of %d pixels reach beyond their sub-images, which hold %d; consider a smaller window", g.Window, grid.Window)
	}
	return g, nil
}

// reconcile leaves the grid with exactly the instrument's sub-apertures.
func (g *Geometry) reconcile(grid *lattice.Grid, in *instrument.Instrument) error {
	columns, rows := in.Lenslets.Grid, in.Lenslets.Grid
	if mask := in.Lenslets.Mask; len(mask) > 0 {
		columns, rows = len(mask[0]), len(mask)
	}
	index := func(at float64, count int) int { return int(math.Round(at/in.LensletPitch() + float64(count-1)/2)) }
	var mask []lattice.Node
	for _, at := range in.SubApertures() {
		mask = append(mask, lattice.Node{I: index(at.X, columns), J: index(at.Y, rows)})
	}
	found := len(grid.Cells)
	unlit, err := grid.Match(mask, columns, rows)
	if err != nil {
		return err
	}
	if len(unlit) > 0 {
		g.warnf("sub-apertures %v (counting from 0) are unlit or cut off, and are placed on the lattice", unlit)
	}
	if extra := found + len(unlit) - len(mask); extra > 0 {
		g.warnf("%d sub-images outside the instrument's mask are left out", extra)
	}
	return nil
}
