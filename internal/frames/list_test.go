package frames

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

func TestList(t *testing.T) {
	t.Chdir(t.TempDir())
	for name := range strings.FieldsSeq(`a/f10.fits a/F9.FIT a/f002.fts.gz a/f1.fits.fz a/._f1.fits a/notes.txt a/preview.png a/old/f3.fits
		b/é2.tif b/é10.PNG b/Thumbs.db c/x10.dat c/x9.dat d/[1].fits`) {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil || os.WriteFile(name, nil, 0o600) != nil {
			t.Fatal("cannot make", name)
		}
	}
	if _, err := product.Write("b/dark.fits", product.Dark, product.Provenance{}, nil, func(*fits.Writer) error { return nil }); err != nil {
		t.Fatal(err)
	}
	for word, want := range map[string]string{
		"a":          "a/f1.fits.fz a/f002.fts.gz a/F9.FIT a/f10.fits; a/preview.png",
		"a/f1*":      "a/f1.fits.fz a/f10.fits; ",
		"a/*.png":    "a/preview.png; ",
		"b/*":        "b/é2.tif b/é10.PNG; b/dark.fits",
		"b/*.fits":   "b/dark.fits; ",
		"c/*.dat":    "c/x9.dat c/x10.dat; ",
		"d/[1].fits": "d/[1].fits; ",
		"c":          "c holds no FITS",
		"a/*.h5":     "a/*.h5 matches no file",
	} {
		paths, passed, err := List(word)
		got := strings.Join(paths, " ") + "; " + strings.Join(passed, " ")
		if err == nil && got != want || err != nil && !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s gives %q, %v; want %q", word, got, err, want)
		}
	}
}
