package atomicfile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// File is an output under construction. Defer Abort, and call Commit once it is complete.
type File struct {
	path      string // as the user gave it
	target    string // with symbolic links followed
	temporary string // empty while the file has no name
	file      *os.File
	direct    bool // a device or a pipe
	published bool
	closed    bool
}

// Create starts a file that will replace path.
func Create(path string) (*File, error) {
	if path == "" {
		return nil, errors.New("the output file has no name; give one")
	}
	f := &File{path: path}
	earlier, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return nil, f.explain(err)
	case earlier.IsDir():
		return nil, fmt.Errorf("%s is a folder; give the name of a file to write", path)
	case earlier.Mode()&(fs.ModeCharDevice|fs.ModeNamedPipe) != 0:
		f.direct = true
		if f.file, err = os.OpenFile(path, os.O_WRONLY, 0); err != nil {
			return nil, f.explain(err)
		}
		return f, nil
	case !earlier.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not an ordinary file; give the name of a file to write", path)
	}
	f.target = followLinks(path)
	if f.file = createUnnamed(folderOf(f.target)); f.file == nil {
		f.temporary = temporaryName(f.target)
		if f.file, err = os.OpenFile(f.temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666); err != nil {
			return nil, f.explain(err)
		}
	}
	if earlier != nil {
		_ = f.file.Chmod(earlier.Mode().Perm()) // some file systems have no modes
	}
	return f, nil
}

// Check reports whether path could be written, and changes nothing. Call it before long work.
func Check(path string) error {
	if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return nil // opening and closing a pipe would end its reader's input
	}
	f, err := Create(path)
	if err == nil {
		f.Abort()
	}
	return err
}

// Write replaces path with what fill writes, unless fill fails.
func Write(path string, fill func(io.Writer) error) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Abort()
	buffered := bufio.NewWriter(f)
	if err := fill(buffered); err != nil {
		return err
	}
	if err := buffered.Flush(); err != nil {
		return err
	}
	return f.Commit()
}

// WriteBytes replaces path with data.
func WriteBytes(path string, data []byte) error {
	return Write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Write implements io.Writer.
func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	return n, f.explain(err)
}

// WriteAt implements io.WriterAt.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	n, err := f.file.WriteAt(p, offset)
	return n, f.explain(err)
}

// Sync makes the bytes so far durable.
func (f *File) Sync() error {
	if f.direct {
		return nil
	}
	return f.explain(f.file.Sync())
}

// Publish syncs the file and puts it under its name, but leaves it open to grow. Abort then keeps it.
func (f *File) Publish() error {
	if err := f.Sync(); err != nil || f.published || f.direct {
		return err
	}
	if f.temporary == "" {
		name := temporaryName(f.target)
		if err := linkUnnamed(f.file, name); err != nil {
			return f.explain(err)
		}
		f.temporary = name
	}
	if err := os.Rename(f.temporary, f.target); err != nil {
		return f.explain(err)
	}
	f.temporary, f.published = "", true
	// The rename has happened, so a folder that cannot be synced is no reason to report failure.
	if folder, err := os.Open(folderOf(f.target)); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return nil
}

// Commit publishes and closes the file.
func (f *File) Commit() error {
	if err := f.Publish(); err != nil {
		f.Abort()
		return err
	}
	f.closed = true
	return f.explain(f.file.Close())
}

// Abort closes the file and discards it unless it is published. After Commit it does nothing.
func (f *File) Abort() {
	if f.closed {
		return
	}
	f.closed = true
	_ = f.file.Close()
	if f.temporary != "" {
		_ = os.Remove(f.temporary)
	}
}

// explain words a system error in terms of the user's path, not the temporary one.
func (f *File) explain(err error) error {
	if err == nil {
		return nil
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	remedy := "check the disk, or write elsewhere"
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		name := f.target
		if name == "" {
			name = f.path
		}
		return fmt.Errorf("%s cannot be written: there is no folder %s; create it, or write elsewhere", f.path, filepath.Dir(name))
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		remedy = "choose a folder that you may write to"
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		remedy = "free some space, or write elsewhere"
	case errors.Is(err, syscall.ESPIPE):
		remedy = "this format needs a file, not a pipe or a terminal"
	case errors.Is(err, syscall.ENAMETOOLONG):
		remedy = "choose a shorter name"
	}
	return fmt.Errorf("%s cannot be written: %w; %s", f.path, err, remedy)
}

// folderOf does not clean the path, because "link/.." need not be the folder that holds link.
func folderOf(path string) string {
	if folder, _ := filepath.Split(path); folder != "" {
		return folder
	}
	return "./"
}

func temporaryName(target string) string {
	return folderOf(target) + ".aokit-" + rand.Text() + ".tmp"
}

// followLinks also follows a link whose target does not exist yet.
func followLinks(path string) string {
	const maxLinks = 40
	for range maxLinks {
		next, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(next) {
			next = folderOf(path) + next
		}
		path = next
	}
	return path
}
