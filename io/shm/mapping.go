package shm

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"sync/atomic"
	"time"
	"unsafe"
)

// mapping is a stream in this process's memory. Its layout is read once, so that nothing another process
// writes into the header can send an access astray.
type mapping struct {
	layout
	file     *streamFile
	memory   []byte
	identity [atLastaccess]byte // the header as it was at the start, up to the first field that changes
	atNumber int                // the value of NumberKeyword, or 0
	tai      time.Duration      // the stream's clock minus UTC
	pid      int32
	gone     error // made beforehand, as the frame path returns it
	barrier  atomic.Uint32
}

func newMapping(file *streamFile, l layout) (*mapping, error) {
	memory, err := file.mapMemory(l.size)
	if err != nil {
		return nil, err
	}
	return &mapping{
		layout: l, file: file, memory: memory, tai: taiOffset(), pid: int32(os.Getpid()),
		gone: fmt.Errorf("%s: %w", file.path, ErrGone),
	}, nil
}

// mapExisting closes the file if it fails.
func mapExisting(file *streamFile) (m *mapping, err error) {
	defer func() {
		if err != nil {
			file.close()
		}
	}()
	header := make([]byte, headerSize)
	n, err := file.ReadAt(header, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	l, err := parseHeader(header[:n], file.size())
	if err != nil {
		return nil, err
	}
	if m, err = newMapping(file, l); err != nil {
		return nil, err
	}
	copy(m.identity[:], header)
	if err := m.findNumber(); err != nil {
		unmap(m.memory)
		return nil, ErrGone
	}
	return m, nil
}

func (m *mapping) findNumber() error {
	keywords, err := m.keywords()
	for i, keyword := range keywords {
		if keyword.Name == NumberKeyword && keyword.Kind == Integer {
			m.atNumber = m.atKeywords + i*keywordSize + atValue
		}
	}
	return err
}

func (m *mapping) keywords() (keywords []Keyword, err error) {
	if m.memory == nil {
		return nil, m.gone
	}
	defer m.survive(debug.SetPanicOnFault(true), &err)
	for i := range m.keywordSlots {
		keywords = append(keywords, decodeKeyword(m.memory[m.atKeywords+i*keywordSize:]))
	}
	return keywords, nil
}

// survive turns the SIGBUS of a truncated file into an error. Every access to the memory runs under
//
//	defer m.survive(debug.SetPanicOnFault(true), &err)
func (m *mapping) survive(before bool, err *error) {
	debug.SetPanicOnFault(before)
	if cause := recover(); cause != nil {
		if _, fault := cause.(interface{ Addr() uintptr }); !fault {
			panic(cause)
		}
		*err = m.gone
	}
}

// intact reports whether the file still has its size and header. A file cut within a page raises no SIGBUS.
func (m *mapping) intact() bool {
	return m.file.size() == int64(m.size) && bytes.Equal(m.memory[:len(m.identity)], m.identity[:])
}

func (m *mapping) close() {
	unmap(m.memory)
	m.memory = nil
	m.file.close()
}

func (m *mapping) word(at int) *atomic.Uint64 { return (*atomic.Uint64)(unsafe.Pointer(&m.memory[at])) }
func (m *mapping) half(at int) *atomic.Int32  { return (*atomic.Int32)(unsafe.Pointer(&m.memory[at])) }

// fence keeps plain loads and stores on their side of the atomic ones, on processors that would move them.
func (m *mapping) fence() { m.barrier.Add(1) }

func (m *mapping) count() uint64 { return m.word(atCnt0).Load() }
func (m *mapping) writing() bool { return m.half(atWrite).Load()&0xFF != 0 }

func (m *mapping) slice(index int) []byte {
	return m.memory[headerSize+index*m.Size():][:m.Size()]
}

func (m *mapping) putTime(at int, t time.Time) {
	var stamp [2]int64
	if !t.IsZero() {
		t = t.Add(m.tai)
		stamp = [2]int64{t.Unix(), int64(t.Nanosecond())}
	}
	copy(m.memory[at:], Bytes(stamp[:]))
}

func (m *mapping) time(at int) time.Time {
	seconds := int64(m.word(at).Load())
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(seconds, int64(m.word(at+8).Load())).Add(-m.tai)
}
