package fits

import (
	"bytes"
	"os"
	"strings"
	"testing"
)

func TestBadInputs(t *testing.T) {
	image := func(cards ...string) string {
		return handMade("abcdef", append([]string{"SIMPLE  = T", "BITPIX  = 8"}, cards...)...)
	}
	good := image("NAXIS   = 1", "NAXIS1  = 6")
	for _, c := range []struct{ path, words string }{
		{tempPath(t), "no such file"},
		{t.TempDir(), "folder"},
		{save(t, ""), "empty"},
		{save(t, "hello"), "not a FITS file"},
		{save(t, "\x1f\x8b\x08"), "gzip"},
		{save(t, good[:200]), "truncated"},
		{save(t, good[:blockSize+5]), "truncated"},
		{save(t, good+"XTEN"), "truncated"},
		{save(t, good[:cardSize]+strings.Repeat("\x01", 3*blockSize)), "no END"},
		{save(t, image("NAXIS   = 2", "NAXIS1  = 6")), "NAXIS2"},
		{save(t, image("NAXIS   = 33")), "33 axes, over the limit of 32"},
		{save(t, image("NAXIS   = 1", "NAXIS1  = -6")), "NAXIS1"},
		{save(t, image("NAXIS   = 1", "NAXIS1  = 1000000000000")), "truncated"},
		{save(t, image("NAXIS   = 2", "NAXIS1  = 4294967296", "NAXIS2  = 4294967296")), "more data"},
	} {
		_, err := Open(c.path)
		wantError(t, err, c.path, c.words)
	}
	hollow := save(t, image("NAXIS   = 2", "NAXIS1  = 1000000000000", "NAXIS2  = 0"))
	_, err := open(t, hollow).Primary().Image()
	wantError(t, err, hollow, "implausible")
	if got := must(must(open(t, save(t, good[:blockSize+6])).Primary().Image()).Float64s()); got[5] != 'f' {
		t.Errorf("without padding the data are %v", got)
	}
}

func TestWrongRequests(t *testing.T) {
	path := tempPath(t)
	writeEverything(t, path)
	file := open(t, path)
	table, signed := must(file.Table("ROWS")), must(file.Image("I16"))
	failure := func(_ any, err error) error { return err }
	for words, err := range map[string]error{
		"no extension NONE (it has U8, I16": failure(file.Image("NONE")),
		"is a table":                        failure(file.Image("ROWS")),
		"not a table":                       failure(file.Table("U8")),
		"no column Z":                       failure(table.Field("Z")),
		"6 values a row":                    failure(must(table.Field("E")).Float(0)),
		"has 2 rows":                        failure(must(table.Field("D")).Float(2)),
		"whole number should":               failure(must(table.Field("D")).Int(0)),
		"text in column A":                  failure(must(table.Field("A")).Float64s()),
		"-32768":                            signed.ReadUint16(make([]uint16, 1), 0),
		"has 15 values":                     signed.ReadFloat32(make([]float32, 2), 14),
	} {
		wantError(t, err, path, words)
	}
	check(t, os.Truncate(path, blockSize))
	wantError(t, failure(signed.Float32s()), path, "truncated")
}

func fromBytes(content []byte) (*File, error) {
	file := &File{path: "x.fits", source: bytes.NewReader(content)}
	return file, file.scan()
}

func TestVerifyFindsAFlippedBit(t *testing.T) {
	path := tempPath(t)
	writeEverything(t, path)
	content := must(os.ReadFile(path))
	for _, hdu := range open(t, path).HDUs() {
		for _, at := range []int64{hdu.dataStart - 1, hdu.dataStart + hdu.dataSize - 1} {
			content[at] ^= 1
			wantError(t, must(fromBytes(content)).Verify(), "x.fits", "damaged")
			content[at] ^= 1
		}
	}
}

// FuzzRead takes cards as lines, so that mutations reach the values and not only the padding.
func FuzzRead(f *testing.F) {
	primary := "SIMPLE  = T\nBITPIX  = 16\nNAXIS   = 2\nNAXIS1  = 3\nNAXIS2  = 2\nBZERO   = 32768\nBLANK   = 1\nL       = 'a&'\nCONTINUE  '\\u{e9}'"
	table := "XTENSION= 'BINTABLE'\nBITPIX  = 8\nNAXIS   = 2\nNAXIS1  = 21\nNAXIS2  = 2\nPCOUNT  = 0\nGCOUNT  = 1\nTFIELDS = 3\nDATASUM = '1'\n" +
		"TTYPE1  = 'A'\nTFORM1  = '4E'\nTDIM1   = '(2,2)'\nTTYPE2  = 'B'\nTFORM2  = '4A'\nTDIM2   = '(4,1)'\nTTYPE3  = 'C'\nTFORM3  = 'L'"
	f.Add(primary, table, uint16(0))
	f.Fuzz(func(t *testing.T, first, second string, cut uint16) {
		data := strings.Repeat("\x7f\xf0data", 20)
		content := handMade(data, strings.Split(first, "\n")...) + handMade(data, strings.Split(second, "\n")...)
		file, err := fromBytes([]byte(content[:max(0, len(content)-int(cut))]))
		if err != nil {
			wantError(t, err, "x.fits", "; ")
			return
		}
		_ = file.Verify()
		for _, hdu := range file.HDUs() {
			_, _ = encodeHeader(hdu.Header)
			if image, err := hdu.Image(); err == nil {
				if _, err := image.Float32s(); err != nil && image.tiles == nil {
					t.Error(err)
				}
				_ = image.ReadUint16(make([]uint16, image.Len()), 0)
			}
			if table, err := hdu.Table(); err == nil && table.Rows > 0 {
				readLastRow(table)
			}
		}
	})
}

func readLastRow(table *Table) {
	for _, column := range table.Columns {
		if field, err := table.Field(column.Name); err == nil {
			_, _ = field.Float64s()
			_, _ = field.Text(table.Rows - 1)
			_, _ = field.Bool(table.Rows - 1)
			_, _ = field.Int(table.Rows - 1)
		}
	}
}
