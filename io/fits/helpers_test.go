package fits

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

type failer interface {
	Helper()
	Fatal(...any)
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// must is for calls whose failure leaves a test with nothing to examine.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func tempPath(t testing.TB) string { return filepath.Join(t.TempDir(), "x.fits") }

func open(t testing.TB, path string) *File {
	t.Helper()
	file, err := Open(path)
	check(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return file
}

// handMade returns an HDU with the given cards and data, padded.
func handMade(data string, cards ...string) string {
	var text string
	for _, card := range append(cards, "END") {
		text += fmt.Sprintf("%-80s", card)
	}
	pad := func(s, with string) string { return s + strings.Repeat(with, int(padded(int64(len(s))))-len(s)) }
	return pad(text, " ") + pad(data, "\x00")
}

func save(t testing.TB, content string) string {
	path := tempPath(t)
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func wantError(t *testing.T, err error, path, words string) {
	t.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error()[len(path):], words) {
		t.Errorf("got error %v, want one about %s with %q", err, path, words)
	}
}
