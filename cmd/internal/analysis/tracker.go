package analysis

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/linalg"
)

// Target is what the mirror should have cancelled in each frame of a block. The residual that commands a
// leave in frame t is [Target.Miss] plus [Target.Floor].
type Target struct {
	Slopes     [][]float32 // open-loop, with the gaps filled; nil where too few are known
	Amplitudes [][]float32 // ĉ; nil where the frame cannot be scored

	Fitting, Aliasing, Noise float64 // what is left even if the mirror matches ĉ
	FitNoise                 float64 // what the noise adds to a fit to one frame

	shape, tilts *linalg.Matrix
}

// Floor returns the part of the residual that is the same for any commands.
func (t *Target) Floor() float64 { return t.Fitting + t.Aliasing + t.Noise }

// NewWork returns the workspace for [Target.Miss].
func (t *Target) NewWork() []float32 { return linalg.Vector(t.shape.Rows) }

// Miss returns |ĉ + u|² for the padded commands held during a frame that can be scored.
func (t *Target) Miss(frame int, held, work []float32) float64 {
	copy(work, t.Amplitudes[frame])
	t.shape.AddMulVec(work, held)
	return linalg.Dot(work, work)
}

// Tilt returns the share of tip and tilt in the last [Target.Miss] that used this workspace. It needs a model.
func (t *Target) Tilt(work []float32) float64 {
	tilts := linalg.Vector(2)
	t.tilts.MulVec(tilts, work)
	return linalg.Dot(tilts, tilts)
}

// Tracker follows the conditions from block to block.
type Tracker struct {
	model     *Model
	probe     *Probe
	estimator *estimator
	ratio     float64 // of noise to strength, for which it was made
	shaking   float64 // px² of vibration, likewise
	age       int     // blocks
}

// NewTracker returns a tracker whose targets are in rad².
func NewTracker(model *Model, probe *Probe) *Tracker { return &Tracker{model: model, probe: probe} }

// Target takes the next block with its structure function. The estimator is made anew about once a minute, and
// when the ratio of noise to turbulence changes threefold or the vibration grows so.
func (k *Tracker) Target(b *Block, structure Structure) (*Target, error) {
	const lifetime, change = 32, 3
	strength, unit := k.probe.Strength(structure), k.probe.Unit()
	assumed := max(strength, 0.01*b.MeanNoise()/unit, 1e-12) // a calibration source has no turbulence
	ratio := b.MeanNoise()/assumed + 1e-3*unit
	lines, shaking := vibrations(b), 0.0
	for i := range lines {
		shaking, lines[i].Variance = shaking+lines[i].Variance, lines[i].Variance/assumed
	}
	if k.age++; k.estimator == nil || k.age >= lifetime || shaking > change*k.shaking || math.Abs(math.Log(ratio/k.ratio)) > math.Log(change) {
		layers := k.probe.Winds(structure)
		if layers == nil {
			layers = []Layer{{Share: 1}}
		}
		var err error
		if k.estimator, err = k.model.newEstimator(layers, lines, floats.ScaleTo(make([]float64, len(b.Noise)), 1/assumed, b.Noise)); err != nil {
			return nil, err
		}
		k.ratio, k.shaking, k.age = ratio, shaking, 0
	}
	e := k.estimator
	target := &Target{
		Slopes: b.bridged(openSlopes), Amplitudes: make([][]float32, len(b.Frames)), shape: k.model.shape, tilts: k.model.tilts,
		Fitting: strength * k.model.fitting, Aliasing: strength * e.unseen,
		Noise: floats.Dot(e.ownNoise, b.Noise), FitNoise: floats.Dot(e.fitNoise, b.Noise),
	}
	var before []float32
	sum := linalg.Vector(len(b.Noise))
	for t, slopes := range target.Slopes {
		if slopes != nil {
			e.fill(slopes, before)
		}
		if before = slopes; b.Frames[t].Held != nil {
			target.Amplitudes[t] = e.estimate(target.Slopes[:t+1], sum)
		}
	}
	return target, nil
}

// vibrations returns a block's lines of tip and tilt. A filter that expected none would smooth them away.
func vibrations(b *Block) []Line {
	tilts := NewSpectra(len(b.Noise), mat.NewDense(len(b.Noise), 1, nil)) // a mirror that moves nothing has no higher modes
	tilts.Add(b)
	return slices.DeleteFunc(tilts.Open.Lines(), func(l Line) bool { return l.Channel == Higher || l.Variance <= 0 })
}

// SlopeTracker stands in for a [Tracker] where there is no model. Its targets are the slopes that the mirror
// can null, in px² for each slope and less their noise. It cannot tell aliasing from phase.
type SlopeTracker struct{ basis, shape *linalg.Matrix }

// NewSlopeTracker needs only the interaction matrix.
func NewSlopeTracker(imat *mat.Dense) *SlopeTracker {
	slopes, _ := imat.Dims()
	basis := span(imat, 0.02)
	basis.Scale(1/math.Sqrt(float64(slopes)), basis)
	return &SlopeTracker{linalg.From(basis), linalg.From(multiply(basis, imat))}
}

// Target takes a block. A slope that is lost for long is taken to be its mean.
func (k *SlopeTracker) Target(b *Block) *Target {
	target := &Target{Slopes: b.bridged(openSlopes), Amplitudes: make([][]float32, len(b.Frames)), shape: k.shape}
	for i, noise := range b.Noise {
		for mode := range k.basis.Rows {
			target.Noise -= noise * square(float64(k.basis.At(mode, i)))
		}
	}
	for t, slopes := range target.Slopes {
		if slopes == nil || b.Frames[t].Held == nil {
			continue
		}
		for i, mean := range b.Mean {
			if isLost(slopes[i]) {
				slopes[i] = float32(mean)
			}
		}
		target.Amplitudes[t] = linalg.Vector(k.basis.Rows)
		k.basis.MulVec(target.Amplitudes[t], slopes)
	}
	return target
}

// span returns orthonormal rows that span the columns of a, down to a share of its largest singular value.
func span(a *mat.Dense, weakest float64) *mat.Dense {
	rows, _ := a.Dims()
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDThinU) || svd.Rank(weakest) == 0 {
		return mat.NewDense(1, rows, nil)
	}
	var u mat.Dense
	svd.UTo(&u)
	return mat.DenseCopyOf(u.Slice(0, rows, 0, svd.Rank(weakest)).T())
}
