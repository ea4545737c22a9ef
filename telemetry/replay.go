package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/slope"
)

// ReplayOptions describe the virtual loop.
type ReplayOptions struct {
	Controller instrument.Controller
	Plant      control.Plant      // its matrix and delay also rebuild the pseudo-open-loop slopes
	Predictor  *control.Predictor // to import, or nil
	FixedDelay bool               // whether the plant's delay holds for every file, even if it is the first file's own
	Pixels     bool               // whether to measure the slopes again in the pixel companions, with the plant's instrument
	Command    string             // the command line, for the output's header
	ImatPath   string             // where the matrix came from, unless it is the recording's
	Progress   func(rows int)     // may be nil
}

// ReplayResult sums up a replay. The rms values are in pixels, over all slopes that have a weight.
type ReplayResult struct {
	Frames   int     `json:"frames"`
	Skipped  int     `json:"skipped"`                       // rows whose mirror shape is unknown, as rows before them were lost
	Unseen   int     `json:"rows_without_pixels,omitempty"` // which keep their recorded slopes
	Recorded float64 `json:"recorded_rms"`
	OpenLoop float64 `json:"open_loop_rms"`
	Replayed float64 `json:"replayed_rms"`
}

// Replay closes a virtual loop on a recording, and writes it to output as native telemetry.
//
// With a and a′ the recorded and the new commands as held during an exposure, the pseudo-open-loop slopes
// are y = d - G·a, and the new controller sees y + G·a′. The virtual loop is closed on every frame and adds
// no perturbation.
//
// If the plant's matrix or delay is the first file's, each later file's own is used for its y. The virtual loop
// keeps one plant throughout.
func Replay(ctx context.Context, from *Reader, output string, options ReplayOptions) (ReplayResult, error) {
	header, err := replayHeader(from, options)
	if err != nil {
		return ReplayResult{}, err
	}
	loop, err := newVirtualLoop(&header)
	if err != nil {
		return ReplayResult{}, err
	}
	w, err := create(output, header, from)
	if err != nil {
		return ReplayResult{}, err
	}
	defer w.Abort()
	var result ReplayResult
	var file *Header
	pixels := remeasurer{in: options.Plant.Instrument}
	defer pixels.close()
	loop.recall(&from.Header)
	err = from.each(ctx, options.Progress, func(row *Row) error {
		if from.Current() != file {
			file = from.Current()
			if err := loop.recordedMirror.adapt(options.recordedPlant(&from.Header, file)); err != nil {
				return err
			}
		}
		if options.Pixels {
			if err := pixels.measure(from, row); err != nil {
				return err
			}
		}
		if !loop.step(row) {
			result.Skipped++
			return nil
		}
		result.Frames++
		return w.Write(&loop.row)
	})
	if err != nil {
		return ReplayResult{}, err
	}
	if loop.measured == 0 {
		return ReplayResult{}, fmt.Errorf("%s has no usable slopes in its %d rows; give a recording that has some", from.name(), from.Rows)
	}
	result.Unseen = pixels.missing
	rms := func(squares float64) float64 { return math.Sqrt(squares / float64(loop.measured)) }
	result.Recorded, result.OpenLoop, result.Replayed = rms(loop.recorded), rms(loop.open), rms(loop.replayed)
	return result, w.Commit()
}

// recordedPlant returns the matrix and the delay by which a file's commands are taken out of its slopes.
func (o *ReplayOptions) recordedPlant(first, file *Header) (imat *mat.Dense, frames float64) {
	imat, frames = o.Plant.Imat, o.Plant.Delay
	if imat == first.Plant.Imat && file.Plant.Imat != nil {
		imat = file.Plant.Imat
	}
	if !o.FixedDelay && frames == first.Plant.Delay && file.Plant.Delay >= 1 {
		frames = file.Plant.Delay
	}
	return imat, frames
}

func replayHeader(from *Reader, options ReplayOptions) (Header, error) {
	header := Header{
		Subs: from.Subs, Actuators: from.Actuators, FrameRate: from.FrameRate, Without: from.Without | Perturbation,
		Controller: options.Controller, Plant: options.Plant, Predictor: options.Predictor,
		Provenance: product.Provenance{Command: options.Command},
	}
	if options.Plant.Imat == nil {
		return header, fmt.Errorf("%s holds no interaction matrix; give one with --imat", from.name())
	}
	if rows, columns := options.Plant.Imat.Dims(); rows != 2*from.Subs || columns != from.Actuators {
		remedy := "give the matrix of the system that was recorded"
		if columns == 2*from.Subs && rows == from.Actuators {
			remedy = "it is transposed: store it as [2 × subs][actuators], with the actuators along NAXIS1"
		}
		return header, fmt.Errorf("%s has %d rows and %d columns, but %s has %d slopes and %d actuators; %s",
			cmp.Or(options.ImatPath, "the matrix"), rows, columns, from.name(), 2*from.Subs, from.Actuators, remedy)
	}
	for _, role := range embeddedRoles {
		if input, ok := from.Provenance.Find(role); ok && (role != product.Imat || options.ImatPath == "") {
			header.Provenance.Inputs = append(header.Provenance.Inputs, input)
		}
	}
	if options.ImatPath != "" {
		if err := header.Provenance.Add(product.Imat, options.ImatPath); err != nil {
			return header, err
		}
	}
	return header, header.Provenance.Add(product.Telemetry, from.paths...)
}

// law calls a controller in the order of the live loop.
type law struct {
	controller         control.Controller
	lower, upper       []float32
	command            []float32 // the result of answer
	last, perturbation []float32 // the row that the mirror keeps through dropped frames
}

func newLaw(h *Header) (*law, error) {
	controller, err := h.NewController()
	if err != nil {
		return nil, err
	}
	return lawOf(controller, h), nil
}

func lawOf(controller control.Controller, h *Header) *law {
	l := &law{controller: controller, command: make([]float32, h.Actuators), last: make([]float32, h.Actuators)}
	l.lower, l.upper = h.limits()
	if h.Has(Perturbation) {
		l.perturbation = make([]float32, h.Actuators)
	}
	return l
}

// answer returns the commands that a closed loop sends for a row's slopes and perturbation.
func (l *law) answer(row *Row) []float32 {
	l.controller.Command(l.command, row.Slopes, row.Covariance)
	for j, added := range row.Perturbation {
		l.command[j] += added
	}
	for j, value := range l.command {
		l.command[j] = min(max(value, l.lower[j]), l.upper[j])
	}
	return l.command
}

func (l *law) apply(row *Row) {
	copy(l.last, row.Commands)
	copy(l.perturbation, row.Perturbation)
	l.repeat()
}

func (l *law) repeat() { l.controller.Applied(l.last, l.perturbation) }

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
