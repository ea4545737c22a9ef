package relay

import (
	"bytes"
	"context"

	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/io/shm"
	"github.com/aokit/aokit/telemetry"
)

// Notes are what the controller's server says of a row besides its telemetry.
type Notes struct {
	Response float32 // µs from the end of the exposure to the sending of the command
	R0       float32 // m
	Changes  int     // of the controller, since the stream was made
	Reason   string
}

// rowLayout holds the values of a row that are not vectors. The stream is for the server's own use.
type rowLayout struct {
	numbers []float64
	texts   []byte
}

const (
	atState = iota
	atAlarm
	atLatency
	atResponse
	atR0
	atChanges
	rowNumbers

	textSize = 80
)

func newRowLayout() rowLayout {
	return rowLayout{make([]float64, rowNumbers), make([]byte, 2*textSize)}
}

func (l *rowLayout) parts(r *telemetry.Row) [8][]byte {
	return [...][]byte{
		shm.Bytes(l.numbers), l.texts, shm.Bytes(r.Slopes), shm.Bytes(r.Covariance),
		shm.Bytes(r.Intensity), shm.Bytes(r.Quality), shm.Bytes(r.Commands), shm.Bytes(r.Perturbation),
	}
}

// RowWriter passes every row from the frame path to the process that records it.
type RowWriter struct {
	*shm.Writer
	rowLayout
}

// CreateRows makes the stream, which holds a few seconds.
func (s Site) CreateRows(header *telemetry.Header) (w *RowWriter, err error) {
	w = &RowWriter{rowLayout: newRowLayout()}
	shape := shm.Shape{Type: shm.Uint8, Height: 1}
	for _, part := range w.parts(header.NewRow()) {
		shape.Width += len(part)
	}
	w.Writer, err = s.Create(link.Rows, ring(shape, max(int(4*header.FrameRate), 256), 16<<20))
	return w, err
}

// Put publishes a row.
func (w *RowWriter) Put(row *telemetry.Row, notes Notes) error {
	n := w.numbers
	n[atState], n[atAlarm], n[atLatency] = float64(row.State), 0, float64(row.Latency)
	if row.Alarm {
		n[atAlarm] = 1
	}
	n[atResponse], n[atR0], n[atChanges] = float64(notes.Response), float64(notes.R0), float64(notes.Changes)
	clear(w.texts)
	copy(w.texts[:textSize], row.Event)
	copy(w.texts[textSize:], notes.Reason)
	parts := w.parts(row)
	return w.Publish(row.Frame, row.Time, parts[:]...)
}

// RowReader takes the rows of one [RowWriter], in order and from the first.
type RowReader struct {
	*shm.Reader
	rowLayout
}

// OpenRows attaches to the stream.
func (s Site) OpenRows() (*RowReader, error) {
	reader, err := shm.Open(s.Folder, s.Stream(link.Rows))
	if err != nil {
		return nil, err
	}
	return &RowReader{reader, newRowLayout()}, reader.Rewind()
}

// Get reads the next row if there is one, and sets its Lost. Its errors are those of [shm.Reader.Next].
func (r *RowReader) Get(row *telemetry.Row) (Notes, error) {
	parts := r.parts(row)
	frame, err := r.Next(context.Background(), 0, parts[:]...)
	if err != nil {
		return Notes{}, err
	}
	n, text := r.numbers, func(padded []byte) string { return string(bytes.TrimRight(padded, "\x00")) }
	row.Frame, row.Time, row.Lost, row.Event = frame.Number, frame.Time, int64(frame.Missed), text(r.texts[:textSize])
	row.State, row.Alarm, row.Latency = telemetry.State(n[atState]), n[atAlarm] != 0, float32(n[atLatency])
	return Notes{float32(n[atResponse]), float32(n[atR0]), int(n[atChanges]), text(r.texts[textSize:])}, nil
}
