package fits

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"
	"math"
	"strings"
	"sync"
)

// The values of ZCMPTYPE that are supported.
const (
	rice         = "RICE_1"
	plainGzip    = "GZIP_1"
	shuffledGzip = "GZIP_2" // all the first bytes of the values come first
	uncoded      = "NOCOMPRESS"
)

// codec unpacks single tiles.
type codec struct {
	hdu                 *HDU
	table               *Table
	method              string
	bitpix              int
	riceBlock, riceSize int

	quantised            bool // floats are stored as integers
	dithered, exactZeros bool
	ditherSeed           int

	packed, shuffled, stored []byte
	inflated                 bytes.Buffer
	inflater                 gzip.Reader
}

func (c *codec) readDither() error {
	h := c.hdu
	method, _ := h.Header.Text("ZQUANTIZ")
	switch method = strings.ToUpper(method); method {
	case "", "NO_DITHER", "NONE":
	case "SUBTRACTIVE_DITHER_1", "SUBTRACTIVE_DITHER_2":
		c.dithered, c.exactZeros = true, strings.HasSuffix(method, "2")
	default:
		return h.errorf("uses tile compression quantised by %q, which is not supported; unpack the file with funpack", method)
	}
	var ok bool
	if c.ditherSeed, ok = h.Header.Int("ZDITHER0"); !h.Header.Has("ZDITHER0") {
		c.ditherSeed = 1
	} else if c.dithered && c.quantised && (!ok || c.ditherSeed < 0 || c.ditherSeed > math.MaxInt32) {
		return h.badKey("ZDITHER0")
	}
	return nil
}

// decode fills dst with a tile's values, big-endian and of the image's type.
func (c *codec) decode(dst []byte, row int) error {
	size := bytesOf(c.bitpix)
	pixels := len(dst) / size
	// A tile that could not be quantised is in one of the other columns.
	for i, column := range [...]string{"COMPRESSED_DATA", "GZIP_COMPRESSED_DATA", "UNCOMPRESSED_DATA"} {
		if !c.table.Has(column) {
			continue
		}
		list, err := c.table.List(column, row)
		if err != nil {
			return err
		}
		length := list.length * bytesOf(list.Bitpix)
		if length == 0 || length > 16*pixels+readChunk {
			continue
		}
		c.packed = resized(c.packed, length)
		if err := c.hdu.file.readAt(c.packed, list.start); err != nil {
			return err
		}
		stored := c.expand([...]string{c.method, plainGzip, uncoded}[i], pixels)
		if len(stored) == 0 || len(stored)%pixels != 0 || !validBitpix(8*len(stored)/pixels) {
			break
		}
		integers := encoding{bitpix: 8 * len(stored) / pixels}
		switch {
		case c.quantised && i == 0:
			return c.restore(dst, stored, &integers, row)
		case len(stored) == len(dst):
			copy(dst, stored)
			return nil
		case c.bitpix > 0:
			for k := range pixels {
				putInt(dst[k*size:][:size], integers.storedInt(stored, k))
			}
			return nil
		}
	}
	return c.hdu.errorf("is damaged: compressed tile %d does not unpack to its %d pixels; copy or make the file again", row+1, pixels)
}

// expand returns the bytes that c.packed stands for, or nil if it is damaged.
func (c *codec) expand(method string, pixels int) []byte {
	switch method {
	case uncoded:
		return c.packed
	case rice:
		if c.stored = resized(c.stored, pixels*c.riceSize); !unrice(c.stored, c.packed, c.riceSize, c.riceBlock) {
			return nil
		}
		return c.stored
	}
	c.inflated.Reset()
	if c.inflater.Reset(bytes.NewReader(c.packed)) != nil {
		return nil
	}
	c.inflater.Multistream(false)
	if n, err := c.inflated.ReadFrom(io.LimitReader(&c.inflater, int64(8*pixels+1))); err != nil || n > int64(8*pixels) || n%int64(pixels) != 0 {
		return nil
	}
	inflated := c.inflated.Bytes()
	if method == plainGzip {
		return inflated
	}
	size := len(inflated) / pixels
	c.shuffled = resized(c.shuffled, len(inflated))
	for place := range size {
		for k, b := range inflated[place*pixels:][:pixels] {
			c.shuffled[k*size+place] = b
		}
	}
	return c.shuffled
}

// setting returns a tile's own value from a column, or else the header's, or else the fallback.
func (c *codec) setting(name string, row int, fallback float64) (float64, error) {
	if c.table.Has(name) {
		field, err := c.table.Field(name)
		if err != nil {
			return 0, err
		}
		return field.Float(row)
	}
	value, ok := c.hdu.Header.Float(name)
	if !c.hdu.Header.Has(name) {
		return fallback, nil
	} else if !ok {
		return 0, c.hdu.badKey(name)
	}
	return value, nil
}

const ditherLength = 10000

// ditherValues is the standard's sequence of uniform numbers, from the generator of Park and Miller.
var ditherValues = sync.OnceValue(func() []float32 {
	const multiplier, modulus = 16807, math.MaxInt32
	values, seed := make([]float32, ditherLength), int64(1)
	for i := range values {
		seed = seed * multiplier % modulus
		values[i] = float32(float64(seed) / modulus)
	}
	return values
})

// restore turns quantised values back into floats: (stored - dither + ½)·ZSCALE + ZZERO.
func (c *codec) restore(dst, stored []byte, integers *encoding, row int) (err error) {
	const exactZero = -2147483646
	var scale, zero, blank float64
	if scale, err = c.setting("ZSCALE", row, 1); err != nil {
		return err
	}
	if zero, err = c.setting("ZZERO", row, 0); err != nil {
		return err
	}
	if blank, err = c.setting("ZBLANK", row, math.NaN()); err != nil {
		return err
	}
	random := ditherValues()
	seed := (row + c.ditherSeed - 1 + ditherLength) % ditherLength
	next := int(random[seed] * 500)
	for k := range len(dst) / bytesOf(c.bitpix) {
		value := float64(integers.storedInt(stored, k))
		switch {
		case value == blank:
			value = math.NaN()
		case c.exactZeros && value == exactZero:
			value = 0
		case c.dithered:
			value = float64((value-float64(random[next])+0.5)*scale) + zero
		default:
			value = float64(value*scale) + zero
		}
		if next++; next == ditherLength {
			seed = (seed + 1) % ditherLength
			next = int(random[seed] * 500)
		}
		if c.bitpix == -32 {
			binary.BigEndian.PutUint32(dst[4*k:], math.Float32bits(float32(value)))
		} else {
			binary.BigEndian.PutUint64(dst[8*k:], math.Float64bits(value))
		}
	}
	return nil
}
