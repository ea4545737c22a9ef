package optics

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/simd"
)

// Statistics are covariances under Kolmogorov turbulence whose r0 is one lenslet. They concern the best
// commands a = -M†·w and the slopes s = S·w.
type Statistics struct {
	Commands *mat.SymDense // of a
	Cross    *mat.Dense    // of a with s
	Slopes   *mat.SymDense // of s
}

// Ridge is the regularisation of M†, as a share of the mean diagonal of MᵀM.
const Ridge = 1e-4

// Kolmogorov returns the statistics for a mirror whose influence is Mᵀ and whose measured interaction
// matrix is G.
//
// The model supplies only the part of the slopes that the mirror cannot null, n = s + S·M·a. The slopes are
// then taken to be n - G·a, so that an error of the model leaves no share of the large modes uncorrected.
func (s *Sensor) Kolmogorov(influence, imat *mat.Dense) (*Statistics, error) {
	actuators, points := influence.Dims()
	var gram mat.SymDense
	gram.SymOuterK(1, influence)
	inverse, err := Invert(&gram, Ridge)
	if err != nil {
		return nil, err
	}
	projector := product(mat.DenseCopyOf(inverse), influence) // M†
	projector.Scale(-1, projector)

	table := s.covariances()
	phaseSlopes, phaseCommands := mat.NewDense(points, 2*len(s.Cells), nil), mat.NewDense(points, actuators, nil)
	packed, row := linalg.From(projector), make([]float64, points)
	rows, block := linalg.NewMatrix(simd.Lanes, points), linalg.NewMatrix(simd.Lanes, actuators)
	for first := 0; first < points; first += simd.Lanes {
		nodes := s.Pupil[first:min(first+simd.Lanes, points)]
		for k, a := range nodes {
			for i, b := range s.Pupil {
				row[i] = table[s.separation(a, b)]
				rows.Set(k, i, float32(row[i]))
			}
			s.Measure(phaseSlopes.RawRowView(first+k), row)
		}
		clear(block.Data())
		block.AddProduct(rows, packed)
		for k := range nodes {
			for j := range actuators {
				phaseCommands.Set(first+k, j, float64(block.At(k, j)))
			}
		}
	}
	commands, cross := product(projector, phaseCommands), product(projector, phaseSlopes)
	slopes := s.measureRows(mat.DenseCopyOf(phaseSlopes.T()))

	// s becomes s + E·a, with E = S·M - G.
	var miss mat.Dense
	miss.Sub(s.measureRows(influence).T(), imat)
	slopes.Add(slopes, product(&miss, cross))
	cross.Add(cross, product(commands, miss.T()))
	slopes.Add(slopes, product(cross.T(), miss.T()))
	return &Statistics{symmetric(commands), cross, symmetric(slopes)}, nil
}

// White returns the statistics of independent commands of unit variance, for a plant of unknown layout.
func White(imat *mat.Dense) *Statistics {
	_, actuators := imat.Dims()
	s := &Statistics{loaded(mat.NewSymDense(actuators, nil), 1), new(mat.Dense), new(mat.SymDense)}
	s.Cross.Scale(-1, imat.T())
	s.Slopes.SymOuterK(1, imat)
	return s
}

// Invert returns the inverse of a, after raising its diagonal by a share of the diagonal's mean.
func Invert(a *mat.SymDense, share float64) (*mat.SymDense, error) {
	var factor mat.Cholesky
	var inverse mat.SymDense
	if !factor.Factorize(loaded(a, share*a.Trace()/float64(a.SymmetricDim()))) || factor.InverseTo(&inverse) != nil {
		return nil, errors.New("the mirror's model is singular; check the interaction matrix and the dead actuators")
	}
	return &inverse, nil
}

func (s *Sensor) measureRows(phases *mat.Dense) *mat.Dense {
	count, _ := phases.Dims()
	slopes := mat.NewDense(count, 2*len(s.Cells), nil)
	for k := range count {
		s.Measure(slopes.RawRowView(k), phases.RawRowView(k))
	}
	return slopes
}

func product(a, b mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Mul(a, b)
	return &p
}

func symmetric(a *mat.Dense) *mat.SymDense {
	n, _ := a.Dims()
	s := mat.NewSymDense(n, nil)
	for i := range n {
		for j := i; j < n; j++ {
			s.SetSym(i, j, (a.At(i, j)+a.At(j, i))/2)
		}
	}
	return s
}
