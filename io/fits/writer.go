package fits

import (
	"fmt"
	"hash"
	"strings"

	"github.com/aokit/aokit/internal/atomicfile"
)

const writeBuffer = 1 << 18

// Writer writes HDUs one after another; starting one ends the one before. Defer Abort, and finish with Commit.
//
// The first failure sticks: later calls return it, and Commit leaves any earlier file of that name untouched.
type Writer struct {
	path             string
	file             *atomicfile.File
	primary, current *unit
	names            map[string]bool
	buffer           []byte // data that belong at offset
	offset           int64
	hash             hash.Hash
	published, done  bool
	err              error
}

// Create starts a file that will replace path.
func Create(path string) (*Writer, error) {
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	return &Writer{path: path, file: file, names: map[string]bool{}, buffer: make([]byte, 0, writeBuffer)}, nil
}

// WritePrimary writes a primary HDU without data. It may be left out, or replaced by an image with no name.
func (w *Writer) WritePrimary(header *Header) error {
	return w.begin("", layout("", 8, nil, 0), header, isLayoutKey)
}

// AmendPrimary replaces a string in the primary header with another that needs as many cards.
func (w *Writer) AmendPrimary(key, value string) error {
	if w.err != nil {
		return w.err
	}
	if w.primary == nil || isLayoutKey(normalKey(key)) || !w.primary.header.Has(key) {
		return w.failf("the primary header has no %s to amend", key)
	}
	card, _ := w.primary.header.card(key)
	w.primary.header.SetText(key, value, card.Comment)
	encoded, err := encodeHeader(w.primary.header)
	if err != nil || len(encoded) != len(w.primary.encoded) {
		return w.failf("the new %s does not fit in the primary header", key)
	}
	w.primary.encoded = encoded
	return w.writeAt(w.primary.seal(), 0)
}

// HashData feeds h the keys, values and data of each HDU that is started later, but no comments.
func (w *Writer) HashData(h hash.Hash) { w.hash = h }

// Publish puts the file under its name now, and lets the current table or cube, which must be the last HDU,
// go on growing in place. Readers see the rows or frames up to the latest Flush.
func (w *Writer) Publish() error {
	if err := w.settle(false); err != nil {
		return err
	}
	w.err = w.file.Publish()
	w.published = w.published || w.err == nil
	return w.err
}

// Flush makes the rows or frames so far durable and the file valid. The data reach the disk before the header
// counts them, so a crash at any moment leaves a published file readable.
func (w *Writer) Flush() error {
	if w.settle(true) == nil {
		w.err = w.file.Sync()
	}
	return w.err
}

// Commit completes the file, puts it under its name and closes it.
func (w *Writer) Commit() error {
	err := w.settle(w.published)
	if err == nil {
		err = w.file.Commit()
	}
	w.close()
	return err
}

// Abort discards the file, unless it is published: then it keeps all that it can. After Commit it does nothing.
func (w *Writer) Abort() {
	if w.published && !w.done {
		_ = w.Flush()
	}
	w.close()
}

func (w *Writer) close() {
	w.file.Abort()
	w.done = true
	_ = w.failf("it is already closed")
}

func (w *Writer) errorf(format string, args ...any) error {
	return fmt.Errorf("%s cannot be written: %s", w.path, fmt.Sprintf(format, args...))
}

func (w *Writer) failf(format string, args ...any) error {
	return w.reject(w.errorf(format, args...))
}

// reject reports a caller's mistake. It spoils a file yet to appear, but must not end a recording.
func (w *Writer) reject(err error) error {
	if w.err == nil && (!w.published || w.done) {
		w.err = err
	}
	if w.err != nil {
		return w.err
	}
	return err
}

// begin ends the current HDU and starts another, with the cards of extra whose keys skip lets through.
func (w *Writer) begin(name string, header, extra *Header, skip func(key string) bool) error {
	switch {
	case w.err != nil:
		return w.err
	case w.published:
		return w.failf("nothing can follow an HDU that grows in place")
	case name == "" && (w.primary != nil || header.Has("XTENSION")):
		return w.failf("an extension needs a name, and the primary HDU must come first")
	case w.names[strings.ToUpper(name)] || len(formatCard(Card{Key: "EXTNAME", Value: name, IsText: true})) > 1:
		return w.failf("the extension name %q is too long or already taken", name)
	}
	if name != "" {
		if err := w.settle(false); err != nil {
			return err
		}
		w.names[strings.ToUpper(name)] = true
		header.SetText("EXTNAME", name, "")
		w.offset = padded(w.offset)
	}
	for _, card := range extra.Cards() {
		if !skip(card.Key) && !header.Has(card.Key) {
			header.Set(card)
		}
	}
	if w.hash != nil {
		for _, card := range header.cards {
			fmt.Fprintf(w.hash, "%s=%q\n", card.Key, card.Value)
		}
	}
	encoded, err := encodeHeader(header)
	if err != nil {
		return w.failf("%v", err)
	}
	w.current = &unit{header: header, encoded: encoded, start: w.offset}
	if w.primary == nil {
		w.primary = w.current
	}
	w.offset += int64(len(encoded))
	return nil
}

// write appends data to the current HDU.
func (w *Writer) write(data []byte) error {
	for len(data) > 0 && w.err == nil {
		data = data[copy(w.reserve(min(len(data), writeBuffer)), data):]
	}
	return w.err
}

// reserve returns the next size bytes of data, at most writeBuffer, for the caller to fill.
func (w *Writer) reserve(size int) []byte {
	if len(w.buffer)+size > cap(w.buffer) {
		w.drain()
	}
	w.buffer = w.buffer[:len(w.buffer)+size]
	return w.buffer[len(w.buffer)-size:]
}

func (w *Writer) drain() {
	_, _ = w.current.sum.Write(w.buffer)
	if w.hash != nil {
		w.hash.Write(w.buffer)
	}
	_ = w.writeAt(w.buffer, w.offset)
	w.offset += int64(len(w.buffer))
	w.buffer = w.buffer[:0]
}

func (w *Writer) writeAt(data []byte, offset int64) error {
	if w.err == nil {
		_, w.err = w.file.WriteAt(data, offset)
	}
	return w.err
}

var zeroBlock [blockSize]byte

// settle makes the current HDU valid as it stands: data and padding first, then the header.
func (w *Writer) settle(syncData bool) error {
	if w.err != nil || w.primary == nil && w.WritePrimary(nil) != nil {
		return w.err
	}
	if u := w.current; u.heapWritten != u.heapSize {
		return w.failf("a table's lists announce %d values, but %d were supplied", u.heapSize/8, u.heapWritten/8)
	}
	w.drain()
	if w.writeAt(zeroBlock[:padded(w.offset)-w.offset], w.offset) == nil && syncData {
		w.err = w.file.Sync()
	}
	return w.writeAt(w.current.seal(), w.current.start)
}

// appendable checks that u can take another row or frame.
func (w *Writer) appendable(u *unit) error {
	if w.err == nil && w.current != u {
		return w.failf("data were added to an HDU after the next had begun")
	}
	return w.err
}
