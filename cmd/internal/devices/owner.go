package devices

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// ownership is an flock on a file that holds the owner's process id. The lock ends with its process.
// The file stays, as removing it would let two processes lock different files of one name.
type ownership struct{ file *os.File }

// lockFolder is the same for every user, which $TMPDIR is not.
func lockFolder() string {
	if folder := os.Getenv("AOKIT_LOCKS"); folder != "" {
		return folder
	}
	if info, err := os.Stat("/run/lock"); err == nil && info.Mode()&0o002 != 0 {
		return "/run/lock"
	}
	return "/tmp"
}

func own(key, mirror string) (*ownership, error) {
	path := filepath.Join(lockFolder(), "aokit-"+key+".lock")
	file, err := openLock(path)
	if err != nil {
		return nil, fmt.Errorf("locking mirror %s: %w; remove that file, or set AOKIT_LOCKS to a folder that all the mirror's users share", mirror, err)
	}
	if err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("mirror %s is owned by %s; stop that process first", mirror, ownerOf(file))
	} else if err == nil {
		_, err = file.WriteAt(fmt.Appendf(nil, "%-10d\n", os.Getpid()), 0)
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return &ownership{file}, nil
}

// openLock never writes through a link. It creates and opens in two steps, because Linux refuses O_CREAT
// on another user's file in a shared folder.
func openLock(path string) (*os.File, error) {
	const flags = os.O_RDWR | unix.O_NOFOLLOW | unix.O_NONBLOCK
	file, err := os.OpenFile(path, flags|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		_ = file.Chmod(0o666) // whatever the umask, for the mirror's next user
		return file, nil
	} else if !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	if file, err = os.OpenFile(path, flags, 0); err != nil {
		return nil, err
	}
	var stat unix.Stat_t
	if unix.Fstat(int(file.Fd()), &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFREG || stat.Nlink != 1 {
		_ = file.Close()
		return nil, fmt.Errorf("%s is not a plain file with one name", path)
	}
	return file, nil
}

// ownerOf allows a new owner a moment to write its id.
func ownerOf(file *os.File) string {
	for range 20 {
		text := make([]byte, 10)
		n, _ := file.ReadAt(text, 0)
		if pid, err := strconv.Atoi(strings.TrimSpace(string(text[:n]))); err == nil && pid > 0 && !errors.Is(unix.Kill(pid, 0), unix.ESRCH) {
			return fmt.Sprintf("process %d", pid)
		}
		time.Sleep(5 * time.Millisecond)
	}
	return "the process that holds " + file.Name()
}

// release unlocks before it closes, as a child between fork and exec shares the lock.
func (o *ownership) release() {
	if o != nil {
		_ = unix.Flock(int(o.file.Fd()), unix.LOCK_UN)
		_ = o.file.Close()
	}
}
