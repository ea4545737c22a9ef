package atomicfile

// Truncate sets the file's size. What it adds reads as zeros.
func (f *File) Truncate(size int64) error {
	if f.direct {
		return nil
	}
	return f.explain(f.file.Truncate(size))
}
