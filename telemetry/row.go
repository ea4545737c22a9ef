package telemetry

import "time"

// State says whether the controller made a row's commands.
type State uint8

// The states, as stored in the column STATE. Controller.Command is called for the rows that are Closed, and
// for no others.
const (
	Open     State = 0
	Closed   State = 1
	Holding  State = 2 // the loop keeps its last commands, as it has nothing to go by
	Relaxing State = 3 // the loop is taking the mirror back to its reference shape
)

// Row holds one frame's measurements and the command that was sent after it.
type Row struct {
	Frame   int64 // the camera's count; it rises from row to row
	Lost    int64 // how many rows before this one were not recorded; the rest of a gap in Frame is dropped frames
	Time    time.Time
	State   State
	Latency float32 // µs from the frame's arrival to the sending of the command
	Event   string  // what changed as of this frame, in at most 80 bytes; mostly empty
	Alarm   bool    // a safety event, which Event names, began at this frame

	Slopes             []float32 // (x, y) in pixels, less the reference slopes
	Covariance         []float32 // (xx, xy, yy) in pixels²
	Intensity, Quality []float32 // per sub-aperture; nil is recorded as zeros
	Commands           []float32 // as applied: clipped, and with the perturbation
	Perturbation       []float32 // as added before clipping; nil is recorded as zeros

	Pixels []uint16 // the raw frame, or nil; only a Recorder takes it

	Truth Truth // only if the header says Simulated
}

// Truth is what only a simulator knows of a frame.
type Truth struct {
	Residual, OpenLoop float32 // phase variance after and before the mirror, rad²
	Strehl             float32
}

// Columns is a set of the columns that a file may lack.
type Columns uint8

// The optional columns.
const (
	Covariance   Columns = 1 << iota
	Perturbation         // without it, nothing was added to the commands or it is not known
	Quality              // intensity and quality
)

// Has reports whether rows have these columns.
func (h *Header) Has(columns Columns) bool { return h.Without&columns == 0 }

// NewRow returns a row with room for the header's columns, and nil slices for those that it lacks.
func (h *Header) NewRow() *Row {
	row := &Row{Slopes: make([]float32, 2*h.Subs), Commands: make([]float32, h.Actuators)}
	if h.Has(Covariance) {
		row.Covariance = make([]float32, 3*h.Subs)
	}
	if h.Has(Perturbation) {
		row.Perturbation = make([]float32, h.Actuators)
	}
	if h.Has(Quality) {
		row.Intensity, row.Quality = make([]float32, h.Subs), make([]float32, h.Subs)
	}
	return row
}

// fits reports whether from has the sizes of r, which came from NewRow.
func (r *Row) fits(from *Row) bool {
	optional := func(own, other []float32) bool { return other == nil || len(other) == len(own) }
	return len(from.Slopes) == len(r.Slopes) && len(from.Covariance) == len(r.Covariance) &&
		len(from.Commands) == len(r.Commands) && optional(r.Perturbation, from.Perturbation) &&
		optional(r.Intensity, from.Intensity) && optional(r.Quality, from.Quality)
}

// set copies a row that fits, without allocating.
func (r *Row) set(from *Row) {
	fill := func(dst, src []float32) { clear(dst[copy(dst, src):]) }
	r.Frame, r.Lost, r.Time, r.State = from.Frame, from.Lost, from.Time, from.State
	r.Latency, r.Event, r.Alarm, r.Truth = from.Latency, from.Event, from.Alarm, from.Truth
	fill(r.Slopes, from.Slopes)
	fill(r.Covariance, from.Covariance)
	fill(r.Intensity, from.Intensity)
	fill(r.Quality, from.Quality)
	fill(r.Commands, from.Commands)
	fill(r.Perturbation, from.Perturbation)
}
