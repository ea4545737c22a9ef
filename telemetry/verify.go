package telemetry

import (
	"context"
	"fmt"
	"math"
	"runtime"

	"github.com/aokit/aokit/calib"
)

// Verdict is what [Verify] found.
type Verdict struct {
	Verified bool        `json:"verified"`
	Files    int         `json:"files"`
	Lost     int64       `json:"lost_rows"`      // between the files
	Closed   int         `json:"closed_frames"`  // whose commands were reproduced
	Open     int         `json:"open_frames"`    // whose commands no controller made; they are taken as recorded
	Dropped  int64       `json:"dropped_frames"` // by the camera
	Largest  float64     `json:"largest_difference"`
	First    *Difference `json:"first_difference,omitempty"`
}

// Difference is a command that was not reproduced.
type Difference struct {
	Frame      int64   `json:"frame"`
	Actuator   int     `json:"actuator"` // counted from 0
	Recorded   float32 `json:"recorded"`
	Recomputed float32 `json:"recomputed"`
}

// Verify recomputes a recording's commands from its slopes, settings and matrix. A tolerance of zero asks for
// every bit. Progress may be nil.
//
// The error is nil only if every closed-loop command was reproduced and the file's checksums hold. Otherwise
// it names the first difference, or says why the recording cannot be verified; the verdict covers the rows before.
func Verify(ctx context.Context, path string, tolerance float64, progress calib.Progress) (Verdict, error) {
	return ReaderOptions{}.Verify(ctx, []string{path}, tolerance, progress)
}

// Verify is [Verify] for a series and a range. Each file starts from the state in its own head, so the rows of
// a file that come before the range are computed too, though not compared.
func (o ReaderOptions) Verify(ctx context.Context, paths []string, tolerance float64, progress calib.Progress) (Verdict, error) {
	spans, err := planSeries(paths, o)
	if err != nil {
		return Verdict{}, err
	}
	total, report := 0, func(int) {}
	for _, s := range spans {
		total += s.end
	}
	if progress != nil {
		report = progress("verify", total)
	}
	var verdict Verdict
	for done, i := 0, 0; i < len(spans); done, i = done+spans[i].end, i+1 {
		if err := verdict.addFile(ctx, spans[i], o, tolerance, func(rows int) { report(done + rows) }); err != nil {
			return verdict, err
		}
		if verdict.Files++; i > 0 {
			verdict.Lost += spans[i].lost
		}
	}
	if verdict.Closed == 0 {
		return verdict, fmt.Errorf("%s cannot be verified: the loop was open in all its %d rows; give a recording of a closed loop",
			seriesName(spans[0].path, spans[len(spans)-1].path), verdict.Open)
	}
	verdict.Verified = true
	return verdict, nil
}

func (v *Verdict) addFile(ctx context.Context, s *span, options ReaderOptions, tolerance float64, progress func(int)) error {
	from, err := readSpans([]*span{{path: s.path, end: s.end, rows: s.rows, shift: s.shift, run: s.run, outline: s.outline}}, options)
	if err != nil {
		return err
	}
	defer from.Close()
	if own, ok := from.first.(selfVerifier); ok {
		err = own.verify(ctx, v, s.first, s.end, tolerance, progress)
	} else if from.linear != nil {
		err = v.verifyLinear(ctx, s.path, from.first, s.first, s.end, tolerance, progress)
	} else {
		err = v.addRows(ctx, from, s, tolerance, progress)
	}
	if err != nil {
		return err
	}
	return from.first.checkSums() // last, as a difference says more than a failed checksum
}

func (v *Verdict) addRows(ctx context.Context, from *Reader, s *span, tolerance float64, progress func(int)) error {
	switch {
	case from.Controller.Name == "" || from.Plant.Imat == nil || math.IsNaN(from.Plant.Delay):
		return fmt.Errorf("%s cannot be verified: it does not hold the controller's settings and matrix, as plain "+
			"telemetry never does; give a recording made by aoloop or aoreplay run", s.path)
	case from.Rows == 0:
		return fmt.Errorf("%s cannot be verified: it has no rows; give a recording of a loop that ran", s.path)
	case from.Resumed && from.State == nil:
		return fmt.Errorf("%s cannot be verified: it starts in mid-run, where the controller's state was not known; "+
			"leave it out, and record with --resumable in future", s.path)
	}
	l, err := newLaw(&from.Header)
	if err != nil {
		return fmt.Errorf("%s cannot be verified: %w", s.path, err)
	}
	var last int64
	return from.each(ctx, progress, func(row *Row) error {
		opening, counted := from.at == 1, from.at > s.first
		if row.Lost > 0 && (!opening || !from.Resumed) {
			return fmt.Errorf("%s cannot be verified from frame %d on: the recorder lost %d rows there, and the controller's "+
				"state with them (the %d closed-loop frames before are reproduced); give a range that ends there", s.path, row.Frame, row.Lost, v.Closed)
		}
		if opening && v.Files > 0 && s.lost == 0 {
			v.Lost += row.Lost
		}
		for last++; !opening && last < row.Frame; last++ {
			if l.repeat(); counted {
				v.Dropped++
			}
		}
		last = row.Frame
		if row.State == Closed {
			if commands := l.answer(row); counted {
				v.compare(row, commands, tolerance)
			}
		} else if counted {
			v.Open++
		}
		if v.First != nil {
			return v.First.explain(s.path, from.Architecture)
		}
		l.apply(row)
		return nil
	})
}

func (v *Verdict) compare(row *Row, recomputed []float32, tolerance float64) {
	for j, recorded := range row.Commands {
		distance := math.Abs(float64(recorded) - float64(recomputed[j]))
		v.Largest = max(v.Largest, distance)
		if !(distance <= tolerance) {
			v.First = &Difference{Frame: row.Frame, Actuator: j, Recorded: recorded, Recomputed: recomputed[j]}
			return
		}
	}
	v.Closed++
}

func (d *Difference) explain(path, architecture string) error {
	cause := "the file was altered, or recorded by another version of aokit"
	if architecture != runtime.GOARCH {
		cause = fmt.Sprintf("it was recorded on %s, which may round otherwise than %s, so try --tolerance 1e-4", architecture, runtime.GOARCH)
	}
	return fmt.Errorf("%s differs first at frame %d, actuator %d: recorded %v, recomputed %v; %s",
		path, d.Frame, d.Actuator, d.Recorded, d.Recomputed, cause)
}
