package fits

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/aokit/aokit/internal/testenv"
)

func TestTilesReadAsInAstropy(t *testing.T) {
	path := tempPath(t)
	testenv.Python(t, `
import sys, numpy as np
from astropy.io import fits
random, hdus = np.random.default_rng(1), [fits.PrimaryHDU()]
for method in "RICE_1", "GZIP_1", "GZIP_2":
    def add(data, tile=None, **options):
        hdus.append(fits.CompImageHDU(data, compression_type=method, tile_size=tile, **options))
    for kind in "u1", "i2", "u2", "i4":
        limits = np.iinfo(kind)
        data = random.normal(100, 5, (3, 11, 71)).astype(kind)
        data[1] = random.integers(limits.min, limits.max, (11, 71), endpoint=True)
        data[2, :5] = 7
        data[2, 7, 9] = limits.max
        for tile in None, (16, 4, 1), (70, 3, 2), (71, 11, 3), (1, 11, 1):
            add(data, tile)
    for kind in "f4", "f8":
        data = random.normal(3, 2, (130, 101)).astype(kind)
        data[3, 4], data[5, 6], data[9] = np.nan, 0, 1.5
        for dither in -1, 1, 2:
            for tile in None, (101, 130), (40, 50):
                add(data, tile, quantize_method=dither, dither_seed=9990)
        if method != "RICE_1":
            add(data, quantize_level=0)
fits.HDUList(hdus).writeto(sys.argv[1])`, path)
	compareWithAstropy(t, path)

	image := must(open(t, path).HDUs()[3].Image())
	whole, part := must(image.Float32s()), make([]float32, 100)
	for _, first := range []int{2000, 0, 100, 200, 150, 777} {
		if check(t, image.ReadFloat32(part, first)); !slices.Equal(part, whole[first:][:len(part)]) {
			t.Errorf("the values from %d differ", first)
		}
	}
}

func zipped(content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	must(io.WriteString(w, content))
	_ = w.Close()
	return packed.String()
}

func TestGzip(t *testing.T) {
	plain := tempPath(t)
	writeEverything(t, plain)
	packed := zipped(string(must(os.ReadFile(plain))))
	want := must(must(open(t, plain).Image("I16")).Float64s())
	first := save(t, packed)
	for _, file := range []*File{open(t, first), open(t, first), open(t, save(t, packed+strings.Repeat("\x00", 512)))} {
		check(t, file.Verify())
		if got := must(must(file.Image("I16")).Float64s()); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
	flipped := []byte(packed)
	flipped[len(flipped)-6] ^= 1
	for words, content := range map[string]string{"truncated": packed[:len(packed)-20], "damaged": string(flipped), "not a FITS": zipped("hello")} {
		path := save(t, content)
		_, err := Open(path)
		wantError(t, err, path, words)
	}
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	_, err := Open(first)
	wantError(t, err, first, "TMPDIR")
}

const bareHead = "SIMPLE  = T\nBITPIX  = 8\nNAXIS   = 0"

// tiledHead describes two tiles. Of two cards with one key the first counts, so others can be put before it.
const tiledHead = "BITPIX  = 8\nNAXIS   = 2\nNAXIS1  = 8\nNAXIS2  = 2\nPCOUNT  = 64\nGCOUNT  = 1\nTFIELDS = 1\n" +
	"TTYPE1  = 'COMPRESSED_DATA'\nTFORM1  = '1PB'\nZIMAGE  = T\nZCMPTYPE= 'RICE_1'\nZBITPIX = 16\nZNAXIS  = 2\nZNAXIS1 = 5\nZNAXIS2 = 2\n" +
	"ZTILE1  = 5\nZNAME1  = 'BYTEPIX'\nZVAL1   = 2"

func tiledFile(cards, data string) string {
	return handMade("", strings.Split(bareHead, "\n")...) + handMade(data, strings.Split("XTENSION= 'BINTABLE'\n"+cards, "\n")...)
}

func TestClaimsAreRefusedWithoutAllocating(t *testing.T) {
	cube := func(length string) string {
		return handMade("", "SIMPLE  = T", "BITPIX  = 8", "NAXIS   = 1", "NAXIS1  = "+length)
	}
	tiled := func(cards string) string { return tiledFile(cards+"\n"+tiledHead, strings.Repeat("\x00", 80)) }
	sparse := save(t, cube("300000000"))
	check(t, os.Truncate(sparse, blockSize+300000000))
	for words, path := range map[string]string{
		"limit of 64 GiB; unpack it with gunzip":  save(t, zipped(cube("100000000000"))),
		"truncated":                               save(t, zipped(cube("1000000000"))),
		"over the limit of 268435456":             sparse,
		"limit of 64 GiB; unpack it with funpack": save(t, tiled("ZNAXIS1 = 100000000000")),
		"cannot hold":                             save(t, tiled("ZNAXIS1 = 100000000")),
		"2 rows for 4":                            save(t, tiled("ZTILE1  = 3")),
		"over the limit of 32":                    save(t, tiled("ZNAXIS  = 999")),
		"does not unpack":                         save(t, tiled("")),
		`"HCOMPRESS_1"`:                           save(t, tiled("ZCMPTYPE= 'HCOMPRESS_1'")),
	} {
		wantError(t, allocatingLittle(t, func() error {
			file, err := Open(path)
			if err != nil {
				return err
			}
			defer func() { _ = file.Close() }()
			image, err := file.hdus[len(file.hdus)-1].Image()
			if err == nil {
				_, err = image.Float32s()
			}
			return err
		}), path, words)
	}
	wantError(t, allocatingLittle(t, func() error {
		_, err := OpenReader("x.fits", repeating{block: strings.Repeat("SIMPLE  = T"+strings.Repeat(" ", 69), 36)})
		return err
	}), "x.fits", "limit of 128 MiB")
}

func allocatingLittle(t *testing.T, work func() error) error {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err := work()
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 1<<20 {
		t.Errorf("%d bytes were allocated before: %v", after.TotalAlloc-before.TotalAlloc, err)
	}
	return err
}

// repeating is an endless file of one block, after an optional first.
type repeating struct{ first, block string }

func (r repeating) ReadAt(dst []byte, offset int64) (int, error) {
	if offset == 0 && r.first != "" {
		return copy(dst, r.first), nil
	}
	return copy(dst, r.block), nil
}

func TestEndlessExtensions(t *testing.T) {
	_, err := OpenReader("x.fits", repeating{handMade("", strings.Split(bareHead, "\n")...), handMade("", "XTENSION= 'IMAGE'", "BITPIX  = 8", "NAXIS   = 0")})
	wantError(t, err, "x.fits", "limit of 262144 HDUs")
}

// FuzzTiles mutates the cards of a compressed image, and its table and heap.
func FuzzTiles(f *testing.F) {
	rows := func(length int) string {
		return strings.Repeat("\x00\x00\x00"+string(rune(length))+"\x00\x00\x00\x00", 2)
	}
	coded, packed := rows(12)+"\x00\x07\x3f\xa5\x5a\xff\xff\xff\xff\xff\xff\xff", zipped("0123456789")
	f.Add(tiledHead, coded)
	f.Add("ZBITPIX = -32\nZSCALE  = 0.5\nZBLANK  = 7\nZQUANTIZ= 'SUBTRACTIVE_DITHER_2'\nZDITHER0= 5\nZTILE2  = 1\n"+tiledHead, coded)
	f.Add("ZCMPTYPE= 'GZIP_2'\n"+tiledHead, rows(len(packed))+packed)
	f.Add("ZCMPTYPE= 'NOCOMPRESS'\n"+tiledHead, rows(10))
	f.Fuzz(func(t *testing.T, cards, data string) {
		file, err := fromBytes([]byte(tiledFile(cards, data+strings.Repeat("\x00", 80))))
		var image *Image
		if err == nil {
			image, err = file.hdus[len(file.hdus)-1].Image()
		}
		if err == nil {
			_, err = image.Float32s()
		}
		if err != nil {
			wantError(t, err, "x.fits", "; ")
		}
	})
}
