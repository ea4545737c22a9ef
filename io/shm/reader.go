package shm

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"time"
)

const (
	longestSleep = 20 * time.Millisecond  // between looks at the context and the file
	pollInterval = 100 * time.Microsecond // where no wake-up can be counted on
)

// Reader takes frames from a stream.
type Reader struct {
	m         *mapping
	native    bool   // made by a live Writer, which wakes every sleeper on cnt0
	semaphore int    // claimed on another program's stream, or -1
	last      uint64 // count of the last frame delivered or skipped
	phase     uint64 // the frame of count c is in slice (c + phase) mod depth
}

// Open attaches to a stream in dir, or in [Dir] if that is empty. The frames that it already holds count as
// read; see [Reader.Rewind]. A missing stream gives [ErrAbsent].
func Open(dir, name string) (*Reader, error) {
	path, err := Path(dir, name)
	if err != nil {
		return nil, err
	}
	file, err := openFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	m, err := mapExisting(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	r := &Reader{m: m, native: file.hasCreator(), semaphore: -1}
	if err := r.start(); err != nil {
		_ = r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Reader) start() (err error) {
	defer r.m.survive(debug.SetPanicOnFault(true), &err)
	if !r.native {
		r.semaphore = r.m.claim()
	}
	r.last = r.m.count()
	return nil
}

// Shape returns the stream's shape.
func (r *Reader) Shape() Shape { return r.m.Shape }

// Keywords returns the keywords that are in use.
func (r *Reader) Keywords() ([]Keyword, error) {
	keywords, err := r.m.keywords()
	return slices.DeleteFunc(keywords, func(k Keyword) bool { return k.Kind == 0 }), err
}

// Abandoned reports whether the process that created the stream has let go of it, as when it was killed. It allocates.
func (r *Reader) Abandoned() bool { return r.m.file.abandoned() }

// Skip makes every frame published so far count as read.
func (r *Reader) Skip() error { return r.seek(0) }

// Rewind makes every frame that the stream still holds count as unread.
func (r *Reader) Rewind() error { return r.seek(r.reach()) }

func (r *Reader) seek(back uint64) (err error) {
	if r.m.memory == nil {
		return r.m.gone
	}
	defer r.m.survive(debug.SetPanicOnFault(true), &err)
	count := r.m.count()
	r.last = count - min(count, back)
	return nil
}

// reach returns how many of the latest frames can be read. A ring's oldest slice is the next to be written.
func (r *Reader) reach() uint64 {
	if r.m.ring && r.m.Depth > 1 {
		return uint64(r.m.Depth - 1)
	}
	return 1
}

// Next copies the oldest unread frame into parts, which lie end to end (see [Bytes]). If there is none it
// waits, and returns [ErrTimeout] itself after the time-out, at once if that is 0. It notices within 20 ms
// that ctx has ended or that the stream is gone ([ErrGone]). After an error the parts hold nothing of use.
// Next allocates nothing.
func (r *Reader) Next(ctx context.Context, timeout time.Duration, parts ...[]byte) (Frame, error) {
	return r.read(ctx, timeout, r.reach(), parts)
}

// Newest is like [Reader.Next], but passes over all unread frames save the latest.
func (r *Reader) Newest(ctx context.Context, timeout time.Duration, parts ...[]byte) (Frame, error) {
	return r.read(ctx, timeout, 1, parts)
}

func (r *Reader) read(ctx context.Context, timeout time.Duration, reach uint64, parts [][]byte) (_ Frame, err error) {
	m := r.m
	if m.memory == nil {
		return Frame{}, m.gone
	}
	if err := checkParts(m.Shape, parts); err != nil {
		return Frame{}, fmt.Errorf("%s: %w", m.file.path, err)
	}
	defer m.survive(debug.SetPanicOnFault(true), &err)
	for start, tries := time.Now(), 0; ; tries++ {
		if err := ctx.Err(); err != nil {
			return Frame{}, err
		}
		count := m.count()
		if count < r.last {
			return Frame{}, m.gone
		}
		if count > r.last {
			frame, whole := r.take(count-min(count-r.last, reach)+1, parts)
			if !m.intact() {
				return Frame{}, m.gone
			}
			if whole {
				frame.Missed, r.last = frame.Count-r.last-1, frame.Count
				return frame, nil
			}
			reach = 1 // the writer is on our heels
		}
		left := timeout - time.Since(start)
		if (tries > 0 || left <= 0) && r.lost() && m.count() == count {
			return Frame{}, m.gone
		}
		if left <= 0 && (tries > 0 || m.count() == count) {
			return Frame{}, ErrTimeout
		}
		r.sleep(count, max(0, min(left, longestSleep)))
	}
}

// take copies the frame of the given count, and reports whether the writer left it alone meanwhile.
func (r *Reader) take(count uint64, parts [][]byte) (frame Frame, whole bool) {
	m, guarded := r.m, r.m.ring && r.m.Depth > 1
	if !guarded && m.writing() {
		return frame, false
	}
	index := r.index(count)
	rest := m.slice(index)
	for _, part := range parts {
		rest = rest[copy(part, rest):]
	}
	frame = r.label(count, index)
	m.fence()
	if guarded {
		return frame, m.count()-count < r.reach()
	}
	return frame, !m.writing() && m.count() == count // in this order, as the writer counts before it clears the flag
}

func (r *Reader) index(count uint64) int {
	m := r.m
	if m.Depth == 0 {
		return 0
	}
	depth := uint64(m.Depth)
	if !r.native { // other writers may start at any slice
		if newest, slice := m.count(), m.word(atCnt1).Load(); !m.writing() && m.count() == newest {
			r.phase = slice%depth + depth - newest%depth
		}
	}
	return int((count%depth + r.phase) % depth)
}

func (r *Reader) label(count uint64, index int) Frame {
	m := r.m
	frame := Frame{Number: int64(count), Count: count}
	if m.ring {
		frame.Time, frame.Written = m.time(m.atSliceAtimes+index*timespecSize), m.time(m.atSliceWritetimes+index*timespecSize)
		if number := m.word(m.atSliceCounts + 8*index).Load(); number != 0 || !frame.Written.IsZero() {
			frame.Number = int64(number) // milk leaves these arrays to each writer
		}
		return frame
	}
	frame.Time, frame.Written = m.time(atAtime), m.time(atWritetime)
	if m.atNumber != 0 {
		frame.Number = int64(m.word(m.atNumber).Load())
	}
	return frame
}

func (r *Reader) lost() bool {
	return !r.m.intact() || r.m.file.replaced() || r.native && !r.m.file.hasCreator()
}

// sleep returns when the count may have passed the one seen, or at the limit.
func (r *Reader) sleep(seen uint64, limit time.Duration) {
	if r.semaphore >= 0 {
		r.m.await(r.semaphore, limit)
		return
	}
	if !r.native || seen > r.last { // the flag of an unread frame may clear with no further count
		limit = min(limit, pollInterval)
	}
	futexWait(r.m.half(atCnt0), uint32(seen), limit)
}

// Close detaches from the stream.
func (r *Reader) Close() error {
	if r.m.memory == nil {
		return nil
	}
	defer r.m.close()
	if r.semaphore >= 0 {
		defer r.m.survive(debug.SetPanicOnFault(true), new(error))
		r.m.release(r.semaphore)
	}
	return nil
}
