package fits

import (
	"encoding/binary"
	"io"
	"strconv"
	"strings"
)

// checksum is the 32-bit ones' complement sum of a stream, taken as big-endian words.
type checksum struct {
	sum  uint64
	size int64
}

// Write adds p, which need not start or end on a word.
func (c *checksum) Write(p []byte) (int, error) {
	n := len(p)
	for len(p) > 0 {
		if c.size%4 != 0 || len(p) < 8 {
			c.sum += uint64(p[0]) << (24 - 8*(c.size%4))
			c.size++
			p = p[1:]
			continue
		}
		run := min(len(p), 1<<20) &^ 7
		var sum uint64
		for words := p[:run]; len(words) >= 8; words = words[8:] {
			pair := binary.BigEndian.Uint64(words)
			sum += pair>>32 + pair&0xffffffff
		}
		c.sum = uint64(fold(c.sum + sum))
		c.size += int64(run)
		p = p[run:]
	}
	return n, nil
}

func (c *checksum) value() uint32 { return fold(c.sum) }

func fold(sum uint64) uint32 {
	for sum>>32 != 0 {
		sum = sum>>32 + sum&0xffffffff
	}
	return uint32(sum)
}

// encodeChecksum returns the 16 characters that, in place of 16 zeros, bring an HDU's sum to all ones.
func encodeChecksum(sum uint32) (text [16]byte) {
	punctuation := func(c byte) bool { return c > '9' && c < 'A' || c > 'Z' && c < 'a' }
	for i := range 4 {
		b := byte(^sum >> (24 - 8*i))
		quarter := '0' + b/4
		parts := [4]byte{quarter + b%4, quarter, quarter, quarter}
		for j := 0; j < 4; j += 2 {
			for punctuation(parts[j]) || punctuation(parts[j+1]) {
				parts[j]++
				parts[j+1]--
			}
		}
		for j, part := range parts {
			text[(4*j+i+1)%16] = part // the value starts one byte before a word boundary
		}
	}
	return text
}

// Verify checks every CHECKSUM and DATASUM in the file. An HDU that has neither passes.
func (f *File) Verify() error {
	for _, hdu := range f.hdus {
		if err := hdu.verify(); err != nil {
			return err
		}
	}
	return nil
}

func (h *HDU) verify() error {
	whole, _ := h.Header.card("CHECKSUM")
	data, _ := h.Header.card("DATASUM")
	if whole.Value == "" && data.Value == "" {
		return nil
	}
	var sum checksum
	if _, err := io.Copy(&sum, io.NewSectionReader(h.file.source, h.dataStart, padded(h.dataSize))); err != nil {
		return h.file.readError(err)
	}
	if data.Value != "" {
		if want, err := strconv.ParseUint(strings.TrimSpace(data.Value), 10, 32); err != nil || uint32(want) != sum.value() {
			return h.errorf("is damaged: its data do not match DATASUM; copy or make the file again")
		}
	}
	if whole.Value != "" && fold(uint64(h.headerSum)+uint64(sum.value())) != 0xffffffff {
		return h.errorf("is damaged or was edited: it does not match CHECKSUM; copy or make the file again")
	}
	return nil
}
