package telemetry

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/aokit/aokit/internal/atomicfile"
)

// CheckSeries reports whether a recording could be made under a name. It refuses one that would mix with the
// parts of an earlier series, or, unless replace is set, take the place of any file.
func CheckSeries(path string, replace bool) error {
	for i, name := range []string{partName(path, 2), path, Companion(path)} {
		if exists(name) && (i == 0 || !replace) {
			return fmt.Errorf("%s exists, and a recording does not replace it; choose another name, or move that away", name)
		}
	}
	return atomicfile.Check(path)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// withInfix puts a word before a name's extension. As "fits" < "part" < "pixels", names sort in any locale.
func withInfix(path, word string) string {
	extension := filepath.Ext(path)
	if !strings.HasPrefix(strings.ToLower(extension), ".f") {
		extension = ""
	}
	return strings.TrimSuffix(path, extension) + "." + word + extension
}

func partName(path string, number int) string {
	return withInfix(path, fmt.Sprintf("part%05d", number))
}

// Sequel returns the name of the second file of the series that starts with path.
func Sequel(path string) string { return partName(path, 2) }
