// Package delay says what the mirror held during an exposure, given the rows of commands sent before it.
//
// Row t is sent after frame t. With a delay of k + f frames, the mirror during exposure t holds 1 - f of
// row t - k and f of row t - k - 1. Before row 0 it holds zero, unless [Line.Fill] says otherwise.
package delay

import "fmt"

// Longest is the longest delay, in frames. It bounds the memory that a file's header can claim.
const Longest = 1024

// Line keeps the last few rows. Its methods allocate nothing, and round alike on every processor.
type Line struct {
	rows   [][]float32 // a ring
	newest int
	whole  int
	part   float32
}

// New returns a line for rows of the given width and a delay of zero or more frames.
func New(width int, frames float64) (*Line, error) {
	if !(frames >= 0 && frames <= Longest) {
		return nil, fmt.Errorf("the delay is %g; give a value from 0 to %d frames", frames, Longest)
	}
	whole := int(frames)
	line := &Line{rows: make([][]float32, whole+2), whole: whole, part: float32(frames - float64(whole))}
	for i := range line.rows {
		line.rows[i] = make([]float32, width)
	}
	return line, nil
}

// Fill makes row the whole past.
func (l *Line) Fill(row []float32) {
	for _, past := range l.rows {
		copy(past, row)
	}
}

// Push adds the next row, t.
func (l *Line) Push(row []float32) {
	l.newest = (l.newest + 1) % len(l.rows)
	copy(l.rows[l.newest], row)
}

// Held writes what the mirror held during exposure t, where row t was the last pushed.
func (l *Line) Held(dst []float32) { l.mix(dst, l.whole) }

// Next writes what the mirror will hold during exposure t + 1, where row t was the last pushed.
// That is known only if the delay is at least one frame; otherwise Next panics.
func (l *Line) Next(dst []float32) {
	if l.whole < 1 {
		panic("delay: the next exposure depends on a row that is not yet sent")
	}
	l.mix(dst, l.whole-1)
}

func (l *Line) mix(dst []float32, age int) {
	n := len(l.rows)
	recent, older := l.rows[(l.newest+n-age)%n], l.rows[(l.newest+n-age-1)%n]
	if l.part == 0 {
		copy(dst, recent)
		return
	}
	for i := range recent {
		dst[i] = float32((1-l.part)*recent[i]) + float32(l.part*older[i]) // the conversions forbid fusing
	}
}

// Resume takes over the past of a line of the same width. If that is too short, its oldest row repeats.
func (l *Line) Resume(from *Line) {
	for age := len(l.rows) - 1; age >= 0; age-- {
		n := len(from.rows)
		l.Push(from.rows[(from.newest+n-min(age, n-1))%n])
	}
}
