package control

import (
	"fmt"
	"math"
	"slices"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/ridge"
	"github.com/aokit/aokit/internal/simd"
	"github.com/aokit/aokit/internal/snapshot"
)

const (
	learningMemory    = 4000 // frames
	refitPeriod       = 512  // frames; once the memory is full twice that, or four times while the model is in use
	shrinkage         = 1000 // the ridge, in frames' worth of the slopes' step
	predictiveDamping = 0.07 // prediction raises the gain at high frequencies, so it needs more damping
	longestGap        = 2    // frames without most of the slopes that prediction bridges
)

// predictive is the paper's recursion on a sliding window x of past wavefronts, each known by its slopes s.
//
// Each frame updates the newest wavefront exactly as [wavefront] does, with that frame's covariance. The
// cross-covariances that carry the window forward are learnt by regression on the loop's own past, as
// corrections to that law: s̄ gains A·x, and the command R·s gains B·x, which reads one delay ahead.
// The prior covariance is carried forward slope by slope, in each [doubt].
type predictive struct {
	*wavefront
	delay     float64
	actuators []int // the free ones
	window    *window
	doubts    []doubt
	learner   *ridge.Learner
	due       int // the number of examples at which the next fit starts

	toSlopes, toCommands *linalg.Coarse // A and B: the two parts of the learner's weights
	direct               *linalg.Matrix // R, plus the part of B that acts on the newest slopes
	ahead                []float32      // the rest of B·x
	plain, predicted     []float32      // s̄ without and with A·x
	example, difference  []float32      `state:"scratch"`

	record
}

// record is how prediction has fared.
type record struct {
	modelled   bool    // whether there are weights
	rang       bool    // whether they made the loop ring
	predicting bool    // whether they are in use
	advantage  float64 // of predicted over plain: a running mean from -1 to 1
	caution    float64 // raises the ridge after ringing
	step       average // the mean square of s - s_prev
	recentStep float64 // the same over a few frames
	gap        int     // frames in a row without most of the slopes
	sound      int     // frames in a row since such a gap or a wild frame
}

func newPredictive(settings instrument.Controller, d *design) (*predictive, error) {
	rows, free := len(d.free), len(d.wiring.free)
	if rows > mostPredictedSlopes {
		return nil, fmt.Errorf("the predictive controller takes at most %d sub-apertures, not %d; choose wavefront", mostPredictedSlopes/2, rows/2)
	}
	filter, err := newWavefront(settings, d)
	if err != nil {
		return nil, err
	}
	filter.damping = predictiveDamping
	inputs, outputs := spans*simd.Pad(rows), simd.Pad(rows)+simd.Pad(free)
	return &predictive{
		wavefront: filter, delay: d.Delay, actuators: d.wiring.free, window: newWindow(rows, int(d.Delay)+1),
		doubts: make([]doubt, rows), learner: ridge.New(inputs, outputs, learningMemory), due: refitPeriod / 4,
		toSlopes: linalg.NewCoarse(rows, inputs), toCommands: linalg.NewCoarse(free, inputs),
		direct: linalg.NewMatrix(free, rows), ahead: linalg.Vector(free), plain: linalg.Vector(rows), predicted: linalg.Vector(rows),
		example: linalg.Vector(inputs + outputs), difference: linalg.Vector(rows),
	}, nil
}

func (l *predictive) command(dst []float32, f *frame) {
	if !l.predicting {
		l.wavefront.command(dst, f)
		return
	}
	l.update(f)
	copy(dst, l.ahead)
	l.direct.AddMulVec(dst, l.estimate)
}

func (l *predictive) advance(f *frame, seen *conditions) {
	if l.modelled && !l.rang && f.measured && l.sound >= windowLength {
		l.score(f, seen)
	}
	l.filter(f, seen)
	l.window.push(l.estimate, l.plain)
	l.screen(f)
	l.learn()
	l.predict(f)
	l.propagate(f)
	l.prepare() // last, so that it is still in the cache
}

// score compares the two expectations with the slopes that then came. Their noise favours neither.
func (l *predictive) score(f *frame, seen *conditions) {
	const frames = 32
	var plain, predicted float64
	for i, usable := range f.usable {
		if usable {
			miss := func(expected []float32) float64 {
				x, y := float64(f.open[2*i]-expected[2*i]), float64(f.open[2*i+1]-expected[2*i+1])
				return x*x + y*y
			}
			w := seen.weight(f.variance(i) + l.step.value)
			plain, predicted = plain+w*miss(l.plain), predicted+w*miss(l.predicted)
		}
	}
	if advantage := (plain - predicted) / (plain + predicted); !math.IsNaN(advantage) {
		l.advantage += (advantage - l.advantage) / frames
	}
}

// screen keeps gaps and wild frames out of the examples and the predictions.
func (l *predictive) screen(f *frame) {
	if l.gap++; f.measured && 2*f.lost <= len(f.usable) {
		l.gap = 0
	}
	linalg.Combine(l.difference, 1, l.window.past(0), -1, l.window.past(1))
	step := linalg.Dot(l.difference, l.difference) / float64(l.modes.Rows)
	wild := 100*l.step.value + 1e-14*l.columnPower
	if l.sound++; l.gap > longestGap || step > wild {
		l.sound = 0
	}
	if l.gap == 0 {
		l.step.add(step, wild)
	}
	// A model can foresee the ringing that it causes itself, as with a wrong delay, so the score misses that.
	if l.recentStep += (min(step, wild) - l.recentStep) / 8; l.predicting && l.recentStep > 2.5*l.step.value {
		l.rang, l.caution, l.due = true, min(2*l.caution+1, 100), l.learner.Seen
	}
}

// learn adds the newest window whose outcome is now known, and does a slice of the fit.
func (l *predictive) learn() {
	whole, part := int(l.delay), float32(l.delay-math.Floor(l.delay))
	if age := whole + 1; l.sound >= windowLength+age {
		inputs, width := l.learner.Weights.Cols, len(l.plain)
		l.window.summarise(l.example[:inputs], age)
		copy(l.example[inputs:], l.window.surprise(age-1))
		// The mirror holds a command for 1 - f of one exposure and f of the next.
		linalg.Combine(l.difference, 1-part, l.window.past(1), part, l.window.past(0))
		linalg.Combine(l.difference, 1, l.difference, -1, l.window.past(age))
		l.reconstructor.MulVec(l.example[inputs+width:], l.difference)
		l.learner.Add(l.example)
	}
	failing := l.advantage < 0 && l.learner.Seen >= refitPeriod/4 && l.learner.Fits == 0
	if (l.learner.Seen >= l.due || failing) && l.learner.Idle() {
		l.learner.Start(shrinkage * (1 + l.caution) * l.step.value)
		l.caution *= 0.97
		l.due = l.learner.Seen + min(l.learner.Seen, refitPeriod)
		if l.learner.Seen > learningMemory && l.predicting {
			l.due += 3 * refitPeriod
		} else if l.learner.Seen > learningMemory {
			l.due += refitPeriod
		}
	}
	if l.learner.Work() {
		l.modelled, l.rang = true, false
		l.adoptWeights()
	}
}

func (l *predictive) adoptWeights() {
	weights, width := l.learner.Weights, len(l.plain)
	l.toSlopes.Take(weights.Data())
	l.toCommands.Take(weights.Data()[width*weights.Cols:])
	for i := range l.doubts {
		l.doubts[i].learnt = [2]float64{float64(weights.At(i, i)), float64(weights.At(i, width+i))}
	}
	copy(l.direct.Data(), l.reconstructor.Data())
	for i := 0; i < l.direct.Rows; i += simd.Lanes {
		panel := l.direct.Data()[i*width:][:simd.Lanes*width]
		linalg.Combine(panel, 1, panel, 1, weights.Data()[(width+i)*weights.Cols:])
	}
}

// predict prepares the next frame. A model that is out of use is still scored, so that it can come back.
func (l *predictive) predict(f *frame) {
	const margin = 0.002
	copy(l.plain, l.expected)
	if !l.modelled || l.rang || l.sound < windowLength {
		l.predicting = false
		return
	}
	l.predicting = l.advantage > margin || l.predicting && l.advantage > -margin
	inputs := l.example[:l.learner.Weights.Cols]
	l.window.summarise(inputs, 0)
	copy(l.predicted, l.plain)
	l.toSlopes.AddMulVec(l.predicted, inputs)
	for i, usable := range f.usable {
		if !usable { // nothing would check a prediction that fed on itself
			l.predicted[2*i], l.predicted[2*i+1] = l.plain[2*i], l.plain[2*i+1]
		}
	}
	if l.predicting {
		copy(l.expected, l.predicted)
		l.window.summarise(inputs, -1)
		clear(l.ahead)
		l.toCommands.AddMulVec(l.ahead, inputs)
	}
}

func (l *predictive) resume(from law, f *frame, seen *conditions) {
	l.wavefront.resume(from, f, seen)
	if old, ok := from.(*predictive); ok && slices.Equal(old.actuators, l.actuators) {
		l.learner, old.learner = old.learner, l.learner
		l.record, l.due = old.record, old.due
		l.sound = min(l.sound, len(old.window.slopes))
		l.window.resume(old.window)
		copy(l.doubts, old.doubts)
		copy(l.inherited, old.inherited)
		l.share, l.prepared = old.share, false
	}
	l.adoptWeights()
	l.predict(f)
	l.prepare()
}

func (l *predictive) walk(s *snapshot.Codec, f *frame, seen *conditions) {
	l.wavefront.walk(s, f, seen)
	l.window.walk(s)
	l.learner.Walk(s)
	s.Count(&l.due, &l.gap, &l.sound)
	s.Flags(&l.modelled, &l.rang, &l.predicting)
	snapshot.Numbers(s, &l.advantage, &l.caution, &l.recentStep)
	l.step.walk(s)
	for i := range l.doubts {
		l.doubts[i].walk(s)
	}
	for _, vector := range [][]float32{l.ahead, l.plain, l.predicted} {
		snapshot.Values(s, vector)
	}
	if s.Loading() {
		l.adoptWeights()
	}
}
