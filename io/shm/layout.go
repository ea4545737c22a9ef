package shm

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

const version = "2.00"

// Offsets in the header, under the names that ImageStreamIO gives the fields.
const (
	atName          = 32
	atNaxis         = 112
	atSize          = 116
	atNelement      = 128
	atDatatype      = 136
	atImagetype     = 144
	atCreationtime  = 152
	atLastaccess    = 168
	atAtime         = 184
	atWritetime     = 200
	atCreatorPID    = 216
	atShared        = 224
	atInode         = 232
	atLocation      = 240
	atSem           = 258
	atNBproctrace   = 260
	atCnt0          = 264
	atCnt1          = 272
	atWrite         = 288
	atNBkw          = 290
	atCBsize        = 292
	atCBindex       = 296
	atCBcycle       = 304
	atImdatamemsize = 312
	headerSize      = 384
)

const (
	keywordSize     = 128
	semaphoreSize   = 32
	traceSize       = 64
	timespecSize    = 16
	historyMetaSize = 48

	plainImage = 2       // imagetype of a vector or matrix
	ringImage  = 0x20001 // of a circular buffer whose third axis is time
	ringMask   = 0xF000F
	hostMemory = 0xFF // location -1

	maxBytes = 1 << 40 // keeps every product of sizes far from overflow
)

// layout is where the blocks of one stream lie.
type layout struct {
	Shape
	ring                                        bool // has times and a counter per slice
	keywordSlots, semaphores, traces, snapshots int

	dataSize                                                         int
	atKeywords, atSemaphores, atReadPIDs, atWritePIDs, atTraces      int
	atSliceAtimes, atSliceWritetimes, atSliceCounts, atHistory, size int
}

// place checks the sizes and sets the offsets.
func (l *layout) place() error {
	if l.Type.Size() == 0 {
		return fmt.Errorf("its elements are of %v", l.Type)
	}
	total := float64(l.Type.Size()) * (1 + float64(l.snapshots))
	for _, side := range []int{l.Width, l.Height, l.Depth, l.snapshots} {
		if side < 0 || side >= 1<<31 || l.Width == 0 {
			return fmt.Errorf("its size, %dx%dx%d with a history of %d, is out of range", l.Width, l.Height, l.Depth, l.snapshots)
		}
	}
	if total*float64(l.Width)*float64(max(l.Height, 1))*float64(max(l.Depth, 1)) > maxBytes {
		return errors.New("it is larger than 1 TiB")
	}
	l.dataSize, l.size = l.Size()*max(l.Depth, 1), headerSize
	block := func(size int) (at int) {
		at, l.size = l.size, l.size+(size+7)&^7
		return at
	}
	block(l.dataSize)
	l.atKeywords = block(keywordSize * l.keywordSlots)
	l.atSemaphores = block(semaphoreSize * (l.semaphores + 1)) // the last is the logger's
	l.atReadPIDs, l.atWritePIDs = block(4*l.semaphores), block(4*l.semaphores)
	block(4 * l.semaphores) // semctrl
	block(4 * l.semaphores) // semstatus
	l.atTraces = block(traceSize * l.traces)
	if l.ring {
		l.atSliceAtimes, l.atSliceWritetimes = block(timespecSize*l.Depth), block(timespecSize*l.Depth)
		l.atSliceCounts = block(8 * l.Depth)
	}
	block(historyMetaSize * l.snapshots)
	l.atHistory = block(l.dataSize * l.snapshots)
	return nil
}

// parseHeader trusts nothing: every offset of the layout that it returns lies inside a file of the given size.
func parseHeader(header []byte, fileSize int64) (layout, error) {
	if len(header) == 0 || header[0] == 0 {
		return layout{}, ErrAbsent // the version is written last
	}
	l, err := parseFields(header)
	if err == nil && int64(l.size) != fileSize {
		err = fmt.Errorf("it has %d bytes but its header describes %d, so it is truncated or from another build of the library", fileSize, l.size)
	}
	if err != nil {
		return layout{}, fmt.Errorf("%w; recreate it with ImageStreamIO %s, built with its default options", err, version)
	}
	return l, nil
}

func parseFields(header []byte) (layout, error) {
	if len(header) < headerSize {
		return layout{}, errors.New("it is too short for a stream")
	}
	if found := text(header[:atName]); found != version {
		return layout{}, fmt.Errorf("its version is %q", found)
	}
	if header[atLocation] != hostMemory {
		return layout{}, errors.New("its pixels are on a GPU, not in host memory")
	}
	order, naxis := binary.LittleEndian, int(header[atNaxis])
	if naxis < 1 || naxis > 3 {
		return layout{}, fmt.Errorf("it has %d axes", naxis)
	}
	var size [3]int
	for axis := range naxis {
		if size[axis] = int(order.Uint32(header[atSize+4*axis:])); size[axis] == 0 {
			return layout{}, fmt.Errorf("its axis %d is empty", axis+1)
		}
	}
	l := layout{
		Shape:        Shape{Type(header[atDatatype]), size[0], size[1], size[2]},
		ring:         naxis == 3 && order.Uint64(header[atImagetype:])&ringMask == ringImage,
		keywordSlots: int(order.Uint16(header[atNBkw:])),
		semaphores:   int(order.Uint16(header[atSem:])),
		traces:       int(order.Uint16(header[atNBproctrace:])),
		snapshots:    int(order.Uint32(header[atCBsize:])),
	}
	if err := l.place(); err != nil {
		return layout{}, err
	}
	if order.Uint64(header[atImdatamemsize:]) != uint64(l.dataSize) {
		return layout{}, errors.New("its header's sizes contradict each other")
	}
	return l, nil
}

// format fills a zeroed file as the library does, but for the version, times, process id and inode.
func (l *layout) format(file []byte, name string) {
	order := binary.LittleEndian
	copy(file[atName:], name)
	for axis, side := range []int{l.Width, l.Height, l.Depth} {
		if side > 0 {
			file[atNaxis]++
			order.PutUint32(file[atSize+4*axis:], uint32(side))
		}
	}
	order.PutUint64(file[atNelement:], uint64(l.dataSize/l.Type.Size()))
	order.PutUint64(file[atImdatamemsize:], uint64(l.dataSize))
	order.PutUint64(file[atImagetype:], plainImage)
	if l.ring {
		order.PutUint64(file[atImagetype:], ringImage)
	}
	file[atDatatype], file[atShared], file[atLocation] = byte(l.Type), 1, hostMemory
	order.PutUint16(file[atSem:], uint16(l.semaphores))
	order.PutUint16(file[atNBproctrace:], uint16(l.traces))
	order.PutUint16(file[atNBkw:], uint16(l.keywordSlots))
	order.PutUint32(file[atCBsize:], uint32(l.snapshots))
	const none, atTrigsemindex = ^uint32(0), 48
	for i := range l.semaphores {
		order.PutUint32(file[l.atSemaphores+i*semaphoreSize+8:], processShared)
		order.PutUint32(file[l.atReadPIDs+4*i:], none)
		order.PutUint32(file[l.atWritePIDs+4*i:], none)
	}
	for i := range l.traces {
		order.PutUint32(file[l.atTraces+i*traceSize+atTrigsemindex:], none)
	}
}

// text reads a C string from a field that it may fill.
func text(field []byte) string {
	before, _, _ := bytes.Cut(field, []byte{0})
	return string(before)
}
