package analysis

import (
	"gonum.org/v1/gonum/stat"

	"github.com/aokit/aokit/internal/linalg"
)

// Block is a run of consecutive frames.
type Block struct {
	Frames      []Frame
	Mean, Noise []float64 // of each open-loop slope: px, and px² of white noise
}

func newBlock(frames []Frame, slopes int) *Block {
	b := &Block{Frames: frames, Mean: make([]float64, slopes), Noise: make([]float64, slopes)}
	counts := make([]float64, slopes)
	for t := range frames {
		for i, y := range frames[t].Open {
			if !isLost(y) {
				b.Mean[i], counts[i] = b.Mean[i]+float64(y), counts[i]+1
			}
		}
	}
	for i, count := range counts {
		b.Mean[i] /= max(count, 1)
	}
	b.measureNoise()
	return b
}

// measureNoise uses sixth differences in time, which hold 924 times the variance of white noise and almost
// none of the turbulence. So it does not rest on the covariance that the sensor states.
func (b *Block) measureNoise() {
	counts, run := make([]float64, len(b.Noise)), 0
	for t := range b.Frames {
		if run++; b.Frames[t].Open == nil {
			run = 0
		}
		if run < 7 {
			continue
		}
		f := b.Frames[t-6 : t+1]
		y0, y1, y2, y3, y4, y5 := f[0].Open, f[1].Open, f[2].Open, f[3].Open, f[4].Open, f[5].Open
		for i, y6 := range f[6].Open {
			if d := y0[i] + y6 - 6*(y1[i]+y5[i]) + 15*(y2[i]+y4[i]) - 20*y3[i]; !isLost(d) {
				b.Noise[i], counts[i] = b.Noise[i]+square(float64(d))/924, counts[i]+1
			}
		}
	}
	var sum, total float64
	for i, count := range counts {
		sum, total = sum+b.Noise[i], total+count
	}
	for i, count := range counts {
		const pooled = 4 // samples' worth of the mean over all slopes
		b.Noise[i] = (b.Noise[i] + pooled*sum/max(total, 1)) / (count + pooled)
	}
}

// MeanNoise returns the mean variance of a slope's noise.
func (b *Block) MeanNoise() float64 { return stat.Mean(b.Noise, nil) }

// bridged returns one of the frames' series of slopes as padded vectors, with short gaps filled by straight
// lines. A frame that still lacks half its slopes is nil.
func (b *Block) bridged(series func(*Frame) []float32) [][]float32 {
	const longest = 4 // frames
	width := len(b.Noise)
	rows, seen := make([][]float32, len(b.Frames)), make([]int, width) // seen counts from 1
	for t := range rows {
		rows[t] = linalg.Vector(width)
		values := series(&b.Frames[t])
		for i := range width {
			if values == nil || isLost(values[i]) {
				rows[t][i] = lost
				continue
			}
			rows[t][i] = values[i]
			if from := seen[i] - 1; from >= 0 && t-from <= longest+1 {
				for k := from + 1; k < t; k++ {
					rows[k][i] = rows[from][i] + (values[i]-rows[from][i])*float32(k-from)/float32(t-from)
				}
			}
			seen[i] = t + 1
		}
	}
	for t, row := range rows {
		missing := 0
		for _, value := range row {
			if isLost(value) {
				missing++
			}
		}
		if 2*missing > width {
			rows[t] = nil
		}
	}
	return rows
}

func openSlopes(f *Frame) []float32     { return f.Open }
func measuredSlopes(f *Frame) []float32 { return f.Slopes }
