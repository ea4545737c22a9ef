package fits

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aokit/aokit/internal/testenv"
)

// describe prints what astropy reads in each file. Numbers travel as little-endian float64.
const describe = `
import sys, json, base64, warnings, numpy as np
from astropy.io import fits
warnings.simplefilter("ignore")
def numbers(a):
    return dict(Shape=a.shape, Data=base64.b64encode(np.ascontiguousarray(a, "<f8").tobytes()).decode())
def column(hdu, i, c):
    letter = c.format.lstrip("0123456789")[0]
    if letter in "PQXCM":
        return dict(Refusal={"X": "bit", "C": "complex", "M": "complex"}.get(letter, "variable-length"))
    a = hdu.data.field(i)
    if letter == "A":
        return dict(Refusal="string-array") if a.ndim > 1 else dict(Texts=[str(s).rstrip() for s in a])
    if c.null is not None:
        a = np.where(hdu.data.view(np.ndarray)[c.name] == c.null, np.nan, a)
    return numbers(a)
def unit(hdu, unpacked):
    h = hdu.header
    d = dict(Texts={k.upper(): h[k] for k in h if isinstance(h[k], str) and k not in ("", "COMMENT", "HISTORY")},
             Numbers={k.upper(): h[k] for k in h if type(h[k]) in (int, float)})
    if isinstance(hdu, fits.GroupsHDU): d["Refusal"] = "random groups"
    elif h.get("ZCMPTYPE") in ("HCOMPRESS_1", "PLIO_1"): d["Refusal"] = "tile compression"
    elif h.get("ZIMAGE"): d["Image"] = numbers(unpacked.data)
    elif isinstance(hdu, fits.TableHDU): d["Refusal"] = "ASCII table"
    elif isinstance(hdu, fits.BinTableHDU): d["Columns"] = {c.name: column(hdu, i, c) for i, c in enumerate(hdu.columns)}
    elif hdu.data is not None: d["Image"] = numbers(hdu.data)
    return d
def whole(path):
    sound = all(h.verify_checksum() and h.verify_datasum() for h in fits.open(path, disable_image_compression=True))
    return dict(Sound=sound, HDUs=[unit(*h) for h in zip(fits.open(path, disable_image_compression=True), fits.open(path))])
print(json.dumps([whole(p) for p in sys.argv[1:]]))
`

type astropyArray struct {
	Refusal string
	Shape   []int
	Data    []byte
	Texts   []string
}

type astropyHDU struct {
	Refusal string
	Texts   map[string]string
	Numbers map[string]float64
	Image   *astropyArray
	Columns map[string]astropyArray
}

func TestForeignFilesReadAsInAstropy(t *testing.T) {
	var paths []string
	for _, folder := range []string{"fits", "spots", "sparta"} {
		paths = append(paths, must(filepath.Glob(filepath.Join(testenv.Shared(t, "data/"+folder), "*.fits")))...)
	}
	if len(paths) == 0 {
		t.Fatal("no files found")
	}
	compareWithAstropy(t, paths...)
}

func TestAstropysScaledAndUnsignedData(t *testing.T) {
	path := tempPath(t)
	testenv.Python(t, `
import sys, numpy as np
from astropy.io import fits
hdus = [fits.PrimaryHDU()]
for kind in "u1 i1 i2 u2 i4 u4 i8 u8".split():
    limits = np.iinfo(kind)
    hdus.append(fits.ImageHDU(np.array([[limits.min, 1, 2], [3, 4, limits.max]], kind), name=kind))
    if kind in ("u1", "i2", "i4", "i8"):
        hdus.append(fits.ImageHDU(np.arange(10, dtype=kind).reshape(2, 5)))
        hdus[-1].header.update(BSCALE=0.25, BZERO=-7, BLANK=3)
table = fits.BinTableHDU.from_columns([
    fits.Column("U", "2I", bzero=32768, array=np.array([[0, 65535], [5, 40000]], "u2")),
    fits.Column("BITS", "11X", array=np.ones((2, 11), bool)),
    fits.Column("Z", "C", array=[1j, 2]),
    fits.Column("N", "J", null=-1, array=[-1, 7]),
    fits.Column("S", "I", array=[3, -4])])
table.header.update(TSCAL5=0.5, TZERO5=10)
fits.HDUList(hdus + [table]).writeto(sys.argv[1], checksum=True)`, path)
	compareWithAstropy(t, path)
}

func compareWithAstropy(t *testing.T, paths ...string) {
	var files []struct {
		Sound bool
		HDUs  []astropyHDU
	}
	check(t, json.Unmarshal([]byte(testenv.Python(t, describe, paths...)), &files))
	for i, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			file := open(t, path)
			if err := file.Verify(); (err == nil) != files[i].Sound {
				t.Errorf("Verify: %v, but astropy says sound = %v", err, files[i].Sound)
			}
			if len(file.HDUs()) != len(files[i].HDUs) {
				t.Fatalf("%d HDUs, want %d", len(file.HDUs()), len(files[i].HDUs))
			}
			for j, hdu := range file.HDUs() {
				compareHDU(t, path, hdu, files[i].HDUs[j])
			}
		})
	}
}

func compareHDU(t *testing.T, path string, hdu *HDU, want astropyHDU) {
	for key, text := range want.Texts {
		// astropy presents a card that has no "=" as text, and we as a comment.
		if got, _ := hdu.Header.Text(key); got != unescape(text) && (hdu.Header.Has(key) || strings.HasPrefix(key, "T")) {
			t.Errorf("%s = %q, want %q", key, got, text)
		}
	}
	for key, number := range want.Numbers {
		if got, ok := hdu.Header.Float(key); !ok || got != number {
			t.Errorf("%s = %v, want %v", key, got, number)
		}
	}
	image, imageErr := hdu.Image()
	table, tableErr := hdu.Table()
	switch {
	case want.Refusal != "":
		wantError(t, imageErr, path, want.Refusal)
		wantError(t, tableErr, path, want.Refusal)
	case want.Image != nil && len(want.Image.Data) > 0:
		check(t, imageErr)
		// astropy scales 8- and 16-bit data in float32.
		tolerance := 0.0
		if image.encoding.scale != 1 && image.Bitpix <= 16 {
			tolerance = 2e-7
		}
		compareNumbers(t, hdu.Name, image.Shape, must(image.Float64s()), *want.Image, tolerance)
	case want.Columns != nil:
		check(t, tableErr)
		for name, column := range want.Columns {
			if err := compareColumn(t, table, name, column); column.Refusal != "" {
				wantError(t, err, path, column.Refusal)
			} else {
				check(t, err)
			}
		}
	case imageErr == nil && image.Len() > 0:
		t.Errorf("%s has data, but none in astropy", hdu.Name)
	}
}

func compareColumn(t *testing.T, table *Table, name string, want astropyArray) error {
	field, err := table.Field(name)
	if err != nil {
		return err
	}
	var values []float64
	switch field.Type {
	case Text:
		for row := range table.Rows {
			text, err := field.Text(row)
			if err != nil {
				return err
			}
			if text != unescape(want.Texts[row]) {
				return fmt.Errorf("%s[%d] = %q, want %q", name, row, text, want.Texts[row])
			}
		}
		return nil
	case Bool:
		cell := make([]bool, field.Len())
		for row := range table.Rows {
			check(t, field.ReadBool(cell, row))
			for _, value := range cell {
				values = append(values, map[bool]float64{true: 1}[value])
			}
		}
	default:
		values = must(field.Float64s())
	}
	compareNumbers(t, name, append([]int{table.Rows}, field.Shape...), values, want, 0)
	return nil
}

func compareNumbers(t *testing.T, name string, shape []int, values []float64, want astropyArray, tolerance float64) {
	// astropy gives a column of zero width no rows.
	if len(values) > 0 && !slices.Equal(shape, want.Shape) || 8*len(values) != len(want.Data) {
		t.Fatalf("%s has shape %v, want %v", name, shape, want.Shape)
	}
	for i, got := range values {
		w := math.Float64frombits(binary.LittleEndian.Uint64(want.Data[8*i:]))
		if math.IsNaN(got) != math.IsNaN(w) || got != w && (tolerance == 0 && !math.IsNaN(w) || math.Abs(got-w) > tolerance*math.Abs(w)) {
			t.Fatalf("%s[%d] = %v, want %v", name, i, got, w)
		}
	}
}
