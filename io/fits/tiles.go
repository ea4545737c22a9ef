package fits

import (
	"slices"
	"strings"
)

// tiles presents a tile-compressed image as the bytes of a plain one. Each row of its table holds one tile.
type tiles struct {
	codec
	shape, tile, grid []int // the image, a whole tile, and the number of tiles along each axis
	held              []heldTile
}

// heldTile is an unpacked tile. Those that reading in order comes back to are all held.
type heldTile struct {
	number int // from 1
	values []byte
}

func (h *HDU) tiledImage() (*Image, error) {
	t := &tiles{codec: codec{hdu: h}}
	if err := t.readSettings(); err != nil {
		return nil, err
	}
	length, err := t.readLayout()
	if err != nil {
		return nil, err
	}
	blankKey := "BLANK"
	if h.Header.Has("ZBLANK") {
		blankKey = "ZBLANK"
	}
	encoding, err := h.readEncoding(t.bitpix, "BSCALE", "BZERO", blankKey)
	if err != nil {
		return nil, err
	}
	return &Image{Header: h.Header, Shape: slices.Clone(t.shape), Bitpix: t.bitpix, hdu: h, tiles: t, encoding: encoding, length: length}, nil
}

// readLayout returns the number of pixels.
func (t *tiles) readLayout() (int, error) {
	h := t.hdu
	var err error
	if t.shape, err = h.readShape("ZNAXIS"); err != nil {
		return 0, err
	}
	length, ok := elements(t.shape...)
	switch {
	case len(t.shape) == 0:
		return 0, h.badKey("ZNAXIS")
	case !ok || length > maxUnpackedSize/bytesOf(t.bitpix):
		return 0, h.errorf("claims to unpack to more than the limit of %d GiB; unpack it with funpack", maxUnpackedSize>>30)
	case int64(length) > maxPacking*h.dataSize:
		return 0, h.errorf("is damaged: its %d bytes cannot hold %d compressed pixels; copy or make the file again", h.dataSize, length)
	case length == 0:
		return 0, h.errorf("is a tile-compressed image without pixels; check that it is the right file")
	}
	axes := len(t.shape)
	t.tile, t.grid = slices.Repeat([]int{1}, axes), make([]int, axes)
	t.tile[axes-1] = t.shape[axes-1]
	count, together, pixels := 1, 1, 1
	for i, whole := range t.shape {
		if key := indexed("ZTILE", axes-i); h.Header.Has(key) {
			if t.tile[i], ok = h.Header.Int(key); !ok || t.tile[i] < 1 {
				return 0, h.badKey(key)
			}
		}
		t.tile[i] = min(t.tile[i], whole)
		t.grid[i] = (whole + t.tile[i] - 1) / t.tile[i]
		if count *= t.grid[i]; pixels > 1 {
			together, pixels = together*t.grid[i], pixels*whole
		} else {
			pixels = t.tile[i]
		}
	}
	if count != t.table.Rows {
		return 0, h.errorf("is damaged: it has %d rows for %d compressed tiles; copy or make the file again", t.table.Rows, count)
	}
	if pixels > maxHeld {
		return 0, h.overLimit(pixels, "pixels in one layer of tiles", maxHeld)
	}
	t.held = make([]heldTile, together)
	return length, nil
}

// readSettings learns how the tiles are coded, and refuses by name what is not supported.
func (c *codec) readSettings() (err error) {
	h := c.hdu
	c.method, _ = h.Header.Text("ZCMPTYPE")
	if c.method = strings.ToUpper(c.method); c.method == "RICE_ONE" {
		c.method = rice
	}
	if !slices.Contains([]string{rice, plainGzip, shuffledGzip, uncoded}, c.method) {
		return h.errorf("uses tile compression by %q, which is not supported; unpack the file with funpack", c.method)
	}
	if c.bitpix, _ = h.Header.Int("ZBITPIX"); !validBitpix(c.bitpix) {
		return h.badKey("ZBITPIX")
	}
	if c.table, err = h.table(); err != nil {
		return err
	}
	c.quantised = c.table.Has("ZSCALE") || h.Header.Has("ZSCALE")
	if c.table.Has("NULL_PIXEL_MASK") || c.bitpix > 0 && (c.quantised || c.table.Has("ZBLANK")) {
		return h.errorf("uses tile compression with a null mask, or integers with a scale or blank for each tile, which is not supported; unpack the file with funpack")
	}
	c.riceBlock, c.riceSize = 32, 4
	for n := 1; h.Header.Has(indexed("ZNAME", n)); n++ {
		value, _ := h.Header.Int(indexed("ZVAL", n))
		switch name, _ := h.Header.Text(indexed("ZNAME", n)); strings.ToUpper(name) {
		case "BLOCKSIZE":
			c.riceBlock = value
		case "BYTEPIX":
			c.riceSize = value
		}
	}
	if c.method == rice && (c.riceBlock < 1 || !slices.Contains([]int{1, 2, 4}, c.riceSize) || c.bitpix < 0 && !c.quantised) {
		return h.errorf("uses Rice tile compression with BLOCKSIZE %d, BYTEPIX %d and ZBITPIX %d, which is not supported; unpack the file with funpack",
			c.riceBlock, c.riceSize, c.bitpix)
	}
	return c.readDither()
}

// read fills dst with the stored values from element number first onwards.
func (t *tiles) read(dst []byte, first int) error {
	size := bytesOf(t.bitpix)
	for len(dst) > 0 {
		row, at, pixels, run := t.locate(first)
		held := &t.held[row%len(t.held)]
		if held.number != row+1 {
			held.number, held.values = 0, resized(held.values, pixels*size)
			if err := t.decode(held.values, row); err != nil {
				return err
			}
			held.number = row + 1
		}
		n := copy(dst, held.values[at*size:(at+run)*size])
		dst, first = dst[n:], first+n/size
	}
	return nil
}

// locate returns an element's tile, its place there, the tile's size, and how many elements are left in its line.
func (t *tiles) locate(element int) (row, at, pixels, run int) {
	rows, pixels := 1, 1
	for i, whole := range slices.Backward(t.shape) {
		position := element % whole
		element /= whole
		index, within := position/t.tile[i], position%t.tile[i]
		extent := min(t.tile[i], whole-index*t.tile[i])
		if run == 0 {
			run = extent - within
		}
		row, at = row+index*rows, at+within*pixels
		rows, pixels = rows*t.grid[i], pixels*extent
	}
	return row, at, pixels, run
}

func resized(buffer []byte, size int) []byte { return slices.Grow(buffer[:0], size)[:size] }
