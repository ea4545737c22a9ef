package analysis

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/slope"
	"github.com/aokit/aokit/telemetry"
)

const (
	// BlockFrames is the length of a block. The last one takes the remainder too.
	BlockFrames = 2048
	longestGap  = 64 // frames that stand for any longer gap
)

// Rows is a recording, as a [telemetry.Reader] reads it.
type Rows interface {
	Current() *telemetry.Header
	Read(*telemetry.Row) error
}

// Frame is one exposure. All its slices are nil if it was dropped or not recorded, and a lost slope is NaN.
type Frame struct {
	Number     int64
	Seconds    float64 // since the first row; 0 if the rows have no times
	Closed     bool
	Slopes     []float32 // d
	Covariance []float32 // or nil
	Held       []float32 // a, what the mirror held; nil if that is unknown
	Open       []float32 // y = d - G·a; nil if that is unknown
	Truth      telemetry.Truth
}

// Stream reads a recording block by block, in bounded memory.
type Stream struct {
	Observe func(row *telemetry.Row, seconds float64) // sees every row; may be nil

	rows       Rows
	row        *telemetry.Row
	recorded   *mat.Dense     // the recording's matrix in force, unless another was given
	imat       *linalg.Matrix // nil if the mirror cannot be taken out
	line       *delay.Line
	memory     int       // how many earlier rows an exposure depends on
	blind      int       // frames until the mirror's shape is known
	moved      bool      // whether any command was not zero
	sent, echo []float32 // the last commands, and G·a
	start      time.Time
	last       int64
	started    bool
	pending    []Frame
}

// NewStream starts at the next row. Without the plant's matrix or delay, the open-loop slopes are known
// only for as long as every command is zero.
func NewStream(rows Rows, plant control.Plant) (*Stream, error) {
	s := &Stream{rows: rows, row: rows.Current().NewRow()}
	s.sent, s.echo = make([]float32, len(s.row.Commands)), linalg.Vector(len(s.row.Slopes))
	if plant.Imat == nil || math.IsNaN(plant.Delay) {
		return s, nil
	}
	if plant.Imat == rows.Current().Plant.Imat {
		s.recorded = plant.Imat
	}
	var err error
	s.imat, s.memory = linalg.From(plant.Imat), int(math.Ceil(plant.Delay))
	s.line, err = delay.New(len(s.sent), plant.Delay)
	return s, err
}

// Next returns the next block, which the caller may keep, or io.EOF.
func (s *Stream) Next(ctx context.Context) (*Block, error) {
	for len(s.pending) < 2*BlockFrames {
		err := cmp.Or(ctx.Err(), s.rows.Read(s.row))
		if errors.Is(err, io.EOF) && len(s.pending) > 0 {
			return s.take(len(s.pending)), nil
		}
		if err != nil {
			return nil, err
		}
		s.add(s.row)
	}
	return s.take(BlockFrames), nil
}

func (s *Stream) take(count int) *Block {
	frames := s.pending[:count]
	s.pending = slices.Clone(s.pending[count:])
	return newBlock(frames, len(s.row.Slopes))
}

func (s *Stream) add(row *telemetry.Row) {
	if !s.started {
		s.start, s.last, s.blind, s.started = row.Time, row.Frame-1, s.memory, true
	}
	frame := Frame{Number: row.Frame, Seconds: row.Time.Sub(s.start).Seconds(), Closed: row.State == telemetry.Closed, Truth: row.Truth}
	if s.Observe != nil {
		s.Observe(row, frame.Seconds)
	}
	gap := row.Frame - s.last - 1
	for range min(gap, longestGap) {
		s.pending = append(s.pending, Frame{Number: row.Frame, Seconds: frame.Seconds})
	}
	for range min(gap, int64(s.memory)) {
		s.line.Push(s.sent)
	}
	if s.last = row.Frame; row.Lost > 0 {
		s.blind = s.memory
	}
	frame.Slopes, frame.Covariance = slices.Clone(row.Slopes), slices.Clone(row.Covariance)
	for sub := range len(row.Slopes) / 2 {
		if !slope.Usable(row.Slopes, row.Covariance, sub) {
			frame.Slopes[2*sub], frame.Slopes[2*sub+1] = lost, lost
		}
	}
	s.removeMirror(&frame, row.Commands)
	s.pending = append(s.pending, frame)
}

func (s *Stream) removeMirror(frame *Frame, commands []float32) {
	if s.imat == nil {
		if s.moved = s.moved || slices.ContainsFunc(commands, func(a float32) bool { return a != 0 }); !s.moved {
			frame.Open, frame.Closed = frame.Slopes, false
		}
		return
	}
	if now := s.rows.Current().Plant.Imat; s.recorded != nil && now != nil && now != s.recorded {
		s.recorded, s.imat = now, linalg.From(now)
	}
	const wildest = 1e9
	if slices.ContainsFunc(commands, func(a float32) bool { return !(a > -wildest && a < wildest) }) {
		s.blind = s.memory + 1
	} else {
		copy(s.sent, commands)
	}
	s.line.Push(s.sent)
	if s.blind > 0 {
		s.blind--
		return
	}
	frame.Held, frame.Open = linalg.Vector(len(commands)), slices.Clone(frame.Slopes)
	s.line.Held(frame.Held[:len(commands)])
	s.imat.MulVec(s.echo, frame.Held)
	for i := range frame.Open {
		frame.Open[i] -= s.echo[i]
	}
}
