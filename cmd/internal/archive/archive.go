package archive

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/aokit/aokit/calib"
)

const (
	latest   = "latest"
	rejected = "rejected-"
	layout   = "2006-01-02T150405Z" // which sorts by time
)

// Dated returns the folder for a calibration that began at a time, and the one for it if it is bad. Neither exists.
func Dated(archive string, started time.Time) (good, bad string) {
	for ; ; started = started.Add(time.Second) {
		name := started.UTC().Format(layout)
		if good, bad = filepath.Join(archive, name), filepath.Join(archive, rejected+name); !exists(good) && !exists(bad) {
			return good, bad
		}
	}
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// HasProducts reports whether a folder itself holds any product that the loop uses.
func HasProducts(folder string) bool {
	for _, file := range []string{calib.DetectorFile, calib.GeometryFile, calib.ImatFile, calib.ReferenceFile} {
		if exists(filepath.Join(folder, file)) {
			return true
		}
	}
	return false
}

// Latest returns the folder to which an archive's link points, or "".
func Latest(archive string) string {
	target, err := os.Readlink(filepath.Join(archive, latest))
	if err != nil || filepath.IsAbs(target) {
		return target
	}
	return filepath.Join(archive, target)
}

// CheckLink refuses an archive in which something else has the link's name.
func CheckLink(archive string) error {
	link := filepath.Join(archive, latest)
	if info, err := os.Lstat(link); err == nil && info.Mode()&fs.ModeSymlink == 0 {
		return fmt.Errorf("%s is not a symbolic link; move it away, or give -o FOLDER", link)
	}
	return nil
}

// Adopt points the link at a folder of its archive, in one step.
func Adopt(folder string) error {
	archive := filepath.Dir(folder)
	next := filepath.Join(archive, "."+latest)
	_ = os.Remove(next)
	if err := os.Symlink(filepath.Base(folder), next); err != nil {
		return fmt.Errorf("%w; the calibration is whole in %s, so give that to --calibration", err, folder)
	}
	return os.Rename(next, filepath.Join(archive, latest))
}

// Holding returns the folder from which to read a product: that of the link, unless the given folder has a
// file of that name which was written since the link last moved.
func Holding(folder, file string) string {
	link, err := os.Lstat(filepath.Join(folder, latest))
	if err != nil || link.Mode()&fs.ModeSymlink == 0 {
		return folder
	}
	if own, err := os.Stat(filepath.Join(folder, file)); err == nil && !own.ModTime().Before(link.ModTime()) {
		return folder
	}
	return Latest(folder)
}

// Before returns the last good calibration before a dated one, or "".
func Before(folder string) string {
	if target, err := filepath.EvalSymlinks(folder); err == nil {
		folder = target
	}
	archive := filepath.Dir(folder)
	name, bad := strings.CutPrefix(filepath.Base(folder), rejected)
	if !isDated(name) {
		return ""
	}
	entries, _ := os.ReadDir(archive)
	found := ""
	if bad && HasProducts(archive) { // it was to replace those
		found = archive
	}
	for _, entry := range entries {
		if path := filepath.Join(archive, entry.Name()); isDated(entry.Name()) && entry.Name() < name && HasProducts(path) {
			found = path
		}
	}
	return found
}

func isDated(name string) bool {
	_, err := time.Parse(layout, name)
	return err == nil
}
