package analysis

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/linalg"
)

// The lengths of Welch's segments, in frames.
const (
	ShortestSegment = 128
	longestSegment  = 1024
)

// The channels of a spectrum.
const (
	TiltX  = iota // the mean of the x slopes
	TiltY         // and of the y slopes
	Higher        // the mean over the other modes
	Channels
)

// Spectrum is the power of each channel at frequencies k/Length cycles per frame, for k from 0 to Length/2.
// Its sum over k is a variance in px².
type Spectrum struct {
	Length, Segments int
	sums             [Channels][]float64
}

// Power returns a channel's mean over the segments.
func (s *Spectrum) Power(channel int) []float64 {
	return floats.ScaleTo(make([]float64, len(s.sums[channel])), 1/float64(s.Segments), s.sums[channel])
}

func (s *Spectrum) add(power [Channels][]float64) {
	for c, values := range power {
		if s.Segments == 0 {
			s.sums[c], s.Length = make([]float64, len(values)), 2*len(values)-2
		}
		floats.Add(s.sums[c], values)
	}
	s.Segments++
}

// Spectra are Welch's estimates, with Hann's window and half overlap. Segments that span a long gap are left out.
type Spectra struct {
	Open   Spectrum // of the open-loop slopes
	Closed Spectrum // of the measured slopes while the loop is closed
	Before Spectrum // of the open-loop slopes in the segments of Closed

	modes  *linalg.Matrix
	fft    *fourier.FFT
	window []float64
}

// NewSpectra follows the tilts and up to 96 modes: those that the mirror drives well, or single slopes if imat is nil.
func NewSpectra(slopes int, imat *mat.Dense) *Spectra {
	const most, weakest = 96, 0.2
	columns := slopes
	if imat != nil {
		_, columns = imat.Dims()
	}
	sample, column := mat.NewDense(slopes, min(columns, most), nil), make([]float64, slopes)
	for k := range min(columns, most) {
		clear(column)
		if j := k * columns / min(columns, most); imat == nil {
			column[j] = 1
		} else {
			mat.Col(column, j, imat)
		}
		var tilt [2]float64
		for i, value := range column {
			tilt[i%2] += 2 * value / float64(slopes)
		}
		for i, value := range column {
			sample.Set(i, k, value-tilt[i%2])
		}
	}
	tilts := mat.NewDense(2, slopes, nil)
	for i := range slopes {
		tilts.Set(i%2, i, 2/float64(slopes))
	}
	var modes mat.Dense
	modes.Stack(tilts, span(sample, weakest))
	return &Spectra{modes: linalg.From(&modes)}
}

// Add takes the next block. The first sets the segments' length, so that there are at least three.
func (s *Spectra) Add(b *Block) {
	if s.fft == nil {
		length := longestSegment
		for 2*length > len(b.Frames) {
			length /= 2
		}
		if length < ShortestSegment {
			return
		}
		s.fft, s.window = fourier.NewFFT(length), make([]float64, length)
		for t := range s.window {
			s.window[t] = square(math.Sin(math.Pi*float64(t)/float64(length))) * math.Sqrt(16.0/3) / float64(length)
		}
	}
	open, measured := s.project(b.bridged(openSlopes)), s.project(b.bridged(measuredSlopes))
	length := len(s.window)
	for first := 0; first+length <= len(b.Frames); first += length / 2 {
		before, known := s.segment(open[first : first+length])
		if known {
			s.Open.add(before)
		} else if s.Open.Segments > 0 {
			continue
		}
		if slices.ContainsFunc(b.Frames[first:first+length], func(f Frame) bool { return f.Slopes != nil && !f.Closed }) {
			continue
		}
		after, ok := s.segment(measured[first : first+length])
		if ok && known && s.Before.Segments == 0 {
			s.Closed = Spectrum{} // it must match Before, segment for segment
		}
		if ok {
			s.Closed.add(after)
		}
		if ok && known {
			s.Before.add(before)
		}
	}
}

// project turns slopes into modes in place. A lost slope is given the frame's tilt.
func (s *Spectra) project(frames [][]float32) [][]float32 {
	for t, slopes := range frames {
		if slopes == nil {
			continue
		}
		var tilt, count [2]float32
		for i, value := range slopes[:s.modes.Cols] {
			if !isLost(value) {
				tilt[i%2], count[i%2] = tilt[i%2]+value, count[i%2]+1
			}
		}
		for i, value := range slopes {
			if isLost(value) {
				slopes[i] = tilt[i%2] / count[i%2]
			}
		}
		frames[t] = linalg.Vector(s.modes.Rows)
		s.modes.MulVec(frames[t], slopes)
	}
	// The mirror's shape is unknown for one delay after the start, where the window is all but zero.
	if first := slices.IndexFunc(frames, func(f []float32) bool { return f != nil }); first > 0 && first <= len(s.window)/32 {
		for t := range first {
			frames[t] = frames[first]
		}
	}
	return frames
}

func (s *Spectra) segment(frames [][]float32) (power [Channels][]float64, whole bool) {
	if slices.ContainsFunc(frames, func(f []float32) bool { return f == nil }) {
		return power, false
	}
	series, waves := make([]float64, len(frames)), make([]complex128, len(frames)/2+1)
	for c := range power {
		power[c] = make([]float64, len(waves))
	}
	for mode := range s.modes.Rows {
		for t, frame := range frames {
			series[t] = float64(frame[mode])
		}
		floats.AddConst(-floats.Dot(series, s.window)/floats.Sum(s.window), series)
		floats.Mul(series, s.window)
		sum := power[min(mode, Higher)]
		for k, wave := range s.fft.Coefficients(waves, series) {
			sum[k] += square(real(wave)) + square(imag(wave))
		}
	}
	floats.Scale(1/float64(s.modes.Rows-Higher), power[Higher])
	return power, true
}
