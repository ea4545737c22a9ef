package calib

import (
	"math"
	"math/rand/v2"
	"runtime"
	"sync"
)

const (
	batchFrames    = 4     // added in one sweep over the sums
	levelRun       = 32    // neighbouring pixels that are sampled together for a frame's level
	levelSamples   = 16384 // enough that the level's own noise adds 1/16384 to a typical variance
	leastForWobble = 256   // pixels; in a smaller frame the level is mostly the pixel's own noise
)

// pixelSums are one pixel's sums over frames, where d is its value less the first, and l the frame's level.
type pixelSums struct {
	first, peak float32
	d, dd, dl   float64
}

// levelSums are the sums of the frames' levels l.
type levelSums struct{ n, l, ll float64 }

func (s *levelSums) add(level float64) { s.n, s.l, s.ll = s.n+1, s.l+level, s.ll+level*level }

// moments gathers the statistics of a stack in one pass.
type moments struct {
	sums    []pixelSums
	levels  levelSums
	missed  []levelSums // over the frames in which each pixel was blank; nil until one is
	missing sync.Once
	runs    []int // the first pixel of each run that is sampled for the level
	batch   [batchFrames][]float32
	level   [batchFrames]float64
	waiting int // frames in the batch
	empty   int // frames left out for being wholly blank
}

func newMoments(pixels int) *moments {
	m := &moments{sums: make([]pixelSums, pixels)}
	for k := range m.batch {
		m.batch[k] = make([]float32, pixels)
	}
	// Runs at random places cannot fall in step with a grid of sub-images.
	stride, random := max(levelRun, pixels/(levelSamples/levelRun)), rand.New(rand.NewPCG(1, 1))
	for start := 0; start+stride <= pixels; start += stride {
		m.runs = append(m.runs, start+random.IntN(stride-levelRun+1))
	}
	return m
}

// next returns the room for the next frame. Fill it, then call add.
func (m *moments) next() []float32 { return m.batch[m.waiting] }

func (m *moments) add() {
	frame := m.next()
	if allBlank(frame) {
		m.empty++
		return
	}
	if m.levels.n == 0 {
		for i, v := range frame {
			m.sums[i].peak = float32(math.Inf(-1))
			if m.sums[i].first = v; isBlank(v) {
				m.sums[i].first = float32(math.NaN())
			}
		}
	}
	m.level[m.waiting] = m.levelOf(frame)
	m.levels.add(m.level[m.waiting])
	if m.waiting++; m.waiting == batchFrames {
		m.flush()
	}
}

func allBlank(frame []float32) bool {
	for _, v := range frame {
		if !isBlank(v) {
			return false
		}
	}
	return true
}

// levelOf returns how much brighter a frame is than the first, on average.
func (m *moments) levelOf(frame []float32) float64 {
	sum, count := 0.0, 0
	for _, start := range m.runs {
		for i := start; i < start+levelRun; i++ {
			if d := frame[i] - m.sums[i].first; !isBlank(d) {
				sum, count = sum+float64(d), count+1
			}
		}
	}
	return sum / float64(max(count, 1))
}

// flush adds the waiting frames to the sums, on every core.
func (m *moments) flush() {
	parts := min(runtime.GOMAXPROCS(0), len(m.sums)/16384+1)
	var group sync.WaitGroup
	for part := 1; part < parts; part++ {
		group.Go(func() { m.sweep(part*len(m.sums)/parts, (part+1)*len(m.sums)/parts) })
	}
	m.sweep(0, len(m.sums)/parts)
	group.Wait()
	m.waiting = 0
}

func (m *moments) sweep(from, to int) {
	if m.waiting < batchFrames {
		for i := from; i < to; i++ {
			m.addCarefully(i)
		}
		return
	}
	for from < to {
		if from += addWhileFinite(m.sums[from:to], &m.batch, from, &m.level); from < to {
			m.addCarefully(from)
			from++
		}
	}
}

// addWhileFinite adds a whole batch to the sums up to the first blank pixel, and returns how many it did.
func addWhileFinite(sums []pixelSums, batch *[batchFrames][]float32, from int, level *[batchFrames]float64) int {
	n := len(sums)
	f0, f1, f2, f3 := batch[0][from:][:n], batch[1][from:][:n], batch[2][from:][:n], batch[3][from:][:n]
	l0, l1, l2, l3 := level[0], level[1], level[2], level[3]
	for i := range sums {
		s, v0, v1, v2, v3 := &sums[i], f0[i], f1[i], f2[i], f3[i]
		d0, d1, d2, d3 := float64(v0-s.first), float64(v1-s.first), float64(v2-s.first), float64(v3-s.first)
		d := (d0 + d1) + (d2 + d3)
		if isBlank(d) {
			return i
		}
		s.d += d
		s.dd += (d0*d0 + d1*d1) + (d2*d2 + d3*d3)
		s.dl += (d0*l0 + d1*l1) + (d2*l2 + d3*l3)
		if v0 > s.peak || v1 > s.peak || v2 > s.peak || v3 > s.peak { // soon rare, so well predicted
			s.peak = max(s.peak, v0, v1, v2, v3)
		}
	}
	return n
}

func (m *moments) addCarefully(i int) {
	s := &m.sums[i]
	for k, frame := range m.batch[:m.waiting] {
		if isBlank(frame[i]) {
			m.missing.Do(func() { m.missed = make([]levelSums, len(m.sums)) })
			m.missed[i].add(m.level[k])
			continue
		}
		if isBlank(s.first) {
			s.first = frame[i]
		}
		d := float64(frame[i] - s.first)
		s.d, s.dd, s.dl, s.peak = s.d+d, s.dd+d*d, s.dl+d*m.level[k], max(s.peak, frame[i])
	}
}

// finish fills in a stack's statistics. With wobble, each pixel is regressed on the frames' level, and its
// variance is that of the residuals: (S_dd - S_dl²/S_ll) / (n - 2), with the sums taken about their means.
// A pixel that was blank in most frames stays blank.
func (m *moments) finish(s *Stack, wobble bool) {
	m.flush()
	m.batch = [batchFrames][]float32{}
	if m.empty > 0 {
		s.warnf("%d wholly blank frames are left out", m.empty)
	}
	s.Frames, s.freedom = int(m.levels.n), int(m.levels.n)-1
	wobble = wobble && len(m.sums) >= leastForWobble
	regress := wobble && s.Frames > 2 && m.levels.ll > 0
	if regress {
		s.freedom--
	}
	s.Mean, s.Variance, s.peak = make([]float32, len(m.sums)), make([]float32, len(m.sums)), make([]float32, len(m.sums))
	blank := float32(math.NaN())
	for i, p := range m.sums {
		seen := m.levels
		if m.missed != nil {
			seen = levelSums{seen.n - m.missed[i].n, seen.l - m.missed[i].l, seen.ll - m.missed[i].ll}
		}
		if 2*seen.n <= m.levels.n {
			s.Mean[i], s.Variance[i], s.peak[i] = blank, blank, blank
			continue
		}
		squares, freedom := p.dd-p.d*p.d/seen.n, seen.n-1
		if spread := seen.ll - seen.l*seen.l/seen.n; regress && seen.n > 2 && spread > 1e-9*m.levels.ll {
			along := p.dl - p.d*seen.l/seen.n
			squares, freedom = squares-along*along/spread, freedom-1
		}
		s.Mean[i], s.Variance[i], s.peak[i] = p.first+float32(p.d/seen.n), float32(max(squares, 0)/freedom), p.peak
	}
	switch {
	case s.Frames == 1:
		s.Variance = nil
	case s.Frames == 2 && wobble:
		m.steadyPair(s)
	}
}

// steadyPair takes the wobble out of two frames, which leave no freedom for a fit in time. The wobble changes
// each pixel in proportion to its light, so their difference is fitted by a line in the mean.
func (m *moments) steadyPair(s *Stack) {
	var means levelSums
	var sum, along float64
	for i, mean := range s.Mean {
		if !isBlank(mean) {
			means.add(float64(mean))
			sum, along = sum+m.sums[i].d, along+m.sums[i].d*float64(mean)
		}
	}
	slope := 0.0
	if spread := means.ll - means.l*means.l/means.n; spread > 1e-12*means.ll {
		slope = (along - sum*means.l/means.n) / spread
	}
	for i, mean := range s.Mean {
		residual := m.sums[i].d - sum/means.n - slope*(float64(mean)-means.l/means.n)
		s.Variance[i] = float32(residual * residual / 2)
	}
}
