// Package ridge learns a linear map from a stream of examples, a bounded slice of the work at a time.
//
// The map is W = Y·Xᵀ·(X·Xᵀ + λI)⁻¹, where the columns of X and Y are past inputs and outputs, weighted
// by their age. What is learnt, and when, depends only on the calls made.
package ridge

import (
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/simd"
)

const (
	batch  = 64         // examples that are summed together
	budget = 1_200_000  // multiplications in a slice of a fit
	panel  = simd.Lanes // rows that are worked on together
)

// Learner holds the sums of past examples, and the last map fitted to them.
type Learner struct {
	Weights *linalg.Matrix // W; it is another matrix after each fit
	Fits    int            // how many are done
	Seen    int            // how many examples were added

	inputs           int
	keep             float32        // the share of the sums that outlives a batch
	filling, summing *linalg.Matrix // a batch each: [X; Y]
	sums             *linalg.Matrix // keep·[X·Xᵀ; Y·Xᵀ]

	// A fit factors [X·Xᵀ + λI; Y·Xᵀ; I] into [L; Y·Xᵀ·L⁻ᵀ; L⁻ᵀ], and multiplies the last two.
	work      *linalg.Cholesky  `state:"partial"`
	results   [2]*linalg.Matrix `state:"partial"`
	slices    []slice
	remaining int // how many of them are still to run
	wanted    bool
	copying   bool // whether this pass over the sums copies them into work
	ridge     float32
}

type slice struct {
	cost int // multiplications
	run  func()
}

// New returns a learner that forgets an example after about memory others. The sizes are multiples of 16.
func New(inputs, outputs int, memory float64) *Learner {
	rows := inputs + outputs
	l := &Learner{
		inputs: inputs, keep: float32(1 - batch/memory),
		filling: linalg.NewMatrix(rows, batch), summing: linalg.NewMatrix(rows, batch), sums: linalg.NewMatrix(rows, inputs),
		work:    linalg.NewTallCholesky(rows+inputs, inputs),
		results: [2]*linalg.Matrix{linalg.NewMatrix(outputs, inputs), linalg.NewMatrix(outputs, inputs)},
	}
	l.Weights = l.results[0]
	l.planFactoring(rows)
	l.planProduct(rows)
	return l
}

// planFactoring takes several panels together, so that L is read from memory once for them all.
func (l *Learner) planFactoring(rows int) {
	const together = 4 * panel
	for i := 0; i < l.work.Rows; i += together {
		zeros, end := max(i-rows, 0), min(i+together, l.work.Rows)
		for unit := max(i, rows); unit < end; unit += panel {
			view := l.work.Slice(unit, unit+panel)
			l.plan(panel*l.inputs, func() {
				clear(view.Data())
				for k := range panel {
					view.Set(k, unit-rows+k, 1)
				}
			})
		}
		for j := zeros; j < min(end, l.inputs); j += panel {
			l.plan((end-max(i, j))*panel*(j-zeros+2*panel), func() { l.work.FactorPanels(i, (end-i)/panel, j, j+panel, zeros) })
		}
	}
}

func (l *Learner) planProduct(rows int) {
	for i := 0; i < rows-l.inputs; i += panel {
		views := [2]*linalg.Matrix{l.results[0].Slice(i, i+panel), l.results[1].Slice(i, i+panel)}
		l.plan(panel*l.inputs, func() { clear(views[(l.Fits+1)%2].Data()) })
		for j := 0; j < l.inputs; j += panel {
			left := l.work.Slice(l.inputs+i, l.inputs+i+panel).Columns(j, l.inputs)
			right := l.work.Slice(rows+j, rows+j+panel).Columns(j, l.inputs)
			blocks := [2]*linalg.Matrix{views[0].Columns(j, j+panel), views[1].Columns(j, j+panel)}
			l.plan(panel*panel*(l.inputs-j), func() { blocks[(l.Fits+1)%2].AddProduct(left, right) })
		}
	}
}

func (l *Learner) plan(cost int, run func()) { l.slices = append(l.slices, slice{cost, run}) }

// Add takes one example, its inputs followed by its outputs, and does its share of summing the last batch.
func (l *Learner) Add(example []float32) {
	turn := l.Seen % batch
	if turn == 0 {
		l.filling, l.summing = l.summing, l.filling
		l.copying, l.wanted = l.wanted, false
	}
	l.filling.SetColumn(turn, example)
	l.Seen++
	for i := panel * turn; i < l.sums.Rows && turn%2 == 0; i += panel * batch {
		l.sum(i, min(i+2*panel, l.sums.Rows))
	}
	if turn == batch-1 && l.copying {
		l.copying, l.remaining = false, len(l.slices)
	}
}

// sum adds the last batch to some rows of the sums. It then ages them for the next, while they are in the cache.
func (l *Learner) sum(from, to int) {
	const rounding = 2e-5 // of the diagonal: more than float32 sums can be trusted to
	lower := func(m *linalg.Matrix, i int) []float32 { return m.Data()[i*l.inputs:][:panel*min(i+panel, l.inputs)] }
	l.sums.AddGramPanels(l.summing, from, to)
	for i := from; i < to; i += panel {
		data := lower(l.sums, i)
		if l.copying {
			copy(lower(l.work.Matrix, i), data)
		}
		linalg.Combine(data, l.keep, data, 0, data)
	}
	for k := from; k < min(to, l.inputs) && l.copying; k++ {
		l.work.Add(k, k, l.ridge+float32(rounding*l.work.At(k, k)))
	}
}

// Idle reports whether no fit is under way.
func (l *Learner) Idle() bool { return !l.wanted && !l.copying && l.remaining == 0 }

// Start asks an idle learner for a fit with the given λ, to every example up to the end of this batch.
func (l *Learner) Start(ridge float64) { l.wanted, l.ridge = true, float32(ridge) }

// Work does a slice of the fit under way, and reports whether that has changed the weights.
func (l *Learner) Work() bool {
	if l.remaining == 0 {
		return false
	}
	for spent := 0; spent < budget && l.remaining > 0; l.remaining-- {
		next := l.slices[len(l.slices)-l.remaining]
		next.run()
		spent += next.cost
	}
	if l.remaining > 0 {
		return false
	}
	l.Fits++
	l.Weights = l.results[l.Fits%2]
	return true
}
