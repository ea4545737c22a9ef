package control

import (
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/snapshot"
)

// The window is summed up in spans of 1, 2, 3 … frames. A long reach matters more than old detail: the
// wind takes some ten frames to carry across a sub-aperture what the sensor aliases.
const (
	spans        = 5
	windowLength = spans * (spans + 1) / 2
)

// window holds the last estimates of the slopes, and how far each was from its unpredicted expectation.
type window struct {
	slopes, surprises [][]float32 // rings
	newest            int
}

// newWindow returns a window that can also be summed up as it was up to oldest frames ago.
func newWindow(rows, oldest int) *window {
	w := new(window)
	for range windowLength + oldest {
		w.slopes, w.surprises = append(w.slopes, linalg.Vector(rows)), append(w.surprises, linalg.Vector(rows))
	}
	return w
}

func (w *window) slot(age int) int { return (w.newest + len(w.slopes) - age) % len(w.slopes) }

func (w *window) past(age int) []float32 { return w.slopes[w.slot(age)] }

func (w *window) surprise(age int) []float32 { return w.surprises[w.slot(age)] }

func (w *window) push(slopes, expected []float32) {
	w.newest = w.slot(-1)
	copy(w.past(0), slopes)
	linalg.Combine(w.surprise(0), 1, slopes, -1, expected)
}

// summarise writes x as it was age frames ago: each span's mean less the next one's, and the last mean
// itself. An age of -1 gives the next frame's x, with zero for the slopes that are yet to come.
func (w *window) summarise(x []float32, age int) {
	width := len(w.slopes[0])
	clear(x)
	for span := range spans {
		mean := x[span*width:][:width]
		for range span + 1 {
			if age >= 0 {
				linalg.Combine(mean, 1, mean, 1/float32(span+1), w.past(age))
			}
			age++
		}
	}
	linalg.Combine(x[:len(x)-width], 1, x, -1, x[width:])
}

func (w *window) resume(from *window) {
	for age := range min(len(w.slopes), len(from.slopes)) {
		copy(w.past(age), from.past(age))
		copy(w.surprise(age), from.surprise(age))
	}
}

func (w *window) walk(s *snapshot.Codec) {
	s.Int(&w.newest, len(w.slopes)-1)
	for k := range w.slopes {
		snapshot.Values(s, w.slopes[k])
		snapshot.Values(s, w.surprises[k])
	}
}
