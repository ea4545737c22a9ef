package analysis

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Line is a narrow peak in a spectrum.
type Line struct {
	Channel   int
	Bin       int
	Frequency float64 // cycles per frame
	Variance  float64 // px² above the continuum
	Contrast  float64 // the peak over the continuum
}

// A line covers its bin and two on each side, and the continuum is taken from the next six on each side.
const halfWidth, flank = 2, 6

// Lines returns the peaks that stand above both their flanks by more than chance allows. The broad humps of
// frozen flow do not, nor does a steep slope.
func (s *Spectrum) Lines() (lines []Line) {
	const (
		falseAlarm    = 1e-3 // for the whole spectrum
		leastContrast = 6    // a slow wind along the lenslets' rows makes humps of about 4, at multiples of v/d
	)
	if s.Segments == 0 {
		return nil
	}
	// A bin is χ² with about two degrees of freedom for each segment, and the window ties each bin to the next.
	freedom := 1.8 * float64(s.Segments)
	chance := distuv.F{D1: freedom, D2: freedom * flank / 1.9}.Quantile(1 - falseAlarm/float64(Channels*s.Length/2))
	for channel := range Channels {
		power := s.Power(channel)
		for k := halfWidth + 3; k < len(power)-halfWidth; k++ {
			if power[k] < slices.Max(power[k-halfWidth:k+halfWidth+1]) {
				continue
			}
			left, right := flanks(power, k)
			if continuum := max(left, right); !(continuum > 1e-12*slices.Max(power) && power[k] > max(chance, leastContrast)*continuum) {
				continue
			}
			excess := slices.Clone(power[k-halfWidth : k+halfWidth+1])
			floats.AddConst(-(left+right)/2, excess)
			offset := stat.Mean([]float64{-2, -1, 0, 1, 2}, excess)
			lines = append(lines, Line{channel, k, (float64(k) + offset) / float64(s.Length), floats.Sum(excess), 2 * power[k] / (left + right)})
		}
	}
	return lines
}

// flanks returns the mean power on each side of a peak.
func flanks(power []float64, k int) (left, right float64) {
	left = stat.Mean(power[max(k-halfWidth-flank, 1):k-halfWidth], nil)
	if above := power[k+halfWidth+1 : min(k+halfWidth+flank+1, len(power))]; len(above) > 0 {
		return left, stat.Mean(above, nil)
	}
	return left, left
}
