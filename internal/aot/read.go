package aot

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/aokit/aokit/io/fits"
)

const (
	versionKey = "AOT-VERS"
	maxRows    = 1 << 12 // of a table: each is a whole device or loop
)

// Detect reports whether a FITS file claims to be AOT.
func Detect(file *fits.File) bool { return file.Primary().Header.Has(versionKey) }

// File reads the rows of an open FITS file. It keeps its first failure for [File.Err], and from then on every
// cell is null. A missing table has no rows, and a missing column is null.
type File struct {
	*fits.File
	external map[string]*fits.File
	err      error
}

// New checks the version of a file, which [File.Close] will close.
func New(file *fits.File) *File {
	f := &File{File: file, external: map[string]*fits.File{}}
	version, _ := file.Primary().Header.Text(versionKey)
	if major, _, _ := strings.Cut(version, "."); major != "1" && major != "2" {
		f.Failf("%s is %q, but only AOT 1 and 2 are known; update aokit", versionKey, version)
	}
	return f
}

// Err returns the first failure.
func (f *File) Err() error { return f.err }

// Failf records a failure, after the file's path.
func (f *File) Failf(format string, args ...any) {
	f.Check(fmt.Errorf("%s: %s", f.Path(), fmt.Sprintf(format, args...)))
}

// Check records a failure, and reports whether there has been none.
func (f *File) Check(err error) bool {
	f.err = cmp.Or(f.err, err)
	return f.err == nil
}

// Try returns the failure of body, if any, and does not keep it.
func (f *File) Try(body func()) error {
	before := f.err
	defer func() { f.err = before }()
	body()
	return f.err
}

// Verify checks the checksums of the file, and of those others that have been referred to.
func (f *File) Verify() error {
	err := f.File.Verify()
	for _, other := range f.external {
		err = cmp.Or(err, other.Verify())
	}
	return err
}

// Close closes the file and those that it refers to.
func (f *File) Close() error {
	for _, other := range f.external {
		_ = other.Close()
	}
	return f.File.Close()
}

// Row is a row of a table. One that does not exist has no UID, and all its cells are null.
type Row struct {
	UID string

	file  *File
	table *fits.Table
	index int
}

// Rows returns the rows of a table.
func (f *File) Rows(name string) []Row {
	if f.err != nil || !f.Has(name) {
		return nil
	}
	table, err := f.Table(name)
	if !f.Check(err) {
		return nil
	}
	if table.Rows > maxRows {
		f.Failf("%s has %d rows, which no system has; use an intact copy", name, table.Rows)
		return nil
	}
	rows, seen := make([]Row, table.Rows), map[string]bool{"": true}
	for i := range rows {
		rows[i] = Row{file: f, table: table, index: i}
		uid := rows[i].Text("UID")
		if seen[uid] {
			f.Failf("row %d of %s has the UID %q, which is null or taken; give each row its own", i, name, uid)
			return nil
		}
		rows[i].UID, seen[uid] = uid, true
	}
	return rows
}

// Find returns the row with this UID, or one that does not exist.
func (f *File) Find(table, uid string) Row {
	rows := f.Rows(table)
	if i := slices.IndexFunc(rows, func(r Row) bool { return r.UID == uid }); i >= 0 {
		return rows[i]
	}
	return Row{file: f}
}

// Follow returns the row of a table to which a reference points.
func (f *File) Follow(reference, table string) Row {
	if reference == "" {
		return Row{file: f}
	}
	uid, opened := strings.CutPrefix(reference, "ROWREF<")
	uid, closed := strings.CutSuffix(uid, ">")
	row := f.Find(table, uid)
	if !opened || !closed || row.UID == "" {
		f.Failf("the reference %q leads to no row of %s; correct it or use an intact copy", reference, table)
	}
	return row
}

func (r Row) has(column string) bool {
	return r.file.err == nil && r.table != nil && r.table.Has(column)
}

func (r Row) field(column string) *fits.Field {
	if !r.has(column) {
		return nil
	}
	if field, err := r.table.Field(column); r.file.Check(err) {
		return field
	}
	return nil
}

// Text returns a string, which is empty if null.
func (r Row) Text(column string) string {
	if field := r.field(column); field != nil && field.Size() > 0 {
		if value, err := field.Text(r.index); r.file.Check(err) {
			return value
		}
	}
	return ""
}

// Number returns a float or an integer, which is NaN if null.
func (r Row) Number(column string) float64 {
	if field := r.field(column); field != nil {
		if value, err := field.Float(r.index); r.file.Check(err) {
			return value
		}
	}
	return math.NaN()
}

// List returns a reader of a list, or nil if it is null.
func (r Row) List(column string) *fits.Image {
	if !r.has(column) {
		return nil
	}
	values, err := r.table.List(column, r.index)
	if !r.file.Check(err) || values.Len() == 0 {
		return nil
	}
	if values.Len() == 1 {
		if only, err := values.Float64s(); !r.file.Check(err) || math.IsNaN(only[0]) {
			return nil
		}
	}
	return values
}

// Follow returns the row of a table to which a cell refers.
func (r Row) Follow(column, table string) Row { return r.file.Follow(r.Text(column), table) }

var (
	imageReference = regexp.MustCompile(`^(INTREF|FILEREF|URLREF)<(.+)>(\d*)$`)
	fileName       = regexp.MustCompile(`^[\w.-]+$`)
)

// Image returns the image to which a cell refers, or nil if it is null. Another file must be in the same folder.
// Nothing is ever fetched.
func (r Row) Image(column string) *fits.Image {
	f, reference := r.file, r.Text(column)
	parts := imageReference.FindStringSubmatch(reference)
	switch {
	case reference == "":
	case parts != nil && parts[1] == "INTREF":
		if image, err := f.Image(parts[2]); f.Check(err) {
			return image
		}
	case parts != nil && parts[1] == "FILEREF" && fileName.MatchString(parts[2]):
		return f.externalImage(parts[2], parts[3])
	case parts != nil && parts[1] == "URLREF":
		f.Failf("%s is %q, and aokit fetches nothing; put that file beside this one, and refer to it as FILEREF<name>", column, reference)
	default:
		f.Failf("%s is %q, which refers to no image; write INTREF<extension>, or FILEREF<name> for a file in the same folder", column, reference)
	}
	return nil
}

func (f *File) externalImage(name, number string) *fits.Image {
	other := f.external[name]
	if other == nil {
		var err error
		if other, err = fits.Open(filepath.Join(filepath.Dir(f.Path()), name)); err != nil {
			f.Failf("it refers to another file, but %v", err)
			return nil
		}
		f.external[name] = other
	}
	hdus := other.HDUs()
	index, err := strconv.Atoi(number)
	if number == "" {
		index, err = slices.IndexFunc(hdus, (*fits.HDU).IsImage), nil
	}
	if err != nil || index < 0 || index >= len(hdus) {
		f.Failf("it refers to an image that %s does not have; check that it is the right file", other.Path())
		return nil
	}
	if image, err := hdus[index].Image(); f.Check(err) {
		return image
	}
	return nil
}
