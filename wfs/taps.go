package wfs

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/pixels"
)

const (
	tapsCount  = pixels.Taps
	tapsHalf   = tapsCount / 2
	coarseHalf = pixels.CoarseTaps / 2
	coarseBlur = 0.8 // cells²: what the coarse taps can span

	stepsPerCell = 8 // a template's position is a whole number of these steps

	// The blurs of the templates form a ladder: b + b₀ is geometric, where b is the variance of a Gaussian
	// and b₀ that of the reference's own detail. The lowest levels sharpen.
	blurLevels  = 16
	sharpLevels = 2
	widestBlur  = 4.5 // cells²: what the taps can span
)

// taps shift and blur along one axis.
type taps struct {
	pixels.Axis
	odd      pixels.FixedTaps   // Value for the odd modes; as those are small corrections, only the coarse taps where they suffice
	reversed [tapsCount]float32 // the adjoint of Value
	spread   [tapsCount]float32 // reversed², scaled to a sum of 1
}

// tapTable holds the taps for every blur level and fraction of a cell.
type tapTable struct {
	detail float32 // b₀, in cells²
	blur   [blurLevels]float32
	taps   [blurLevels][stepsPerCell]taps
}

// newTapTable fits each set of taps to the response exp(iωφ - bω²/2), or to its derivative, over the
// frequencies that a sub-image holds.
func newTapTable(detail float64) *tapTable {
	const frequencies = 48
	table := &tapTable{detail: float32(detail)}
	response := mat.NewDense(2*frequencies, tapsCount, nil)
	omega := func(k int) float64 { return math.Pi * float64(k) / frequencies }
	weight := func(k int) float64 { return math.Pow(1-float64(k)/frequencies, 2.5) / math.Hypot(omega(k), 0.2) }
	for k := range frequencies {
		for t := range tapsCount {
			sin, cos := math.Sincos(omega(k) * float64(t-tapsHalf))
			response.Set(2*k, t, weight(k)*cos)
			response.Set(2*k+1, t, weight(k)*sin)
		}
	}
	var qr mat.QR
	qr.Factorize(response)
	wanted := mat.NewDense(2*frequencies, 3, nil)
	for level := range blurLevels {
		blur := detail * (math.Pow(1+widestBlur/detail, float64(level-sharpLevels)/(blurLevels-1-sharpLevels)) - 1)
		table.blur[level] = float32(blur)
		for step := range stepsPerCell {
			for k := range frequencies {
				w := omega(k)
				sin, cos := math.Sincos(w * (float64(step)/stepsPerCell - 0.5))
				size := weight(k) * math.Exp(-blur*w*w/2)
				wanted.SetRow(2*k, []float64{size * cos, size * w * sin, -size * w * w / 2 * cos})
				wanted.SetRow(2*k+1, []float64{size * sin, -size * w * cos, -size * w * w / 2 * sin})
			}
			var fitted mat.Dense
			var coarse mat.VecDense
			_ = coarse.SolveVec(response.Slice(0, 2*frequencies, tapsHalf-coarseHalf, tapsHalf+coarseHalf+1), wanted.ColView(0))
			_ = qr.SolveTo(&fitted, false, wanted) // the design is fixed, and well conditioned
			t := &table.taps[level][step]
			total := float32(0)
			for i := range tapsCount {
				t.Value[i], t.ByShift[i], t.ByBlur[i] = float32(fitted.At(i, 0)), float32(fitted.At(i, 1)), float32(fitted.At(i, 2))
				t.reversed[tapsCount-1-i], t.spread[tapsCount-1-i] = t.Value[i], t.Value[i]*t.Value[i]
				total += t.spread[tapsCount-1-i]
			}
			for i := range t.spread {
				t.spread[i] /= total
			}
			odd := t.Value
			if t.odd = pixels.NewFixedTaps(odd[:]); blur < coarseBlur {
				for i := range coarse.Len() {
					odd[i] = float32(coarse.AtVec(i))
				}
				t.odd = pixels.NewFixedTaps(odd[:coarse.Len()])
			}
		}
	}
	return table
}

// oversampled reports whether the cells are finer than the scene needs, or may be, as the optics are unknown.
func (t *tapTable) oversampled() bool { return t.detail > 1 }

// level returns the level nearest to a blur, searching from a level that is likely to be close.
func (t *tapTable) level(blur float32, from int) int {
	for from+1 < blurLevels && 2*blur > t.blur[from]+t.blur[from+1] {
		from++
	}
	for from > 0 && 2*blur < t.blur[from]+t.blur[from-1] {
		from--
	}
	return from
}

// within reports whether the level nearest to a blur is at most so many from this one.
func (t *tapTable) within(blur float32, level, levels int) bool {
	low, high := level-levels, level+levels
	return (low < 1 || 2*blur >= t.blur[low]+t.blur[low-1]) && (high+1 >= blurLevels || 2*blur <= t.blur[high]+t.blur[high+1])
}

// placement says how a template is cut from the reference along one axis: cell i of the window shows
// the reference at i - position = i + whole + step/stepsPerCell - 0.5.
type placement struct{ whole, step int }

func place(position float32) placement {
	const bias = 1 << 10 // cells; makes truncation round down
	steps := int((bias+0.5-position)*stepsPerCell + 0.5)
	return placement{steps/stepsPerCell - bias, steps % stepsPerCell}
}

func (p placement) position() float32 { return 0.5 - float32(p.whole) - float32(p.step)/stepsPerCell }
