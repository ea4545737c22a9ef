package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// linearLaw is another program's controller, in aokit's units and order. Each channel, an actuator or a mode,
// has the filter
//
//	Σ den[j]·x[t-j] = Σ num[i]·u[t-i],  with u = toChannels·slopes and commands = toCommands·x.
type linearLaw struct {
	toChannels               *mat.Dense
	toCommands, fromCommands *mat.Dense // nil if the channels are the actuators
	num, den                 *mat.Dense // a row for each channel, or one for all
	// references has one row: what was taken off each stored slope, and then each stored command. It only
	// tells how coarsely they were rounded.
	references *mat.Dense
}

var lawExtensions = []string{"LAW_INPUT", "LAW_OUTPUT", "LAW_MODES", "LAW_NUM", "LAW_DEN", "LAW_REFERENCES"}

func (w *linearLaw) matrices() []**mat.Dense {
	return []**mat.Dense{&w.toChannels, &w.toCommands, &w.fromCommands, &w.num, &w.den, &w.references}
}

func (h *Header) writeLinearLaw(w *fits.Writer) (err error) {
	for i := 0; h.linear != nil && i < len(lawExtensions); i++ {
		err = cmp.Or(err, writeMatrix(w, lawExtensions[i], nil, *h.linear.matrices()[i]))
	}
	return err
}

func (h *Header) readLinearLaw(file *product.File) (err error) {
	if !file.Has(lawExtensions[0]) {
		return nil
	}
	h.linear = new(linearLaw)
	for i, m := range h.linear.matrices() {
		if *m, _, err = readMatrix(file, lawExtensions[i]); err != nil {
			return err
		}
	}
	if !h.linear.suits(h) {
		return fmt.Errorf("%s: the shapes of its LAW extensions do not agree; use an intact copy", file.Path())
	}
	return nil
}

func (w *linearLaw) suits(h *Header) bool {
	is := func(m *mat.Dense, rows, columns int) bool {
		return m != nil && m.RawMatrix().Rows == rows && m.RawMatrix().Cols == columns
	}
	channels, _ := w.toChannels.Dims()
	filter := func(m *mat.Dense) bool {
		return m != nil && m.RawMatrix().Cols <= longestDelay && (m.RawMatrix().Rows == 1 || m.RawMatrix().Rows == channels)
	}
	direct := w.toCommands == nil && w.fromCommands == nil && channels == h.Actuators
	return is(w.toChannels, channels, 2*h.Subs) && is(w.references, 1, 2*h.Subs+h.Actuators) && filter(w.num) && filter(w.den) &&
		(direct || is(w.toCommands, h.Actuators, channels) && is(w.fromCommands, channels, h.Actuators))
}

// rounding is the error allowed in a sum, as a share of its terms' magnitudes. The recorded computer added
// them in an unknown order, perhaps in float32.
const rounding = 4.0 / (1 << 23)

// bounded holds values, and for each the sum of the magnitudes of the terms that made it.
type bounded struct{ value, size []float64 }

func newBounded(n int) bounded { return bounded{make([]float64, n), make([]float64, n)} }

// setStored takes values from which references were subtracted. A lost measurement moves nothing.
func (b bounded) setStored(values []float32, references []float64) {
	for i, value := range values {
		if value-value != 0 {
			value = 0
		}
		b.value[i], b.size[i] = float64(value), math.Abs(float64(value))+math.Abs(references[i])
	}
}

// setProduct sets b to m·x, where nil is the identity.
func (b bounded) setProduct(m *mat.Dense, x bounded) {
	if m == nil {
		copy(b.value, x.value)
		copy(b.size, x.size)
		return
	}
	for i := range b.value {
		var value, size float64
		for j, weight := range m.RawRowView(i) {
			value, size = value+weight*x.value[j], size+math.Abs(weight)*x.size[j]
		}
		b.value[i], b.size[i] = value, size
	}
}

// linearRun follows a recording. The earlier x in its filter are the recorded ones, so rounding does not build
// up, and a changed command shows where it is.
type linearRun struct {
	*linearLaw
	lower, upper                         []float32
	inputs, outputs                      []bounded // the newest first
	slopes, recorded, filtered, expected bounded
}

func newLinearRun(h *Header) *linearRun {
	channels, _ := h.linear.toChannels.Dims()
	r := &linearRun{
		linearLaw: h.linear, slopes: newBounded(2 * h.Subs), filtered: newBounded(channels),
		recorded: newBounded(h.Actuators), expected: newBounded(h.Actuators),
	}
	r.lower, r.upper = h.limits()
	for range r.num.RawMatrix().Cols {
		r.inputs = append(r.inputs, newBounded(channels))
	}
	for range r.den.RawMatrix().Cols {
		r.outputs = append(r.outputs, newBounded(channels))
	}
	return r
}

// memory returns the number of earlier rows on which a command depends.
func (r *linearRun) memory() int { return max(len(r.inputs), len(r.outputs)) - 1 }

func (r *linearRun) step(row *Row) {
	for _, history := range [][]bounded{r.inputs, r.outputs} {
		oldest := history[len(history)-1]
		copy(history[1:], history)
		history[0] = oldest
	}
	references := r.references.RawRowView(0)
	r.slopes.setStored(row.Slopes, references)
	r.recorded.setStored(row.Commands, references[len(row.Slopes):])
	r.inputs[0].setProduct(r.toChannels, r.slopes)
	r.outputs[0].setProduct(r.fromCommands, r.recorded)
	for k := range r.filtered.value {
		num, den := r.num.RawRowView(k%r.num.RawMatrix().Rows), r.den.RawRowView(k%r.den.RawMatrix().Rows)
		var value, size float64
		for i, b := range num {
			value, size = value+b*r.inputs[i].value[k], size+math.Abs(b)*r.inputs[i].size[k]
		}
		for j := 1; j < len(den); j++ {
			value, size = value-den[j]*r.outputs[j].value[k], size+math.Abs(den[j])*r.outputs[j].size[k]
		}
		r.filtered.value[k], r.filtered.size[k] = value/den[0], size/math.Abs(den[0])
	}
	r.expected.setProduct(r.toCommands, r.filtered)
}

// compare counts the actuators that differ in the last step. A command may or may not have been clipped.
func (r *linearRun) compare(tolerance float64) (misses int, first *Difference, largest float64) {
	for j, want := range r.expected.value {
		got, size := r.recorded.value[j], r.expected.size[j]+r.recorded.size[j]
		if clipped := min(max(want, float64(r.lower[j])), float64(r.upper[j])); math.Abs(got-clipped) < math.Abs(got-want) {
			want = clipped
		}
		distance := math.Abs(got - want)
		if largest = max(largest, distance); distance <= rounding*size+tolerance && size < math.Inf(1) {
			continue
		}
		if misses++; first == nil {
			first = &Difference{Actuator: j, Recorded: float32(got), Recomputed: float32(want)}
		}
	}
	return misses, first, largest
}

// addLinear checks the rows from first to before end against the header's linear law, up to the first difference.
func (v *Verdict) addLinear(ctx context.Context, from source, first, end int, tolerance float64, progress func(int)) error {
	h, _ := from.describe()
	run, row := newLinearRun(h), h.NewRow()
	for at, known := max(0, first-run.memory()), 0; at < end && v.First == nil; at, known = at+1, known+1 {
		last := row.Frame
		if err := cmp.Or(ctx.Err(), from.read(row, at)); err != nil {
			return err
		}
		if row.Lost > 0 {
			known = 0
		}
		if run.step(row); at < first {
			continue
		}
		if at > first {
			v.Lost, v.Dropped = v.Lost+row.Lost, v.Dropped+max(0, row.Frame-last-1-row.Lost)
		}
		if at%256 == 0 {
			progress(at)
		}
		misses, difference, largest := run.compare(tolerance)
		// Until the filter's past is known, a row counts only if it looks like a start from rest.
		if row.State != Closed || known < run.memory() && (known != at || 2*misses > h.Actuators) {
			v.Open++
		} else if v.Largest = max(v.Largest, largest); misses == 0 {
			v.Closed++
		} else {
			difference.Frame, v.First = row.Frame, difference
		}
	}
	return nil
}

// verifyLinear is addLinear with the failures explained.
func (v *Verdict) verifyLinear(ctx context.Context, path string, from source, first, end int, tolerance float64, progress func(int)) error {
	before := *v
	switch err := v.addLinear(ctx, from, first, end, tolerance, progress); {
	case err != nil:
		return err
	case v.First != nil:
		d := v.First
		if slices.ContainsFunc([]float32{d.Recomputed, float32(v.Largest)}, func(x float32) bool { return x-x != 0 }) {
			v.First, v.Largest = nil, 0 // JSON has no such numbers
		}
		return fmt.Errorf("%s differs first at frame %d, actuator %d: recorded %v, recomputed %v of the stroke; "+
			"the file was altered, or the loop did more than its matrix and filter say", path, d.Frame, d.Actuator, d.Recorded, d.Recomputed)
	case v.Closed-before.Closed < v.Open-before.Open:
		return fmt.Errorf("%s cannot be verified: in most rows the loop is open, or the filter's past is missing; "+
			"give a longer, unbroken recording of a closed loop", path)
	}
	return nil
}
