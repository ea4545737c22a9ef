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
	var verdict Verdict
	from, err := newReader([]string{path}, false) // a difference says more than a failed checksum, so it goes first
	if err != nil {
		return verdict, err
	}
	defer from.Close()
	if from.Controller.Name == "" || from.Plant.Imat == nil || math.IsNaN(from.Plant.Delay) {
		return verdict, fmt.Errorf("%s cannot be verified: it does not hold the controller's settings and matrix, as plain "+
			"telemetry never does; give a recording made by aoloop or aoreplay run", path)
	}
	if from.Rows == 0 {
		return verdict, fmt.Errorf("%s cannot be verified: it has no rows; give a recording of a loop that ran", path)
	}
	l, err := newLaw(&from.Header)
	if err != nil {
		return verdict, fmt.Errorf("%s cannot be verified: %w", path, err)
	}
	var report func(int)
	if progress != nil {
		report = progress("verify", from.Rows)
	}
	var last int64
	err = from.each(ctx, report, func(row *Row) error {
		if row.Lost > 0 {
			return fmt.Errorf("%s cannot be verified from frame %d on: the recorder lost %d rows there, and the controller's "+
				"state with them (the %d closed-loop frames before are reproduced); record to a faster disk", path, row.Frame, row.Lost, verdict.Closed)
		}
		for last++; verdict.Closed+verdict.Open > 0 && last < row.Frame; last++ {
			l.repeat()
			verdict.Dropped++
		}
		last = row.Frame
		if row.State == Open {
			verdict.Open++
		} else if verdict.compare(row, l.answer(row), tolerance); verdict.First != nil {
			return verdict.First.explain(path, from.Architecture)
		}
		l.apply(row)
		return nil
	})
	if err == nil && verdict.Closed == 0 {
		err = fmt.Errorf("%s cannot be verified: the loop was open in all its %d rows; give a recording of a closed loop", path, verdict.Open)
	}
	if err == nil {
		err = from.first.checkSums()
	}
	verdict.Verified = err == nil
	return verdict, err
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
