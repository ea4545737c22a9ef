package telemetry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
)

// longestGap bounds the dropped frames between two rows, each of which a replay must step through.
const longestGap = 1 << 24

// Reader streams the rows of telemetry in any format, in constant memory. A file that is still growing gives
// the rows that were flushed when the reader was made.
//
// Several files are read as one recording, whose header is the first file's. Where a file is not of the same
// run as the one before, nor takes up its frame numbers, its frames are renumbered to follow after one lost row.
type Reader struct {
	Header
	Rows int // in all files, within the range

	options        ReaderOptions
	spans          []*span
	paths          []string // of the spans
	first, current source
	index, at      int   // the current file, and its next row
	last           int64 // the last frame delivered
	started        bool
}

// NewReader opens whole files in the order given, and refuses those that are damaged or do not belong together.
func NewReader(paths ...string) (*Reader, error) { return ReaderOptions{}.Open(paths...) }

// Open is [NewReader] with options. If the range starts within a file, the header's Before holds the commands
// that came just earlier, and it has no State.
func (o ReaderOptions) Open(paths ...string) (*Reader, error) {
	spans, err := planSeries(paths, o)
	if err != nil {
		return nil, err
	}
	for _, s := range spans {
		file, err := openSource(s.path, o)
		if err != nil {
			return nil, err
		}
		err = file.checkSums()
		if file.close(); err != nil {
			return nil, err
		}
	}
	return readSpans(spans, o)
}

// Again returns another reader of the same rows, from their start, without checking the files once more.
// It may be called from several goroutines at once.
func (r *Reader) Again() (*Reader, error) { return readSpans(r.spans, r.options) }

func readSpans(spans []*span, options ReaderOptions) (*Reader, error) {
	r := &Reader{options: options, spans: spans}
	for _, s := range spans {
		r.Rows, r.paths = r.Rows+s.end-s.first, append(r.paths, s.path)
	}
	if err := r.enter(0); err != nil {
		return nil, err
	}
	r.first, r.Header = r.current, *r.Current()
	if err := r.recall(); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Reader) enter(index int) error {
	s := r.spans[index]
	file, err := openSource(s.path, r.options)
	if err != nil {
		return err
	}
	if h, rows := file.describe(); rows < s.rows || h.run != s.run || outlineOf(h) != s.outline {
		file.close()
		return fmt.Errorf("%s was replaced while it was being read; start again", s.path)
	}
	r.release()
	r.current, r.index, r.at = file, index, s.first
	return nil
}

// recall describes the start of a range that lies within a file.
func (r *Reader) recall() error {
	if r.at == 0 {
		return nil
	}
	count := pastRows(r.Plant.Delay)
	before, row := slices.Clone(r.Before), r.NewRow()
	if before == nil {
		before = [][]float32{make([]float32, r.Actuators)}
	}
	from := max(r.at-count, 0)
	for at, previous := from, int64(0); at <= r.at; at, previous = at+1, row.Frame {
		if err := r.current.read(row, at); err != nil {
			return err
		}
		for dropped := min(row.Frame-previous-1, int64(count)); at > from && dropped > 0; dropped-- {
			before = append(before, before[len(before)-1])
		}
		before = append(before, slices.Clone(row.Commands))
	}
	before = before[:len(before)-1]
	r.Before, r.State, r.Resumed, r.follows = before[max(len(before)-count, 0):], nil, true, nil
	return nil
}

// Current returns the header of the file from which the last row came. Its matrix, delay, limits and settings
// are those in force for that row. The pointer changes only when the file does.
func (r *Reader) Current() *Header {
	h, _ := r.current.describe()
	return h
}

// Paths returns the files that have rows in the range, in the order in which they are read.
func (r *Reader) Paths() []string { return slices.Clone(r.paths) }

// Read fills a row that came from [Header.NewRow], or returns io.EOF after the last.
//
// Plain telemetry has frames numbered from 0, times counted from 1970, and the state Closed.
func (r *Reader) Read(row *Row) error {
	if r.at == r.spans[r.index].end {
		if r.index == len(r.spans)-1 {
			return io.EOF
		}
		if err := r.enter(r.index + 1); err != nil {
			return err
		}
	}
	s := r.spans[r.index]
	if err := r.current.read(row, r.at); err != nil {
		return err
	}
	if r.started && r.at == s.first && s.lost > 0 {
		row.Lost = s.lost
	}
	row.Frame += s.shift
	if step := row.Frame - r.last; r.started && (step < 1 || step > longestGap) {
		return fmt.Errorf("%s: frame %d follows frame %d in row %d, but numbers must rise by 1 to %d; use an intact copy",
			s.path, row.Frame-s.shift, r.last-s.shift, r.at, longestGap)
	}
	r.at, r.last, r.started = r.at+1, row.Frame, true
	return nil
}

// each visits every remaining row, until an error or the end of the context.
func (r *Reader) each(ctx context.Context, progress func(int), visit func(*Row) error) error {
	row := r.NewRow()
	for count := 1; ; count++ {
		err := cmp.Or(ctx.Err(), r.Read(row))
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = visit(row)
		}
		if err != nil {
			return err
		}
		if progress != nil && count%256 == 0 {
			progress(count)
		}
	}
}

// name stands for the files in a message.
func (r *Reader) name() string { return seriesName(r.paths[0], r.paths[len(r.paths)-1]) }

// release closes the current file, unless it is the first, from which a replay copies calibrations.
func (r *Reader) release() {
	if r.current != nil && r.current != r.first {
		r.current.close()
	}
}

// Close releases the files.
func (r *Reader) Close() {
	r.release()
	r.first.close()
}
