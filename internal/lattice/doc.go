// Package lattice finds the grid of sub-images in a Shack-Hartmann frame, knowing nothing but the pixels.
//
// The autocorrelation of the frame's gradients gives two basis vectors (basis.go); in a very small
// grid, pairs of field stops do (probe.go). From the place where that period is strongest,
// cells are measured outwards, each predicted from its neighbours (grow.go) and centred
// between its edges (cell.go). A regular lattice is then fitted to the measured centres (lattice.go).
//
// Positions are complex numbers x + iy in pixels, where the centre of the first pixel is 0.
package lattice
