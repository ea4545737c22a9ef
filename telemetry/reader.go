package telemetry

import (
	"errors"
	"fmt"
	"io"
	"math"

	"gonum.org/v1/gonum/mat"
)

// longestGap bounds the dropped frames between two rows, each of which a replay must step through.
const longestGap = 1 << 24

// Reader streams the rows of native or plain telemetry, in constant memory.
//
// Several files are read as one recording, whose header is the first file's. Where a file does not take up
// the frame numbers of the one before, its frames are renumbered to follow after one lost row.
type Reader struct {
	Header
	Rows int // in all files

	paths          []string
	first, current *part
	index, at      int   // the current file, and its next row
	last, shift    int64 // the last frame delivered, and what is added to the current file's numbers
	started        bool
}

// NewReader opens telemetry, and refuses files that are damaged or do not belong together.
func NewReader(paths ...string) (*Reader, error) { return newReader(paths, true) }

func newReader(paths []string, checkSums bool) (*Reader, error) {
	if len(paths) == 0 {
		return nil, errors.New("no telemetry was named; give a file")
	}
	r := &Reader{paths: paths}
	for i, path := range paths {
		p, err := openPart(path)
		if err != nil {
			r.Close()
			return nil, err
		}
		if i == 0 {
			r.Header, r.first, r.current = p.Header, p, p
		}
		r.Rows += p.rows
		if err = r.match(p); err == nil && checkSums {
			err = p.checkSums()
		}
		r.release(p)
		if err != nil {
			r.Close()
			return nil, err
		}
	}
	return r, nil
}

func (r *Reader) match(p *part) error {
	a, b, difference := r.first.Plant, p.Plant, ""
	switch {
	case p == r.first:
		return nil
	case p.Subs != r.Subs || p.Actuators != r.Actuators:
		difference = fmt.Sprintf("%d sub-apertures and %d actuators, against %d and %d", p.Subs, p.Actuators, r.Subs, r.Actuators)
	case p.Without != r.Without || p.Simulated != r.Simulated:
		difference = "other columns"
	case a.Delay != b.Delay && !(math.IsNaN(a.Delay) && math.IsNaN(b.Delay)) || p.FrameRate != r.FrameRate:
		difference = "another DELAY or FRAMERAT"
	case (a.Imat == nil) != (b.Imat == nil) || a.Imat != nil && !mat.Equal(a.Imat, b.Imat):
		difference = "another interaction matrix"
	}
	for _, role := range embeddedRoles {
		ours, _ := r.Provenance.Find(role)
		if theirs, _ := p.Provenance.Find(role); difference == "" && ours.Hash != theirs.Hash {
			difference = "another " + role + " calibration"
		}
	}
	if difference == "" {
		return nil
	}
	return fmt.Errorf("%s cannot follow %s: it has %s; give the files one at a time", p.file.Path(), r.paths[0], difference)
}

// Read fills a row that came from [Header.NewRow], or returns io.EOF after the last.
//
// Plain telemetry has frames numbered from 0, times counted from 1970, and the state Closed.
func (r *Reader) Read(row *Row) error {
	for r.at == r.current.rows {
		if r.index == len(r.paths)-1 {
			return io.EOF
		}
		next, err := openPart(r.paths[r.index+1])
		if err != nil {
			return err
		}
		r.release(r.current)
		r.current, r.index, r.at = next, r.index+1, 0
		if err := r.match(next); err != nil {
			return err
		}
	}
	if err := r.current.read(row, r.at); err != nil {
		return err
	}
	if r.started && r.at == 0 && (r.current.scalars == nil || row.Frame+r.shift != r.last+1) {
		r.shift, row.Lost = r.last+2-row.Frame, 1
	}
	row.Frame += r.shift
	if step := row.Frame - r.last; r.started && (step < 1 || step > longestGap) {
		return r.current.errorf("frame %d follows frame %d in row %d, but numbers must rise by 1 to %d; use an intact copy",
			row.Frame-r.shift, r.last-r.shift, r.at, longestGap)
	}
	r.at, r.last, r.started = r.at+1, row.Frame, true
	return nil
}

// name stands for the files in a message.
func (r *Reader) name() string {
	if len(r.paths) == 1 {
		return r.paths[0]
	}
	return fmt.Sprintf("%s to %s", r.paths[0], r.paths[len(r.paths)-1])
}

// release closes any file but the first, from which a replay copies calibrations.
func (r *Reader) release(p *part) {
	if p != r.first {
		_ = p.file.Close()
	}
}

// Close releases the files.
func (r *Reader) Close() {
	if r.first != nil {
		r.release(r.current)
		_ = r.first.file.Close()
	}
}
