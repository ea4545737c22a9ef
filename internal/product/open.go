package product

import (
	"fmt"

	"github.com/aokit/aokit/io/fits"
)

// Envelope is what a primary header says of its product. All is empty for FITS from elsewhere.
type Envelope struct {
	Kind       string
	ID         string // AOID; empty for a recording
	Date       string
	Provenance Provenance
}

// ReadEnvelope reads a primary header, or a copy of one that is embedded in a recording.
func ReadEnvelope(header *fits.Header) Envelope {
	e := Envelope{Kind: kindIn(header)}
	if e.Kind != "" {
		e.ID, _ = header.Text("AOID")
		e.Date, _ = header.Text("DATE")
		e.Provenance = loadProvenance(header)
	}
	return e
}

// File is an open product.
type File struct {
	*fits.File
	Envelope
	Header *fits.Header // the primary one
}

// Open opens a product of the given kind, and refuses one that is damaged or of a newer format.
// An empty kind accepts any FITS file, product or not.
func Open(path, kind string) (*File, error) {
	file, err := OpenGrowing(path, kind)
	if err != nil {
		return nil, err
	}
	if err := file.Verify(); err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

// OpenGrowing is Open without the checksums, which do not hold while a recording is being written.
func OpenGrowing(path, kind string) (*File, error) {
	opened, err := fits.Open(path)
	if err != nil {
		return nil, err
	}
	return Adopt(opened, kind)
}

// Adopt is OpenGrowing for a file that is open already. It closes one that it refuses.
func Adopt(opened *fits.File, kind string) (*File, error) {
	header := opened.Primary().Header
	file := &File{File: opened, Envelope: ReadEnvelope(header), Header: header}
	if err := file.check(kind); err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

func (f *File) check(kind string) error {
	if kind != "" && f.Kind != kind {
		return wrongKind(f.Path(), f.Kind, kind)
	}
	if format, _ := f.Header.Int("AOFORMAT"); format > Format {
		return fmt.Errorf("%s has format %d, but this aokit reads up to format %d; update aokit", f.Path(), format, Format)
	}
	return nil
}
