package shm

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/user"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// streamFile is the open file of a stream.
//
// Writers hold open-file-description locks, which end with their process and which a reader can see
// without taking them: every writer locks byte 0, and the one that made the file locks byte 1 as well.
type streamFile struct {
	*os.File
	fd       int
	path     string
	cPath    *byte // so that a look at the path allocates nothing
	inode    uint64
	writable bool
}

func openWith(path string, flags int) (*streamFile, error) {
	fd, err := unix.Open(path, flags|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_NOCTTY|unix.O_CLOEXEC, 0o600)
	if errors.Is(err, unix.ELOOP) {
		return nil, errors.New("it is a symbolic link, which is never followed; remove it, or choose another name")
	} else if err != nil {
		return nil, err
	}
	var stat unix.Stat_t
	if unix.Fstat(fd, &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFREG {
		_ = unix.Close(fd)
		return nil, errors.New("it is not a regular file; remove it, or choose another name")
	}
	return &streamFile{
		File: os.NewFile(uintptr(fd), path), fd: fd, path: path, cPath: &append([]byte(path), 0)[0],
		inode: stat.Ino, writable: flags&unix.O_RDWR != 0,
	}, nil
}

// openFile opens for reading, and for writing too if it may.
func openFile(path string) (*streamFile, error) {
	f, err := openWith(path, unix.O_RDWR)
	if errors.Is(err, os.ErrPermission) || errors.Is(err, unix.EROFS) {
		f, err = openWith(path, unix.O_RDONLY)
	}
	switch {
	case errors.Is(err, os.ErrNotExist):
		return nil, ErrAbsent
	case errors.Is(err, os.ErrPermission):
		return nil, fmt.Errorf("%w; have its owner share it with a group of yours", err)
	}
	return f, err
}

// createFile only ever writes to a file that it made itself. Whoever removes a name first holds the lock
// of its file, so of several creators exactly one wins.
func createFile(path string, size int64, group string) (*streamFile, error) {
	for range 100 {
		f, err := openWith(path, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL)
		if errors.Is(err, os.ErrExist) {
			if err := removeStale(path); err != nil {
				return nil, err
			}
			continue
		} else if err != nil {
			return nil, fmt.Errorf("%w; choose a folder for streams that exists and that you may write to", err)
		}
		if err := f.lock(2); err != nil || f.replaced() {
			f.close()
			if err != nil && !errors.Is(err, ErrBusy) {
				return nil, err
			}
			continue
		}
		if err := f.prepare(size, group); err != nil {
			f.remove()
			f.close()
			return nil, err
		}
		return f, nil
	}
	return nil, fmt.Errorf("%w, which keeps recreating it; stop that one first", ErrBusy)
}

func removeStale(path string) error {
	f, err := openFile(path)
	if errors.Is(err, ErrAbsent) {
		return nil
	} else if err != nil {
		return err
	}
	defer f.close()
	if err := f.lockAsGuest(); err != nil {
		return err
	}
	if pid := f.creator(); pid != os.Getpid() && f.mappedBy(pid) {
		return busy(pid)
	}
	if !f.replaced() {
		if err := unix.Unlink(path); err != nil && !errors.Is(err, os.ErrNotExist) {
			return fmt.Errorf("an old stream is in the way: %w; have its owner remove it, or choose another name", err)
		}
	}
	return nil
}

func busy(pid int) error {
	if pid <= 0 {
		return fmt.Errorf("%w; stop it, or choose another name", ErrBusy)
	}
	return fmt.Errorf("%w, process %d; stop it, or choose another name", ErrBusy, pid)
}

func (f *streamFile) prepare(size int64, group string) error {
	mode := os.FileMode(0o600)
	if group != "" {
		gid, err := strconv.Atoi(group)
		if found, failure := user.LookupGroup(group); failure == nil {
			gid, err = strconv.Atoi(found.Gid)
		}
		if err != nil || gid < 0 {
			return fmt.Errorf("there is no group %q; give its name or number", group)
		}
		if err := unix.Fchown(f.fd, -1, gid); err != nil {
			return fmt.Errorf("sharing it with group %q: %w; choose a group that you belong to", group, err)
		}
		mode = 0o660
	}
	if err := f.Chmod(mode); err != nil {
		return err
	}
	var err error = unix.EINTR
	for errors.Is(err, unix.EINTR) {
		err = unix.Fallocate(f.fd, 0, 0, size)
	}
	if errors.Is(err, unix.EOPNOTSUPP) {
		err = unix.Ftruncate(f.fd, size)
	}
	if err != nil {
		return fmt.Errorf("reserving %d bytes: %w; free some space, or choose another folder", size, err)
	}
	return nil
}

func (f *streamFile) lock(bytes int64) error {
	err := unix.FcntlFlock(uintptr(f.fd), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK, Len: bytes})
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		if f.hasCreator() {
			return busy(f.creator())
		}
		return busy(0)
	}
	return err
}

func (f *streamFile) lockAsGuest() error {
	if !f.writable {
		return fmt.Errorf("%w; have its owner share or remove it", os.ErrPermission)
	}
	return f.lock(1)
}

// hasCreator reports whether a live Writer made the file.
func (f *streamFile) hasCreator() bool {
	lock := unix.Flock_t{Type: unix.F_RDLCK, Start: 1, Len: 1}
	return unix.FcntlFlock(uintptr(f.fd), unix.F_OFD_GETLK, &lock) == nil && lock.Type != unix.F_UNLCK
}

func (f *streamFile) creator() int {
	var pid [4]byte
	_, _ = f.ReadAt(pid[:], atCreatorPID)
	return int(int32(binary.LittleEndian.Uint32(pid[:])))
}

// mappedBy tells a live creator from a process that has inherited its id. Another user's process cannot be
// looked into, and counts if the file is that user's.
func (f *streamFile) mappedBy(pid int) bool {
	path := fmt.Sprintf("/proc/%d/maps", pid)
	maps, err := os.ReadFile(path)
	if errors.Is(err, os.ErrPermission) {
		var process, file unix.Stat_t
		return unix.Stat(path, &process) == nil && unix.Fstat(f.fd, &file) == nil && process.Uid == file.Uid
	}
	for line := range strings.Lines(string(maps)) {
		if fields := strings.Fields(line); len(fields) > 5 && fields[4] == strconv.FormatUint(f.inode, 10) && strings.Contains(line, ".im.shm") {
			return true
		}
	}
	return false
}

func (f *streamFile) abandoned() bool {
	pid := f.creator()
	return !f.hasCreator() && (pid == os.Getpid() || !f.mappedBy(pid))
}

func (f *streamFile) size() int64 {
	var stat unix.Stat_t
	if unix.Fstat(f.fd, &stat) != nil {
		return -1
	}
	return stat.Size
}

func (f *streamFile) unlinked() bool {
	var stat unix.Stat_t
	return unix.Fstat(f.fd, &stat) != nil || stat.Nlink == 0
}

// replaced reports whether the path no longer leads to this file.
func (f *streamFile) replaced() bool {
	var stat unix.Statx_t
	cwd := unix.AT_FDCWD
	_, _, errno := unix.Syscall6(unix.SYS_STATX, uintptr(cwd), uintptr(unsafe.Pointer(f.cPath)),
		unix.AT_SYMLINK_NOFOLLOW, unix.STATX_INO, uintptr(unsafe.Pointer(&stat)), 0)
	if errno != 0 {
		return errno == unix.ENOENT || f.unlinked()
	}
	return stat.Ino != f.inode
}

func (f *streamFile) mapMemory(size int) ([]byte, error) {
	access := unix.PROT_READ
	if f.writable {
		access |= unix.PROT_WRITE
	}
	return unix.Mmap(f.fd, 0, size, access, unix.MAP_SHARED|unix.MAP_POPULATE)
}

func unmap(memory []byte) { _ = unix.Munmap(memory) }

func (f *streamFile) remove() {
	if !f.replaced() {
		_ = unix.Unlink(f.path)
	}
}

// close unlocks first, as a child between fork and exec shares the lock.
func (f *streamFile) close() {
	_ = unix.FcntlFlock(uintptr(f.fd), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_UNLCK})
	_ = f.Close()
	f.fd = -1
}
