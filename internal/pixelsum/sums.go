package pixelsum

import "sync"

const (
	// MostFrames keeps a sum of squares within 64 bits.
	MostFrames = 1 << 32

	stripPixels = 1 << 13 // under one lock
)

// Sums holds Σx, Σx² and the highest x of every pixel.
type Sums struct {
	sums, squares []uint64
	peaks         []uint16
	strips        []sync.Mutex
}

// Reset starts afresh, for frames of so many pixels. It reuses the memory.
func (s *Sums) Reset(pixels int) {
	s.sums, s.squares, s.peaks = zeros(s.sums, pixels), zeros(s.squares, pixels), zeros(s.peaks, pixels)
	s.strips = make([]sync.Mutex, (pixels+stripPixels-1)/stripPixels)
}

func zeros[T uint16 | uint64](room []T, n int) []T {
	if cap(room) < n {
		return make([]T, n)
	}
	clear(room[:n])
	return room[:n]
}

// Add takes in one or more whole frames, stored one after another. Several goroutines may call it at once.
func (s *Sums) Add(frames []uint16) {
	pixels := len(s.sums)
	for strip := range s.strips {
		from, to := strip*stripPixels, min((strip+1)*stripPixels, pixels)
		s.strips[strip].Lock()
		from += s.addVectors(frames, from, to)
		s.addGo(frames, from, to)
		s.strips[strip].Unlock()
	}
}

func (s *Sums) addGo(frames []uint16, from, to int) {
	sums, squares, peaks := s.sums[from:to], s.squares[from:to], s.peaks[from:to]
	for ; len(frames) > 0; frames = frames[len(s.sums):] {
		for i, x := range frames[from:to] {
			sums[i] += uint64(x)
			squares[i] += uint64(x) * uint64(x)
			peaks[i] = max(peaks[i], x)
		}
	}
}

// Statistics stores each pixel's mean, unbiased variance and peak, given the number of frames, which is at least 2.
func (s *Sums) Statistics(mean, variance, peak []float32, frames int) {
	n := uint64(frames)
	for i, sum := range s.sums {
		// The squares are taken about the mean's whole part, in integers, so that nothing cancels in floating point.
		whole, rest := sum/n, sum%n
		squares := float64(s.squares[i]-whole*(sum+rest)) - float64(rest)*float64(rest)/float64(n)
		mean[i], variance[i], peak[i] = float32(float64(sum)/float64(n)), float32(squares/float64(n-1)), float32(s.peaks[i])
	}
}
