package fits

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
)

// File is a FITS file open for reading. A growing file is seen as it was last flushed before Open.
type File struct {
	path   string
	source io.ReaderAt
	hdus   []*HDU
	cards  int // bytes in all headers
}

// Open reads the headers of a file, and checks that the data which they announce are there.
// A file that is compressed with gzip is unpacked into the temporary folder.
func Open(path string) (*File, error) {
	f := &File{path: path}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, f.readError(err)
	case info.IsDir():
		return nil, fmt.Errorf("%s is a folder; name a file in it", path)
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is a pipe or a device; save the data to a file first", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, f.readError(err)
	}
	if f.source, err = unpack(path, file, info); err != nil {
		return nil, f.readError(err)
	}
	if err := f.scan(); err != nil {
		_ = f.Close()
		return nil, err
	}
	return f, nil
}

// OpenReader is [Open] for bytes from elsewhere, which path names in messages. [File.Close] closes a source
// that is an [io.Closer].
func OpenReader(path string, source io.ReaderAt) (*File, error) {
	f := &File{path: path, source: source}
	if err := f.scan(); err != nil {
		return nil, err
	}
	return f, nil
}

// Close releases the file, and ends the use of its images and tables.
func (f *File) Close() error {
	if closer, ok := f.source.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}

// Path returns the path that was opened.
func (f *File) Path() string { return f.path }

// HDUs returns the header-data units in order, the primary first.
func (f *File) HDUs() []*HDU { return slices.Clone(f.hdus) }

// Primary returns the first HDU.
func (f *File) Primary() *HDU { return f.hdus[0] }

func (f *File) find(name string) int {
	return slices.IndexFunc(f.hdus, func(h *HDU) bool { return strings.EqualFold(h.Name, name) })
}

// Has reports whether an HDU has this name.
func (f *File) Has(name string) bool { return f.find(name) >= 0 }

// HDU returns the first HDU with this name, ignoring case.
func (f *File) HDU(name string) (*HDU, error) {
	if i := f.find(name); i >= 0 {
		return f.hdus[i], nil
	}
	var names []string
	for _, h := range f.hdus[1:] {
		names = append(names, h.Name)
	}
	return nil, fmt.Errorf("%s has no extension %s (it has %s); check that it is the right file", f.path, name, listNames(names))
}

// Image returns the image with this name.
func (f *File) Image(name string) (*Image, error) {
	hdu, err := f.HDU(name)
	if err != nil {
		return nil, err
	}
	return hdu.Image()
}

// Table returns the binary table with this name.
func (f *File) Table(name string) (*Table, error) {
	hdu, err := f.HDU(name)
	if err != nil {
		return nil, err
	}
	return hdu.Table()
}

func listNames(names []string) string {
	const most = 12
	names = slices.DeleteFunc(names, func(name string) bool { return name == "" })
	if len(names) == 0 {
		return "none with a name"
	}
	if len(names) > most {
		names = append(names[:most], "...")
	}
	return escape(strings.Join(names, ", "))
}

// scan finds the HDUs. Bytes after the last one, such as rows not yet flushed, are ignored.
func (f *File) scan() error {
	var magic [8]byte
	for offset := int64(0); ; {
		n, err := f.source.ReadAt(magic[:], offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return f.readError(err)
		}
		if offset == 0 {
			if err := f.checkMagic(string(magic[:n])); err != nil {
				return err
			}
		} else if n == 0 || string(magic[:n]) != "XTENSION"[:n] {
			return nil
		}
		if len(f.hdus) == maxHDUs {
			return fmt.Errorf("%s has more than the limit of %d HDUs; split it, or save its frames as a cube", f.path, maxHDUs)
		}
		hdu, err := f.readHDU(offset)
		if err != nil {
			return err
		}
		f.hdus = append(f.hdus, hdu)
		offset = hdu.dataStart + padded(hdu.dataSize)
	}
}

func (f *File) checkMagic(magic string) error {
	switch {
	case magic == "":
		return fmt.Errorf("%s is empty; copy or make it again", f.path)
	case strings.HasPrefix(magic, gzipMagic):
		return fmt.Errorf("%s is compressed with gzip, which is not supported here; unpack it with gunzip", f.path)
	case !strings.HasPrefix(magic, "SIMPLE ") && !strings.HasPrefix(magic, "SIMPLE="):
		return fmt.Errorf("%s is not a FITS file: it does not start with SIMPLE; check that it is the right file", f.path)
	}
	return nil
}

func (f *File) readHDU(offset int64) (*HDU, error) {
	hdu := &HDU{file: f, index: len(f.hdus)}
	text, err := hdu.readCards(offset)
	if err != nil {
		return nil, err
	}
	hdu.Header = parseHeader(text)
	if hdu.Name, _ = hdu.Header.Text("EXTNAME"); hdu.Name == "" && hdu.index == 0 {
		hdu.Name = primaryName
	}
	if err := hdu.readLayout(); err != nil {
		return nil, err
	}
	// Probing the last byte, unlike a size taken earlier, stays right while the file grows.
	if hdu.dataSize > 0 {
		n, err := f.source.ReadAt(make([]byte, 1), hdu.dataStart+hdu.dataSize-1)
		if worded, ok := errors.AsType[SourceError](err); ok {
			return nil, worded.Err
		}
		if n == 0 {
			return nil, hdu.errorf("is truncated: the file ends before the %d bytes of data that the header announces; copy or make it again", hdu.dataSize)
		}
	}
	return hdu, nil
}

// readCards returns the text before END, and sets dataStart and headerSum. It keeps one block until it has found END.
func (h *HDU) readCards(start int64) (string, error) {
	var sum checksum
	block, first := make([]byte, blockSize), ""
	for offset, size := start, 0; ; {
		if size >= maxHeaderSize || h.file.cards+size >= maxHeadersSize {
			return "", h.errorf("has no END card within the limit of %d MiB for a header, or %d MiB for all; copy or make the file again",
				maxHeaderSize>>20, maxHeadersSize>>20)
		}
		n, err := h.file.readSteady(block, offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return "", h.file.readError(err)
		}
		copy(block[n:], bytes.Repeat([]byte{' '}, blockSize-n))
		_, _ = sum.Write(block)
		offset += blockSize
		if size == 0 {
			first = string(block)
		}
		binaryKeys := 0
		for card := range slices.Chunk(block[:n-n%cardSize], cardSize) {
			if string(bytes.TrimRight(card[:9], " \x00")) == "END" {
				h.dataStart, h.headerSum = offset, sum.value()
				h.file.cards += size
				return h.file.cardsFrom(first, start, size)
			}
			if slices.ContainsFunc(card[:8], func(c byte) bool { return c < ' ' || c > '~' }) {
				binaryKeys++
			}
			size += cardSize
		}
		if n < blockSize {
			return "", h.errorf("is truncated: the file ends inside the header; copy or make it again")
		}
		if binaryKeys > blockSize/cardSize/2 {
			break
		}
	}
	return "", h.errorf("is damaged: its header has no END card; copy or make the file again")
}

// cardsFrom returns size bytes of a header. Only its first block can change in a growing file, so that is not read again.
func (f *File) cardsFrom(first string, start int64, size int) (string, error) {
	if size <= len(first) {
		return first[:size], nil
	}
	text := make([]byte, size)
	err := f.readAt(text[copy(text, first):], start+blockSize)
	return string(text), err
}

// readSteady reads until two readings agree, because a growing file's writer may be updating the row count.
func (f *File) readSteady(block []byte, offset int64) (int, error) {
	previous := make([]byte, 0, blockSize)
	for try := 0; ; try++ {
		n, err := f.source.ReadAt(block, offset)
		if err != nil || try == 8 || bytes.Equal(previous, block) {
			return n, err
		}
		previous = append(previous[:0], block...)
	}
}

func (f *File) readAt(dst []byte, offset int64) error {
	if n, err := f.source.ReadAt(dst, offset); n < len(dst) {
		return f.readError(err)
	}
	return nil
}

// SourceError is how a source given to [OpenReader] returns an error that is already worded for the user.
type SourceError struct{ Err error }

func (e SourceError) Error() string { return e.Err.Error() }

func (f *File) readError(err error) error {
	if worded, ok := errors.AsType[SourceError](err); ok {
		return worded.Err
	}
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("%s was truncated while it was being read; copy or make it again", f.path)
	}
	return fmt.Errorf("%s cannot be read: %w; check its name, folder and permissions", f.path, err)
}
