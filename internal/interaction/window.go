package interaction

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// reach is how many frames apart two measurements may be and still be differenced.
const reach = 8

// window holds consecutive frames, one per slot, so that a lag is a difference of slots. The first slots
// are the past of the others, and give no equations.
type window struct {
	subs, actuators int
	past, end       int // equations come from slots past to end - 1

	slopes, commands, probes *mat.Dense // a lost slope is stored as 0
	usable                   []bool     // per slot and sub-aperture
	measured                 []bool     // whether the slot has slopes at all
	known                    []bool     // whether its commands are known
}

func newWindow(subs, actuators, past, size int) *window {
	slots := past + size
	return &window{
		subs: subs, actuators: actuators, past: past, end: past,
		slopes: mat.NewDense(slots, 2*subs, nil), commands: mat.NewDense(slots, actuators, nil), probes: mat.NewDense(slots, actuators, nil),
		usable: make([]bool, slots*subs), measured: make([]bool, slots), known: make([]bool, slots),
	}
}

func (w *window) full() bool { return w.end == len(w.known) }

func (w *window) usableAt(slot int) []bool { return w.usable[slot*w.subs:][:w.subs] }

func (w *window) add(frame *Frame) {
	slopes, usable := w.slopes.RawRowView(w.end), w.usableAt(w.end)
	copy(slopes, frame.Slopes)
	copy(usable, frame.Usable)
	for sub, ok := range usable {
		if !ok {
			slopes[2*sub], slopes[2*sub+1] = 0, 0
		}
	}
	w.commands.SetRow(w.end, frame.Commands)
	w.probes.SetRow(w.end, frame.Probe)
	w.measured[w.end], w.known[w.end] = true, true
	w.end++
}

// skip adds a frame without slopes. The mirror kept its last row, unless that is not known.
func (w *window) skip(known bool) {
	w.copySlot(w.end, w, w.end-1)
	w.measured[w.end], w.known[w.end] = false, known && w.known[w.end-1]
	w.end++
}

// follow starts afresh, with the latest slots of a full window, which may be w itself, as the past.
func (w *window) follow(full *window) {
	for slot := range w.past {
		w.copySlot(slot, full, full.end-w.past+slot)
	}
	w.end = w.past
}

func (w *window) copySlot(to int, source *window, from int) {
	w.slopes.SetRow(to, source.slopes.RawRowView(from))
	w.commands.SetRow(to, source.commands.RawRowView(from))
	w.probes.SetRow(to, source.probes.RawRowView(from))
	copy(w.usableAt(to), source.usableAt(from))
	w.measured[to], w.known[to] = source.measured[from], source.known[from]
}

// before returns the measured slot from which slot t is differenced, if t is measured and there is one.
func (w *window) before(t int) (int, bool) {
	for earlier := t - 1; w.measured[t] && earlier >= t-reach; earlier-- {
		if w.measured[earlier] {
			return earlier, true
		}
	}
	return 0, false
}

// knows reports whether the mirror's shape during exposure t is known.
func (w *window) knows(t int, delay float64) bool {
	return w.known[t-int(delay)] && w.known[t-int(math.Ceil(delay))]
}

// addHeld adds sign times the mix of rows that the mirror held during exposure t.
func addHeld(dst []float64, rows *mat.Dense, t int, delay, sign float64) {
	whole, part := math.Modf(delay)
	addScaled(dst, sign*(1-part), rows.RawRowView(t-int(whole)))
	if part > 0 {
		addScaled(dst, sign*part, rows.RawRowView(t-int(whole)-1))
	}
}

// blockRows equations are multiplied at once.
const blockRows = 256

// block holds a few equations.
type block struct {
	rows    int
	y, x, z *mat.Dense // of blockRows rows; y is 0 where a slope is lost
	usable  []bool     // per row and sub-aperture
}

// equations visits the equations of slots from to to - 1, block by block. The block is reused.
func (w *window) equations(b *block, differenced bool, delay float64, from, to int, visit func(*block)) {
	b.rows = 0
	for t := from; t < to; t++ {
		if w.equation(b, differenced, delay, t) {
			b.rows++
		}
		if b.rows == blockRows || b.rows > 0 && t == to-1 {
			visit(b)
			b.rows = 0
		}
	}
}

func (w *window) equation(b *block, differenced bool, delay float64, t int) bool {
	if !w.measured[t] || !w.knows(t, delay) {
		return false
	}
	y, x, z := b.y.RawRowView(b.rows), b.x.RawRowView(b.rows), b.z.RawRowView(b.rows)
	usable := b.usable[b.rows*w.subs:][:w.subs]
	clear(z)
	addHeld(z, w.probes, t, delay, 1)
	if !differenced {
		z[w.actuators] = 1
		copy(x, z)
		copy(y, w.slopes.RawRowView(t))
		copy(usable, w.usableAt(t))
		return true
	}
	earlier, ok := w.before(t)
	if !ok || !w.knows(earlier, delay) {
		return false
	}
	addHeld(z, w.probes, earlier, delay, -1)
	clear(x)
	addHeld(x, w.commands, t, delay, 1)
	addHeld(x, w.commands, earlier, delay, -1)
	w.change(y, usable, t, earlier)
	return true
}

// change writes Δd between two slots, with 0 where either has lost the slope.
func (w *window) change(dst []float64, usable []bool, t, earlier int) {
	now, then := w.slopes.RawRowView(t), w.slopes.RawRowView(earlier)
	usableNow, usableThen := w.usableAt(t), w.usableAt(earlier)
	for sub := range usable {
		dst[2*sub], dst[2*sub+1] = 0, 0
		if usable[sub] = usableNow[sub] && usableThen[sub]; usable[sub] {
			dst[2*sub], dst[2*sub+1] = now[2*sub]-then[2*sub], now[2*sub+1]-then[2*sub+1]
		}
	}
}
