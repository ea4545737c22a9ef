package calib

import (
	"fmt"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/interaction"
)

// Arrange brings a matrix that was read from a bare image into the layout of [Imat], for so many sub-apertures.
// A matrix of other sizes is left for the caller to refuse.
//
// The layout is "pairs" (x, y, x, y, …) or "planes" (all x, then all y), followed by "-transposed" if each row is an
// actuator. If it is empty, the sizes and the matrix's structure decide. Where they say nothing, the layout is taken
// to be pairs, and the result is that assumption, in words.
func (m *Imat) Arrange(subs int, layout string) (assumed string, err error) {
	const remedy = "give --imat-layout pairs (x, y, x, y, …) or planes (all x, then all y)"
	order, transposed := strings.CutSuffix(layout, "-transposed")
	rows, columns := m.Matrix.Dims()
	switch {
	case layout != "" && order != "pairs" && order != "planes":
		return "", fmt.Errorf("--imat-layout is %q; choose pairs, planes, pairs-transposed or planes-transposed", layout)
	case !m.bare && layout != "" && layout != "pairs":
		return "", fmt.Errorf("%s was made by aokit, so its layout is known; leave out --imat-layout", m.Name)
	case transposed && columns != 2*subs:
		return "", fmt.Errorf("%s has %d columns, which are not the %d slopes; check --imat-layout", m.Name, columns, 2*subs)
	case !m.bare || rows != 2*subs && columns != 2*subs:
		return "", nil
	}
	if transposed || rows != 2*subs {
		m.Matrix = mat.DenseCopyOf(m.Matrix.T())
	}
	if layout == "" && rows == columns {
		return fmt.Sprintf("%s is square, so its rows may be slopes or actuators; %s, with -transposed after it if they are actuators", m.Name, remedy), nil
	}
	if layout == "" {
		switch interaction.RowOrder(m.Matrix) {
		case interaction.Planes:
			order = "planes"
		case interaction.Doubtful:
			return "", fmt.Errorf("%s may have its slopes in either order; %s", m.Name, remedy)
		case interaction.NoEvidence:
			return fmt.Sprintf("%s does not show the order of its slopes; %s", m.Name, remedy), nil
		}
	}
	if order == "planes" {
		m.Matrix = interaction.Interleave(m.Matrix)
	}
	if m.bare = false; layout == "" && (order == "planes" || rows != 2*subs) {
		found := map[bool]string{false: "pairs", true: "planes"}[order == "planes"] + map[bool]string{true: "-transposed"}[rows != 2*subs]
		m.warnf("%s is read as --imat-layout %s, as its sizes and structure show", m.Name, found)
	}
	return "", nil
}
