package frames

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/aokit/aokit/internal/product"
)

var (
	dataSuffixes    = []string{".fits", ".fit", ".fts", ".fz", ".h5", ".hdf5"}
	pictureSuffixes = []string{".png", ".tif", ".tiff"}
)

// List returns the files that a word stands for: itself, or those of a folder or a glob, in natural order.
//
// Hidden files, folders and unknown types are passed over in silence. The second result holds the others that are
// passed over: calibration products, and pictures beside FITS files, which are taken for previews.
func List(word string) (paths, passed []string, err error) {
	info, err := os.Stat(word)
	isFolder := err == nil && info.IsDir()
	switch {
	case isFolder:
		entries, err := os.ReadDir(word)
		if err != nil {
			return nil, nil, fmt.Errorf("%w; check the folder's permissions", err)
		}
		for _, entry := range entries {
			paths = append(paths, filepath.Join(word, entry.Name()))
		}
	case err != nil && strings.ContainsAny(word, "*?["):
		if paths, err = filepath.Glob(word); err != nil || len(paths) == 0 {
			return nil, nil, fmt.Errorf("%s matches no file; check the pattern and its folder", word)
		}
	default:
		return []string{word}, nil, nil
	}
	paths = slices.DeleteFunc(paths, func(path string) bool {
		info, err := os.Stat(path)
		return strings.HasPrefix(filepath.Base(path), ".") || err == nil && !info.Mode().IsRegular()
	})
	slices.SortFunc(paths, naturally)
	known := slices.DeleteFunc(slices.Clone(paths), func(path string) bool {
		return !slices.Contains(dataSuffixes, suffix(path)) && !isPicture(path)
	})
	if isFolder || len(known) > 0 { // a glob may ask for files of any name
		paths = known
	}
	if len(paths) == 0 {
		return nil, nil, fmt.Errorf("%s holds no FITS, PNG, TIFF or HDF5 file; name the files, or the folder that has them", word)
	}
	paths, passed = sift(paths)
	return paths, passed, nil
}

// sift keeps the best class of files present, and any recordings.
func sift(paths []string) (kept, passed []string) {
	const recording, raw, picture, stack, other = 0, 1, 2, 3, 4
	classes, best := make([]int, len(paths)), other
	for i, path := range paths {
		kind := ""
		if !strings.EqualFold(filepath.Ext(path), ".gz") { // which aokit never writes, and is slow to open
			kind, _ = product.Kind(path)
		}
		switch {
		case isPicture(path):
			classes[i] = picture
		case kind == "":
			classes[i] = raw
		case kind == product.Telemetry || kind == product.Pixels:
			continue
		case kind == product.Dark || kind == product.Flat:
			classes[i] = stack
		default:
			classes[i] = other
		}
		best = min(best, classes[i])
	}
	if best == other && slices.Contains(classes, recording) {
		best = recording
	}
	for i, path := range paths {
		if classes[i] == best || classes[i] == recording {
			kept = append(kept, path)
		} else {
			passed = append(passed, path)
		}
	}
	return kept, passed
}

func isPicture(path string) bool { return slices.Contains(pictureSuffixes, suffix(path)) }

func suffix(path string) string {
	return filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".gz"))
}

// Series returns what a numbered file has in common with the others of its series: its path without its type
// and its last number.
func Series(path string) string {
	if packing := strings.ToLower(filepath.Ext(path)); packing == ".gz" || packing == ".fz" {
		if inner := path[:len(path)-len(packing)]; slices.Contains(dataSuffixes, suffix(inner)) {
			path = inner
		}
	}
	return strings.TrimRight(strings.TrimSuffix(path, filepath.Ext(path)), digits)
}

const digits = "0123456789"

// naturally compares names with their numbers by value and without case, so that frame2 comes before Frame10.
func naturally(first, second string) int {
	a, b := strings.ToLower(first), strings.ToLower(second)
	for a != "" && b != "" {
		lengthA, lengthB := len(a)-len(strings.TrimLeft(a, digits)), len(b)-len(strings.TrimLeft(b, digits))
		var order int
		if lengthA > 0 && lengthB > 0 {
			x, y := strings.TrimLeft(a[:lengthA], "0"), strings.TrimLeft(b[:lengthB], "0")
			order = cmp.Or(cmp.Compare(len(x), len(y)), strings.Compare(x, y))
		} else {
			lengthA, lengthB, order = 1, 1, cmp.Compare(a[0], b[0])
		}
		if order != 0 {
			return order
		}
		a, b = a[lengthA:], b[lengthB:]
	}
	return cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(first, second))
}
