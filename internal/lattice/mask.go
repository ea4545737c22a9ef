package lattice

import (
	"errors"
	"fmt"
)

// Match replaces the cells by those of a square mask, in the mask's order. The mask's nodes count from the
// corner of a lenslet array of the given size.
//
// It slides the mask to where it covers most light. Other cells are dropped, unless they are bright and beyond
// the array. Up to a tenth of the mask may be unlit: those cells are put on the lattice, and their indices returned.
func (g *Grid) Match(mask []Node, columns, rows int) (unlit []int, err error) {
	if g.Hexagonal {
		return nil, errors.New("the grid is hexagonal")
	}
	covered, cells := map[Node]float64{}, map[Node]Cell{}
	for _, cell := range g.Cells {
		cells[cell.Node] = cell
		for _, node := range mask {
			covered[Node{cell.I - node.I, cell.J - node.J}] += min(cell.Brightness, 1)
		}
	}
	var corner Node
	var best, second float64
	for shift, light := range covered {
		if light > best {
			corner, best, second = shift, light, best
		} else {
			second = max(second, light)
		}
	}
	for _, cell := range g.Cells {
		if i, j := cell.I-corner.I, cell.J-corner.J; cell.Brightness > 0.5 && (i < 0 || j < 0 || i >= columns || j >= rows) {
			return nil, fmt.Errorf("the grid is larger than %dx%d lenslets", columns, rows)
		}
	}
	matched := make([]Cell, len(mask))
	for k, node := range mask {
		cell, ok := cells[node.plus(corner)]
		if !ok {
			cell, unlit = Cell{Node: node.plus(corner), Centre: g.At(node.plus(corner))}, append(unlit, k)
		}
		matched[k] = cell
	}
	switch {
	case best-second < 0.5:
		return nil, errors.New("the mask fits the grid in more than one place")
	case 10*len(unlit) > len(mask):
		return nil, fmt.Errorf("%d of the mask's cells are unlit or outside the frame", len(unlit))
	}
	g.Cells = matched
	return unlit, nil
}
