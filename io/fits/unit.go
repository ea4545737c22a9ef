package fits

import (
	"strconv"
	"strings"
)

// unit is an HDU being written.
type unit struct {
	header   *Header
	encoded  []byte
	start    int64
	sum      checksum // of the data
	countKey string   // the NAXISn that counts rows or frames, if they are appended
	count    int

	heapSize, heapWritten int // bytes that the rows' lists announce, and that have been supplied
}

// layout returns the mandatory cards of an extension, or of the primary HDU if extension is empty.
// The checksums follow at once, so that all that changes in a growing HDU shares a block.
func layout(extension string, bitpix int, shape []int, heapSize int, more ...Card) *Header {
	h := new(Header)
	if extension == "" {
		h.SetBool("SIMPLE", true, "")
	} else {
		h.SetText("XTENSION", extension, "")
	}
	h.SetInt("BITPIX", bitpix, "")
	h.SetInt("NAXIS", len(shape), "")
	for i := range shape {
		h.SetInt(indexed("NAXIS", i+1), shape[len(shape)-1-i], "")
	}
	if extension == "" {
		h.SetBool("EXTEND", true, "")
	} else {
		h.SetInt("PCOUNT", heapSize, "")
		h.SetInt("GCOUNT", 1, "")
	}
	for _, card := range more {
		h.Set(card)
	}
	h.SetText("CHECKSUM", strings.Repeat("0", 16), "HDU checksum")
	h.SetText("DATASUM", "0", "data checksum")
	return h
}

// seal brings the count and checksums up to date, and returns the encoded header.
func (u *unit) seal() []byte {
	// Each card up to these takes one line, so its index gives its place.
	line := func(key string) []byte { return u.encoded[u.header.index[key]*cardSize:][:cardSize] }
	if u.countKey != "" {
		copy(line(u.countKey), formatCard(Card{Key: u.countKey, Value: strconv.Itoa(u.count)})[0])
	}
	if u.heapSize > 0 {
		copy(line("PCOUNT"), formatCard(Card{Key: "PCOUNT", Value: strconv.Itoa(u.heapSize)})[0])
	}
	dataSum := strconv.FormatUint(uint64(u.sum.value()), 10)
	copy(line("DATASUM"), formatCard(Card{Key: "DATASUM", Value: dataSum, IsText: true})[0])
	field := line("CHECKSUM")[len("CHECKSUM= '"):][:16]
	copy(field, "0000000000000000")
	total := checksum{sum: uint64(u.sum.value())}
	_, _ = total.Write(u.encoded)
	text := encodeChecksum(total.value())
	copy(field, text[:])
	return u.encoded
}

// isFrameKey reports whether a key gives an HDU's size, name or checksums.
func isFrameKey(key string) bool {
	switch key {
	case "SIMPLE", "XTENSION", "BITPIX", "EXTEND", "BLOCKED", "GROUPS", "PCOUNT", "GCOUNT", "TFIELDS",
		"EXTNAME", "CHECKSUM", "DATASUM", "LONGSTRN":
		return true
	}
	return strings.TrimRight(key, "0123456789") == "NAXIS"
}

// isLayoutKey also covers the keys that say how the data's bytes are to be read.
func isLayoutKey(key string) bool {
	switch strings.TrimRight(key, "0123456789") {
	case "BZERO", "BSCALE", "BLANK", "THEAP", "TTYPE", "TFORM", "TUNIT", "TDIM", "TSCAL", "TZERO", "TNULL", "TDISP", "TBCOL":
		return true
	}
	return isFrameKey(key)
}
