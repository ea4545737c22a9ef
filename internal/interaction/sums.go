package interaction

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// lossBudget bounds, in bytes, the matrices that correct for lost slopes.
const lossBudget = 256 << 20

// sums holds the cross-products of one estimator's equations.
//
// A sub-aperture's own equations leave out the frames in which it was lost, so its Σ x·zᵀ is the common
// one less those frames' share. Beyond lossBudget that share is taken to be proportional to their number,
// which is unbiased for random patterns but noisier.
type sums struct {
	differenced      bool
	subs, actuators  int
	width            int // of x and z
	count            int
	yz, xz           *mat.Dense
	zz               []float64 // the diagonal of Σ z·zᵀ
	lost             []int
	lostXZ           []*mat.Dense // nil where nothing is lost, or beyond the budget
	spareCorrections int

	block              *block // workspace
	part, someX, someZ *mat.Dense
}

func newSums(subs, actuators int, differenced bool) *sums {
	width := actuators
	if !differenced {
		width++
	}
	rows := func(columns int) *mat.Dense { return mat.NewDense(blockRows, columns, nil) }
	return &sums{
		differenced: differenced, subs: subs, actuators: actuators, width: width,
		yz: mat.NewDense(2*subs, width, nil), xz: mat.NewDense(width, width, nil), zz: make([]float64, width),
		lost: make([]int, subs), lostXZ: make([]*mat.Dense, subs), spareCorrections: lossBudget / (8 * width * width),
		block: &block{y: rows(2 * subs), x: rows(width), z: rows(width), usable: make([]bool, blockRows*subs)},
		part:  mat.NewDense(width, width, nil), someX: rows(width), someZ: rows(width),
	}
}

func (s *sums) clone() *sums {
	c := *s
	c.yz, c.xz = mat.DenseCopyOf(s.yz), mat.DenseCopyOf(s.xz)
	c.zz, c.lost, c.lostXZ = slices.Clone(s.zz), slices.Clone(s.lost), slices.Clone(s.lostXZ)
	for sub, m := range c.lostXZ {
		if m != nil {
			c.lostXZ[sub] = mat.DenseCopyOf(m)
		}
	}
	return &c
}

// fold adds the equations of slots from to to - 1.
func (s *sums) fold(w *window, delay float64, from, to int) {
	w.equations(s.block, s.differenced, delay, from, to, func(b *block) {
		z := rowsOf(b.z, 0, b.rows)
		addCross(s.yz, rowsOf(b.y, 0, b.rows), z)
		s.part.Zero()
		addCross(s.part, rowsOf(b.x, 0, b.rows), z)
		s.xz.Add(s.xz, s.part)
		for row := range b.rows {
			for j, value := range z.RawRowView(row) {
				s.zz[j] += value * value
			}
		}
		s.count += b.rows
		if slices.Contains(b.usable[:b.rows*s.subs], false) {
			for sub := range s.subs {
				s.foldLosses(b, sub)
			}
		}
	})
}

func (s *sums) foldLosses(b *block, sub int) {
	lost := 0
	for row := range b.rows {
		if !b.usable[row*s.subs+sub] {
			s.someX.SetRow(lost, b.x.RawRowView(row))
			s.someZ.SetRow(lost, b.z.RawRowView(row))
			lost++
		}
	}
	if lost > 0 && s.lost[sub] == 0 && s.spareCorrections > 0 {
		s.lostXZ[sub] = mat.NewDense(s.width, s.width, nil)
		s.spareCorrections--
	}
	s.lost[sub] += lost
	switch correction := s.lostXZ[sub]; {
	case lost == 0 || correction == nil:
	case lost == b.rows:
		correction.Add(correction, s.part)
	default:
		addCross(correction, rowsOf(s.someX, 0, lost), rowsOf(s.someZ, 0, lost))
	}
}

// solution is G as some sums give it.
type solution struct {
	gain     *mat.Dense // [2 × subs][width]: G, and the offset if the estimator has one; 0 where unmeasured
	spread   *mat.Dense // [subs][actuators]: a coefficient's variance for white residuals of variance 1; +Inf where unmeasured
	regular  bool       // whether the patterns determine G
	noOffset bool       // whether they do so only if the offset is zero
}

func (s *sums) matrix(from *solution) *mat.Dense { return corner(from.gain, 0, 2*s.subs, s.actuators) }

func (s *sums) solve() *solution {
	out := &solution{gain: mat.NewDense(2*s.subs, s.width, nil), spread: mat.NewDense(s.subs, s.actuators, nil)}
	width := s.width
	common, regular := invert(s.xz)
	if !regular && !s.differenced {
		if smaller, ok := invert(corner(s.xz, 0, s.actuators, s.actuators)); ok {
			common, regular, width, out.noOffset = smaller, true, s.actuators, true
		}
	}
	out.regular = regular
	for sub := range s.subs {
		inverse, share := common, 1-float64(s.lost[sub])/float64(max(s.count, 1))
		if correction := s.lostXZ[sub]; correction != nil && share > 0 {
			var own mat.Dense
			own.Sub(s.xz, correction)
			inverse, _ = invert(corner(&own, 0, width, width))
			share = 1
		}
		pair := corner(out.gain, 2*sub, 2*sub+2, width)
		if share > 0 {
			pair.Mul(corner(s.yz, 2*sub, 2*sub+2, width), inverse)
			pair.Scale(1/share, pair)
		}
		for j := range s.actuators {
			// A variance that the losses have raised this much comes from the ridge in invert.
			const undetermined = 1e5
			spread := math.Abs(inverse.At(j, j)) / share
			if !(spread > 0 && spread < undetermined*math.Abs(common.At(j, j))) {
				pair.Set(0, j, 0)
				pair.Set(1, j, 0)
				out.spread.Set(sub, j, math.Inf(1))
				continue
			}
			// A⁻ᵀ·Σ z·zᵀ·A⁻¹ with A = Σ x·zᵀ, which differs from Σ z·zᵀ only by the loop's reaction.
			out.spread.Set(sub, j, spread*s.zz[j]/math.Abs(s.xz.At(j, j)))
		}
	}
	return out
}

// known returns the paper's first estimate, V·U⁻¹. For ±ε patterns the mean of u² is the exact ε², and the
// exact U has nothing off its diagonal.
func (s *sums) known(empirical *solution) *mat.Dense {
	out, one := mat.NewDense(2*s.subs, s.actuators, nil), s.actuators
	out.Apply(func(i, j int, _ float64) float64 {
		if math.IsInf(empirical.spread.At(i/2, j), 1) {
			return 0
		}
		own := func(row, column int) float64 {
			if correction := s.lostXZ[i/2]; correction != nil {
				return s.xz.At(row, column) - correction.At(row, column)
			}
			return s.xz.At(row, column) * (1 - float64(s.lost[i/2])/float64(s.count))
		}
		return (s.yz.At(i, j) - empirical.gain.At(i, one)*own(one, j)) / own(j, j)
	}, out)
	return out
}
