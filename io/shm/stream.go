package shm

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"time"
)

// The errors that callers act on. Test for them with [errors.Is].
var (
	// ErrAbsent means that the stream does not exist, or is still being created.
	ErrAbsent = errors.New("no such stream; start the program that writes it")
	// ErrBusy means that the stream has a live writer.
	ErrBusy = errors.New("the stream already has a writer")
	// ErrGone means that the stream was removed, recreated or truncated, or lost its writer. Open it again.
	ErrGone = errors.New("the stream was closed, recreated or truncated, or its writer died; attach to it again")
	// ErrTimeout means that no new frame came in time.
	ErrTimeout = errors.New("no new frame came in time")
)

// Shape is what one frame of a stream holds, and how many frames the stream keeps.
type Shape struct {
	Type   Type
	Width  int // varies fastest
	Height int // 0 makes a stream of one axis; milk's logger wants vectors with a height of 1
	Depth  int // slices of a ring, of which the latest Depth - 1 can be read; 0 keeps only the newest frame
}

// Len returns the number of elements in a frame.
func (s Shape) Len() int { return s.Width * max(s.Height, 1) }

// Size returns the number of bytes in a frame.
func (s Shape) Size() int { return s.Len() * s.Type.Size() }

// String describes a frame, as in "5x3 uint16".
func (s Shape) String() string { return fmt.Sprintf("%dx%d %v", s.Width, max(s.Height, 1), s.Type) }

// Frame says which frame a reader has copied.
type Frame struct {
	Number  int64     // as published; Count if the stream carries no numbers
	Count   uint64    // the writer's count of frames (cnt0), from 1
	Missed  uint64    // frames published since the one read before, and not delivered
	Time    time.Time // of acquisition; zero if the writer gives none
	Written time.Time // of publication; likewise
}

// Dir returns the folder in which milk looks for streams: the first that exists of $MILK_SHM_DIR, /milk/shm and /tmp.
func Dir() string {
	for _, dir := range []string{os.Getenv("MILK_SHM_DIR"), "/milk/shm"} {
		if info, err := os.Stat(dir); err == nil && info.IsDir() {
			return dir
		}
	}
	return "/tmp"
}

var validName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.+-]{0,78}$`)

// Path returns the file of a stream. An empty dir means [Dir]. A name that could leave the folder is an error.
func Path(dir, name string) (string, error) {
	if !validName.MatchString(name) {
		return "", fmt.Errorf("%q is not a stream name; use 1 to 79 letters, digits and _ . + -, starting with a letter, a digit or _", name)
	}
	if dir == "" {
		dir = Dir()
	}
	return filepath.Abs(filepath.Join(dir, name+".im.shm"))
}

func checkParts(shape Shape, parts [][]byte) error {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	if size != shape.Size() {
		return fmt.Errorf("a frame is %v, or %d bytes, not %d", shape, shape.Size(), size)
	}
	return nil
}
