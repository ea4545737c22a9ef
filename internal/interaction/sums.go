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
	yz, xz, zz       *mat.Dense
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
		yz: mat.NewDense(2*subs, width, nil), xz: mat.NewDense(width, width, nil), zz: mat.NewDense(width, width, nil),
		lost: make([]int, subs), lostXZ: make([]*mat.Dense, subs), spareCorrections: lossBudget / (8 * width * width),
		block: &block{y: rows(2 * subs), x: rows(width), z: rows(width), usable: make([]bool, blockRows*subs)},
		part:  mat.NewDense(width, width, nil), someX: rows(width), someZ: rows(width),
	}
}

func (s *sums) clone() *sums {
	c := *s
	c.yz, c.xz, c.zz = mat.DenseCopyOf(s.yz), mat.DenseCopyOf(s.xz), mat.DenseCopyOf(s.zz)
	c.lost, c.lostXZ = slices.Clone(s.lost), slices.Clone(s.lostXZ)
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
		if s.differenced {
			addCross(s.zz, z, z)
		} else {
			s.zz.Add(s.zz, s.part)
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
	// With A = Σ x·zᵀ, a row of G has the covariance A⁻ᵀ·(Σ z·zᵀ)·A⁻¹ for white residuals of variance 1.
	var half mat.Dense
	half.Mul(corner(s.zz, 0, width, width), common)
	variance := make([]float64, s.actuators)
	for j := range variance {
		variance[j] = math.Abs(mat.Dot(common.ColView(j), half.ColView(j)))
	}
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
			raised := math.Abs(inverse.At(j, j)/common.At(j, j)) / share
			if !(raised > 0 && raised < undetermined) {
				pair.Set(0, j, 0)
				pair.Set(1, j, 0)
				out.spread.Set(sub, j, math.Inf(1))
				continue
			}
			out.spread.Set(sub, j, raised*variance[j])
		}
	}
	return out
}

// rough returns (Σ y·zᵀ)(Σ z·zᵀ)⁻¹, which ignores the loop's reaction and lost slopes. It only resembles G,
// but stays steady when the perturbation is weak beside the controller's own commands.
func (s *sums) rough() (*mat.Dense, bool) {
	inverse, regular := invert(s.zz)
	var g mat.Dense
	g.Mul(s.yz, inverse)
	return corner(&g, 0, 2*s.subs, s.actuators), regular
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
