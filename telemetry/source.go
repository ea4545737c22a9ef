package telemetry

import (
	"context"
	"fmt"
)

// ReaderOptions say which rows to read, and settle what a file's format leaves open.
type ReaderOptions struct {
	Range Range
	// Sort puts files with frame numbers in the order in which they were recorded, and passes over the pixel
	// companions among them, as a glob needs.
	Sort bool

	pixels bool // the files are pixel companions

	Foreign Foreign
}

// source is one open file of telemetry, in any format.
type source interface {
	// describe returns the header, with Plant.Delay NaN if it is unknown, and the number of rows.
	describe() (header *Header, rows int)
	// numbered reports whether Row.Frame is the camera's count, and not merely the row's index.
	numbered() bool
	// read fills all of a row that came from NewRow. Rows come in order, after a few look-ups.
	read(row *Row, at int) error
	// checkSums finds damage, as far as the format allows.
	checkSums() error
	close()
}

// selfVerifier is a source whose commands come from a law of its own format, and not from Header.Controller.
type selfVerifier interface {
	// verify recomputes the commands of the rows from first to before end, and adds them to the verdict,
	// as Verdict.compare does. It returns an error for the first that differs. Progress takes a count of rows.
	verify(ctx context.Context, verdict *Verdict, first, end int, tolerance float64, progress func(int)) error
}

// format opens a file. It returns a nil source and no error if the file is of another format.
type format func(path string, options ReaderOptions) (source, error)

// formats lists the formats in the order in which they are tried. The last takes or refuses any file.
func formats() []format {
	return []format{
		openMilk, openHDF5, openAOT,
		openPart,
	}
}

func openSource(path string, options ReaderOptions) (source, error) {
	if options.pixels {
		p, err := openPixels(path)
		if err != nil {
			return nil, err
		}
		return p, nil
	}
	for _, open := range formats() {
		if s, err := open(path, options); s != nil || err != nil {
			return s, err
		}
	}
	return nil, fmt.Errorf("%s is in no known format of telemetry; check that it is the right file", path)
}
