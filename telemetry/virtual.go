package telemetry

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/slope"
)

// mirror turns rows of commands into the slopes that they cause.
type mirror struct {
	imat               *linalg.Matrix
	line               *delay.Line
	last, held, slopes []float32
}

func newMirror(imat *mat.Dense, frames float64) (*mirror, error) {
	rows, columns := imat.Dims()
	line, err := delay.New(columns, frames)
	return &mirror{
		imat: linalg.From(imat), line: line,
		last: make([]float32, columns), held: linalg.Vector(columns), slopes: linalg.Vector(rows),
	}, err
}

// adapt goes on with another matrix and delay.
func (m *mirror) adapt(imat *mat.Dense, frames float64) error {
	next, err := newMirror(imat, frames)
	if err == nil {
		next.line.Resume(m.line)
		m.imat, m.line = next.imat, next.line
	}
	return err
}

func (m *mirror) send(commands []float32) {
	copy(m.last, commands)
	m.line.Push(m.last)
}

// next returns G·a for the exposure that follows the last row sent.
func (m *mirror) next() []float32 {
	m.line.Next(m.held)
	m.imat.MulVec(m.slopes, m.held)
	return m.slopes
}

// virtualLoop swaps the recorded mirror for one driven by another law.
type virtualLoop struct {
	law                           *law
	recordedMirror, virtualMirror *mirror
	memory                        int64 // how many earlier rows an exposure depends on
	row                           Row

	frame, knownFrom int64 // the last frame seen, and the first whose recorded mirror is known
	seen, started    bool
	amnesic          bool // the first row has an unknown past

	measured                 int
	recorded, open, replayed float64 // sums of squares
}

func newVirtualLoop(h *Header) (*virtualLoop, error) {
	l, err := newLaw(h)
	if err != nil {
		return nil, err
	}
	v := &virtualLoop{law: l, memory: int64(math.Ceil(h.Plant.Delay)), row: *h.NewRow(), knownFrom: math.MinInt64}
	if v.recordedMirror, err = newMirror(h.Plant.Imat, h.Plant.Delay); err != nil {
		return nil, err
	}
	v.virtualMirror, err = newMirror(h.Plant.Imat, h.Plant.Delay)
	return v, err
}

// recall tells the recorded mirror what it held before the first row.
func (v *virtualLoop) recall(h *Header) {
	v.amnesic = h.Resumed && len(h.Before) == 0
	for _, commands := range h.Before {
		v.recordedMirror.send(commands)
	}
}

// step takes a recorded row, and reports whether v.row now holds its replay. If not, the virtual loop has
// dropped that frame.
func (v *virtualLoop) step(row *Row) bool {
	for v.frame++; v.seen && v.frame < row.Frame; v.frame++ {
		v.recordedMirror.send(v.recordedMirror.last)
		v.drop()
	}
	v.frame, v.seen = row.Frame, true
	if row.Lost > 0 || v.amnesic {
		v.knownFrom, v.amnesic = row.Frame+v.memory, false
	}
	defer v.recordedMirror.send(row.Commands)
	if row.Frame < v.knownFrom {
		v.drop()
		return false
	}
	v.row.set(row)
	v.row.Lost, v.row.State, v.row.Latency, v.row.Event, v.row.Alarm = 0, Closed, 0, "", false
	v.swapMirrors(v.row.Slopes, v.row.Covariance)
	copy(v.row.Commands, v.law.answer(&v.row))
	v.law.apply(&v.row)
	v.virtualMirror.send(v.row.Commands)
	v.started = true
	return true
}

func (v *virtualLoop) drop() {
	if v.started {
		v.law.repeat()
		v.virtualMirror.send(v.virtualMirror.last)
	}
}

// swapMirrors adds the difference of the two mirrors, so that equal commands leave the slopes' bits alone.
func (v *virtualLoop) swapMirrors(slopes, covariance []float32) {
	before, after := v.recordedMirror.next(), v.virtualMirror.next()
	square := func(x float32) float64 { return float64(x) * float64(x) }
	for sub := range len(slopes) / 2 {
		if !slope.Usable(slopes, covariance, sub) {
			continue
		}
		for i := 2 * sub; i < 2*sub+2; i++ {
			v.recorded += square(slopes[i])
			v.open += square(slopes[i] - before[i])
			slopes[i] += after[i] - before[i]
			v.replayed += square(slopes[i])
			v.measured++
		}
	}
}
