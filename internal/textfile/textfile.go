// Package textfile decodes text files as editors on any system save them.
package textfile

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Decode returns UTF-8 with LF line ends. It follows a byte-order mark, and guesses no code page: each byte that
// it cannot decode becomes U+FFFD, which the caller must refuse wherever the text matters.
func Decode(raw []byte) ([]byte, error) {
	decoder := unicode.BOMOverride(transform.Nop)
	if bytes.HasPrefix(raw, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(raw, []byte("\x00\x00\xfe\xff")) {
		decoder = utf32.UTF32(utf32.BigEndian, utf32.ExpectBOM).NewDecoder()
	}
	text, _, err := transform.Bytes(decoder, raw)
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("it is not text, or is UTF-16 without a byte-order mark")
	}
	text = bytes.ToValidUTF8(text, []byte(string(utf8.RuneError)))
	text = bytes.TrimLeft(bytes.TrimSuffix(text, []byte("\x1a")), "\ufeff") // the end mark of DOS, and a mark saved twice
	for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
		text = bytes.ReplaceAll(text, []byte(end), []byte("\n"))
	}
	return text, nil
}
