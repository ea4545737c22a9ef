package calib

import (
	"fmt"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

const hexagonalLayout = "hexagonal"

// Layout returns "square" or "hexagonal".
func (g *Geometry) Layout() string {
	if g.Hexagonal {
		return hexagonalLayout
	}
	return "square"
}

// Write saves the geometry as a product, recording the command line that made it.
func (g *Geometry) Write(path, command string) error {
	var cards fits.Header
	cards.SetInt("FRAMEW", g.Width, "[pixel] frame size along x")
	cards.SetInt("FRAMEH", g.Height, "[pixel] frame size along y")
	cards.SetInt("WINDOW", g.Window, "[pixel] side of the measured square")
	cards.SetText("LAYOUT", g.Layout(), "of the grid")
	cards.SetFloat("PITCH", g.Pitch, "[pixel] distance between neighbours")
	cards.SetFloat("ROTATION", g.Rotation, "[deg] from +x towards +y")
	cards.SetFloat("SCATTER", g.Scatter, "[pixel] rms of centres about the lattice")
	cards.SetBool("DISTORT", g.Distorted, "centres are as measured, not the lattice's")
	return g.save(path, product.Geometry, command, &cards, func(w *fits.Writer) error {
		table, err := fits.NewTable(w, "SUBAPS", &cards, []fits.Column{
			{Name: "X", Type: fits.Float64, Unit: "pixel"}, {Name: "Y", Type: fits.Float64, Unit: "pixel"},
		})
		if err != nil {
			return err
		}
		for _, centre := range g.Centres {
			table.PutFloat64(0, centre.X)
			table.PutFloat64(1, centre.Y)
			if err := table.EndRow(); err != nil {
				return err
			}
		}
		return nil
	})
}

// ReadGeometry reads a geometry product, or the copy of one in a recording.
func ReadGeometry(path string) (*Geometry, error) {
	file, origin, err := openOrCopy(path, product.Geometry, "SUBAPS")
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	table, err := file.Table("SUBAPS")
	if err != nil {
		return nil, err
	}
	var xy [2][]float64
	for k, name := range []string{"X", "Y"} {
		field, err := table.Field(name)
		if err != nil {
			return nil, err
		}
		if field.Len() != 1 {
			return nil, fmt.Errorf("%s: column %s of SUBAPS must hold one number a row; make it again with `aocal geometry`", path, name)
		}
		if xy[k], err = field.Float64s(); err != nil {
			return nil, err
		}
	}
	g := &Geometry{Origin: origin}
	for k, x := range xy[0] {
		g.Centres = append(g.Centres, instrument.Point{X: x, Y: xy[1][k]})
	}
	layout, _ := table.Header.Text("LAYOUT")
	g.Hexagonal = layout == hexagonalLayout
	g.Width, _ = table.Header.Int("FRAMEW")
	g.Height, _ = table.Header.Int("FRAMEH")
	g.Window, _ = table.Header.Int("WINDOW")
	g.Pitch, _ = table.Header.Float("PITCH")
	g.Rotation, _ = table.Header.Float("ROTATION")
	g.Scatter, _ = table.Header.Float("SCATTER")
	g.Distorted, _ = table.Header.Bool("DISTORT")
	if err := g.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w; make it again with `aocal geometry`", path, err)
	}
	return g, nil
}
