package fits

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
)

const gzipMagic = "\x1f\x8b"

// unpacked is the content of a gzip file. It goes to a nameless temporary file, only as far as it is asked for.
type unpacked struct {
	path         string
	info         os.FileInfo
	packed, copy *os.File
	users        int // guarded by latest

	mutex  sync.Mutex
	stream *gzip.Reader
	size   int64 // in copy
	end    error // why no more will come
}

// latest keeps the last gzip file unpacked, because callers open a file several times to learn what it is.
var latest struct {
	sync.Mutex
	content *unpacked
}

// unpack returns the file itself unless it is compressed with gzip. It takes the file over.
func unpack(path string, file *os.File, info os.FileInfo) (io.ReaderAt, error) {
	var magic [len(gzipMagic)]byte
	if _, _ = file.ReadAt(magic[:], 0); string(magic[:]) != gzipMagic {
		return file, nil
	}
	latest.Lock()
	defer latest.Unlock()
	if u := latest.content; u != nil && u.reusableFor(path, info) {
		_ = file.Close()
		u.users++
		return &unpackedUser{unpacked: u}, nil
	}
	u := &unpacked{path: path, info: info, packed: file, users: 2}
	var err error
	if u.stream, err = gzip.NewReader(bufio.NewReaderSize(file, readChunk)); err == nil {
		if u.copy, err = os.CreateTemp("", "aokit-*.fits"); err == nil {
			_ = os.Remove(u.copy.Name())
		}
	}
	if err != nil {
		_ = file.Close()
		return nil, u.explain(err)
	}
	if latest.content != nil {
		latest.content.release()
	}
	latest.content = u
	return &unpackedUser{unpacked: u}, nil
}

func (u *unpacked) reusableFor(path string, info os.FileInfo) bool {
	u.mutex.Lock()
	defer u.mutex.Unlock()
	return errors.Is(u.end, io.EOF) && u.path == path &&
		os.SameFile(u.info, info) && u.info.Size() == info.Size() && u.info.ModTime().Equal(info.ModTime())
}

func (u *unpacked) release() {
	if u.users--; u.users == 0 {
		_, _ = u.packed.Close(), u.copy.Close()
	}
}

func (u *unpacked) explain(err error) error {
	if failure, ok := errors.AsType[*os.PathError](err); ok && failure.Op != "read" {
		return SourceError{fmt.Errorf("%s cannot be unpacked into %s: %w; set TMPDIR to a folder with room, or use gunzip", u.path, os.TempDir(), failure.Err)}
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return SourceError{fmt.Errorf("%s is truncated: its gzip stream ends early; copy or make it again", u.path)}
	}
	return SourceError{fmt.Errorf("%s is damaged (%w); copy or make it again", u.path, err)}
}

// reach unpacks up to an offset and somewhat beyond, so that the stream's own checksum is met with the last data.
func (u *unpacked) reach(offset int64) error {
	const beyond = 1 << 20
	switch {
	case offset > maxUnpackedSize:
		return SourceError{fmt.Errorf("%s claims to unpack to more than the limit of %d GiB; unpack it with gunzip", u.path, maxUnpackedSize>>30)}
	case offset > maxPacking*u.info.Size()+blockSize:
		return io.EOF
	}
	u.mutex.Lock()
	defer u.mutex.Unlock()
	if u.end == nil && offset+beyond/2 > u.size {
		n, err := io.CopyN(u.copy, u.stream, offset+beyond-u.size)
		if u.size += n; errors.Is(err, io.EOF) || errors.Is(err, gzip.ErrHeader) { // padding may follow the stream
			u.end = io.EOF
		} else if err != nil {
			u.end = u.explain(err)
		}
	}
	if errors.Is(u.end, io.EOF) {
		return nil
	}
	return u.end
}

// unpackedUser is one open File's share.
type unpackedUser struct {
	*unpacked
	closed bool
}

func (u *unpackedUser) ReadAt(dst []byte, offset int64) (int, error) {
	if err := u.reach(offset + int64(len(dst))); err != nil {
		return 0, err
	}
	return u.copy.ReadAt(dst, offset)
}

func (u *unpackedUser) Close() error {
	latest.Lock()
	defer latest.Unlock()
	if !u.closed {
		u.closed = true
		u.release()
	}
	return nil
}
