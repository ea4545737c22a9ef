//go:build !linux

package shm

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"
)

var errNotLinux = fmt.Errorf("shared-memory streams need Linux: %w", errors.ErrUnsupported)

func openFile(string) (*streamFile, error)                  { return nil, errNotLinux }
func createFile(string, int64, string) (*streamFile, error) { return nil, errNotLinux }

// No file is ever opened, so nothing below is reached.
type streamFile struct {
	*os.File
	path     string
	inode    uint64
	writable bool
}

func (*streamFile) mapMemory(int) ([]byte, error) { return nil, errNotLinux }
func (*streamFile) lockAsGuest() error            { return errNotLinux }
func (*streamFile) hasCreator() bool              { return false }
func (*streamFile) abandoned() bool               { return true }
func (*streamFile) unlinked() bool                { return true }
func (*streamFile) replaced() bool                { return true }
func (*streamFile) size() int64                   { return -1 }
func (*streamFile) remove()                       {}
func (*streamFile) close()                        {}

func unmap([]byte)                                   {}
func futexWait(*atomic.Int32, uint32, time.Duration) {}
func futexWake(*atomic.Int32, int)                   {}
func alive(int32) bool                               { return false }
func taiOffset() time.Duration                       { return 0 }
