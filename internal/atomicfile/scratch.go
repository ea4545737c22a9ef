package atomicfile

import "os"

// Scratch creates a private file for work on the way to path: on the same disk, unless path is a device or a pipe.
// The caller removes it.
func Scratch(path string) (*os.File, error) {
	f := &File{path: path, target: followLinks(path)}
	folder := folderOf(f.target)
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		folder = os.TempDir()
	}
	file, err := os.CreateTemp(folder, ".aokit-*.tmp")
	return file, f.explain(err)
}
