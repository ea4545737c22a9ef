package shm

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"time"
)

// Spec describes a stream to create.
type Spec struct {
	Shape
	Keywords   []Keyword
	Group      string // name or number of a group that may read and write it; otherwise only the user may
	Semaphores int    // for milk's readers, one each; 0 means 10. A [Reader] needs none.
	History    int    // milk's CBsize: copies of the whole data block, which only milk reads
}

// Writer publishes frames.
type Writer struct {
	m       *mapping
	created bool
}

// Create makes a stream in dir, or in [Dir] if that is empty. It replaces a file that a dead writer left,
// and returns [ErrBusy] if the writer lives. All the memory is reserved and touched at once.
func Create(dir, name string, spec Spec) (*Writer, error) {
	path, err := Path(dir, name)
	if err != nil {
		return nil, err
	}
	w, err := create(path, name, spec)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return w, nil
}

func (s Spec) layout() (layout, error) {
	l := layout{
		Shape: s.Shape, ring: s.Depth > 0, keywordSlots: len(s.Keywords),
		semaphores: cmp.Or(s.Semaphores, 10), traces: 10, snapshots: s.History,
	}
	if l.ring && l.Height == 0 {
		l.Height = 1
	}
	if l.semaphores < 0 || max(l.semaphores, l.keywordSlots) > math.MaxUint16 {
		return l, errors.New("a stream holds 1 to 65535 semaphores, and at most as many keywords")
	}
	for _, keyword := range s.Keywords {
		if err := keyword.check(); err != nil {
			return l, err
		}
	}
	err := l.place()
	return l, err
}

func create(path, name string, spec Spec) (*Writer, error) {
	l, err := spec.layout()
	if err != nil {
		return nil, err
	}
	file, err := createFile(path, int64(l.size), spec.Group)
	if err != nil {
		return nil, err
	}
	m, err := newMapping(file, l)
	if err != nil {
		file.remove()
		file.close()
		return nil, err
	}
	w := &Writer{m: m, created: true}
	if err := w.format(name, spec.Keywords); err != nil {
		_ = w.Close()
		return nil, ErrGone
	}
	return w, nil
}

func (w *Writer) format(name string, keywords []Keyword) (err error) {
	m := w.m
	defer m.survive(debug.SetPanicOnFault(true), &err)
	clear(m.memory) // takes the page faults now
	m.format(m.memory, name)
	for i, keyword := range keywords {
		keyword.encode(m.memory[m.atKeywords+i*keywordSize:])
	}
	m.putTime(atCreationtime, time.Now())
	m.putTime(atLastaccess, time.Now())
	m.half(atCreatorPID).Store(m.pid)
	m.word(atInode).Store(m.file.inode)
	m.half(0).Store(int32(binary.LittleEndian.Uint32([]byte(version))))
	copy(m.identity[:], m.memory)
	return m.findNumber()
}

// Attach writes to a stream that another program made, such as the input of a mirror's driver. It returns
// [ErrBusy] if another [Writer] has the stream, or if frames are arriving in it.
func Attach(dir, name string) (*Writer, error) {
	path, err := Path(dir, name)
	if err != nil {
		return nil, err
	}
	w, err := attach(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return w, nil
}

func attach(path string) (*Writer, error) {
	file, err := openFile(path)
	if err != nil {
		return nil, err
	}
	if err := file.lockAsGuest(); err != nil {
		file.close()
		return nil, err
	}
	m, err := mapExisting(file)
	if err != nil {
		return nil, err
	}
	w := &Writer{m: m}
	if err := w.expectQuiet(); err != nil {
		m.close()
		return nil, err
	}
	return w, nil
}

// expectQuiet looks for a writer that takes no lock, as milk's do not.
func (w *Writer) expectQuiet() (err error) {
	defer w.m.survive(debug.SetPanicOnFault(true), &err)
	before := w.m.count()
	time.Sleep(50 * time.Millisecond)
	if w.m.count() != before {
		return fmt.Errorf("%w, for frames are arriving in it; stop that writer first", ErrBusy)
	}
	return nil
}

// Shape returns the stream's shape.
func (w *Writer) Shape() Shape { return w.m.Shape }

// Publish stores one frame, given as parts that lie end to end (see [Bytes]), and wakes the readers.
// A ring keeps the number with each slice; another stream keeps it only if it has the [NumberKeyword].
// Publish never waits and never allocates. It returns [ErrGone] if the file was removed or truncated.
func (w *Writer) Publish(number int64, acquired time.Time, parts ...[]byte) (err error) {
	m := w.m
	if m.memory == nil {
		return m.gone
	}
	if err := checkParts(m.Shape, parts); err != nil {
		return fmt.Errorf("%s: %w", m.file.path, err)
	}
	defer m.survive(debug.SetPanicOnFault(true), &err)
	index := 0
	if m.Depth > 0 {
		index = int((m.word(atCnt1).Load() + 1) % uint64(m.Depth))
	}
	m.half(atWrite).Or(1)
	m.fence()
	rest := m.slice(index)
	for _, part := range parts {
		rest = rest[copy(rest, part):]
	}
	w.snapshot()
	w.label(index, number, acquired)
	m.word(atCnt0).Add(1)
	m.half(atWrite).And(^0xFF)
	w.wake()
	if !m.intact() || m.file.unlinked() {
		return m.gone
	}
	return nil
}

func (w *Writer) snapshot() {
	m := w.m
	if m.snapshots == 0 {
		return
	}
	slot := (int(uint32(m.half(atCBindex).Load())) + 1) % m.snapshots
	copy(m.memory[m.atHistory+slot*m.dataSize:], m.memory[headerSize:][:m.dataSize])
	if slot == 0 {
		m.word(atCBcycle).Add(1)
	}
	m.half(atCBindex).Store(int32(slot))
}

func (w *Writer) label(index int, number int64, acquired time.Time) {
	m, now := w.m, time.Now()
	m.putTime(atAtime, acquired)
	m.putTime(atWritetime, now)
	if m.atNumber != 0 {
		m.word(m.atNumber).Store(uint64(number))
	}
	if m.ring {
		m.putTime(m.atSliceAtimes+index*timespecSize, acquired)
		m.putTime(m.atSliceWritetimes+index*timespecSize, now)
		m.word(m.atSliceCounts + 8*index).Store(uint64(number))
	}
	if m.Depth > 0 {
		m.word(atCnt1).Store(uint64(index))
	}
}

// wake rouses our readers, which all sleep on cnt0, and then milk's, which have a semaphore each.
func (w *Writer) wake() {
	m := w.m
	if w.created {
		futexWake(m.half(atCnt0), math.MaxInt32)
	}
	for i := range m.semaphores {
		m.post(i)
		m.half(m.atWritePIDs + 4*i).Store(m.pid)
	}
	m.post(m.semaphores)
}

// Close removes a stream that [Create] made; its readers get the frames that are left and then [ErrGone].
// A stream from [Attach] stays as it is.
func (w *Writer) Close() error {
	m := w.m
	if m.memory == nil {
		return nil
	}
	defer m.close()
	if w.created {
		defer m.survive(debug.SetPanicOnFault(true), new(error))
		m.file.remove()
		futexWake(m.half(atCnt0), math.MaxInt32)
	}
	return nil
}
