package telemetry

import (
	"sync"
	"sync/atomic"
)

// ring is a queue from one goroutine to another, without locks. Its slots are filled and read in place.
type ring[T any] struct {
	slots      []T
	head, tail atomic.Int64 // how many were pushed, and popped
}

func newRing[T any](slots int) *ring[T] { return &ring[T]{slots: make([]T, slots)} }

func (r *ring[T]) hasRoom() bool { return r.head.Load()-r.tail.Load() < int64(len(r.slots)) }
func (r *ring[T]) back() *T      { return &r.slots[r.head.Load()%int64(len(r.slots))] }
func (r *ring[T]) push()         { r.head.Add(1) }
func (r *ring[T]) pop()          { r.tail.Add(1) }

// front returns the oldest slot, or nil if there is none.
func (r *ring[T]) front() *T {
	if tail := r.tail.Load(); tail < r.head.Load() {
		return &r.slots[tail%int64(len(r.slots))]
	}
	return nil
}

// entry is a row in the history.
type entry struct {
	row     *Row
	head    *Header // of a file that would start with this row, or nil if none can
	changed bool    // the controller is not that of the row before, so a file must start here
	rotate  bool    // the recording is due for a new file
}

// history holds the latest rows, which are indexed from the recorder's first. The oldest are overwritten,
// whether or not they were read. Its lock is held only to copy a row.
type history struct {
	lock    sync.Mutex
	entries []entry
	next    atomic.Int64 // the index of the next row
}

func newHistory(header *Header, size int) *history {
	h := &history{entries: make([]entry, size)}
	for i := range h.entries {
		h.entries[i].row = header.NewRow()
	}
	return h
}

func (h *history) size() int64 { return int64(len(h.entries)) }

func (e *entry) set(from *entry) {
	e.row.set(from.row)
	e.head, e.changed, e.rotate = from.head, from.changed, from.rotate
}

func (h *history) add(e *entry) {
	h.lock.Lock()
	defer h.lock.Unlock()
	h.entries[h.next.Load()%h.size()].set(e)
	h.next.Add(1)
}

// fetch copies an entry that was added, or reports that it has been overwritten.
func (h *history) fetch(dst *entry, index int64) bool {
	h.lock.Lock()
	defer h.lock.Unlock()
	if index < h.next.Load()-h.size() {
		return false
	}
	dst.set(&h.entries[index%h.size()])
	return true
}

// headNear returns the index of the last head at or before an index, or else of the first after it, or else the
// next index. It passes over the oldest quarter of a full history, which would be gone before it is written.
func (h *history) headNear(index int64) int64 {
	h.lock.Lock()
	defer h.lock.Unlock()
	next := h.next.Load()
	found := next
	for i := next - 1; i >= max(next-h.size()*3/4, 0) && found > index; i-- {
		if h.entries[i%h.size()].head != nil {
			found = i
		}
	}
	return found
}
