package frim

import (
	"slices"

	"github.com/aokit/aokit/internal/optics"
	"github.com/aokit/aokit/internal/simd"
)

// layout gives nodes their places in a vector. Nodes that are a pitch apart along x get places next to each
// other, so that 16 of them can read a neighbour each with one load. The first 16 places stay empty.
type layout struct{ used int }

// plane places some nodes of a grid of the given pitch. Each row starts a new vector, and keeps its gaps.
func (l *layout) plane(nodes []optics.Node, pitch int) map[optics.Node]int {
	slices.SortFunc(nodes, func(a, b optics.Node) int {
		if a.Y != b.Y {
			return a.Y - b.Y
		}
		return a.X - b.X
	})
	places := make(map[optics.Node]int, len(nodes))
	for k, n := range nodes {
		if k == 0 || n.Y != nodes[k-1].Y || n.X-nodes[k-1].X > simd.Lanes*pitch {
			places[n] = l.size()
		} else {
			places[n] = places[nodes[k-1]] + (n.X-nodes[k-1].X)/pitch
		}
		l.used = places[n] + 1
	}
	return places
}

// size returns the length of a vector that holds what is placed so far.
func (l *layout) size() int { return simd.Pad(max(l.used, 1)) }
