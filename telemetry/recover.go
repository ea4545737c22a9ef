package telemetry

import (
	"cmp"
	"context"
	"fmt"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// checkColumn ends each row of a file that grows in place.
var checkColumn = fits.Column{Name: "CRC", Type: fits.Int32}

func isGrowing(file *product.File) bool {
	status, _ := file.Header.Text("STATUS")
	return status == statusGrowing
}

// finishFile completes a file that has STATUS.
func finishFile(file *fits.Writer, table *fits.TableWriter) error {
	defer file.Abort()
	if err := table.Trim(); err != nil { // STATUS must not promise checksums that are not yet there
		return err
	}
	if err := file.AmendPrimary("STATUS", statusFinished); err != nil {
		return err
	}
	return file.Commit()
}

// checkRecording finds damage in a finished file. In one that is not, checkRow does.
func checkRecording(file *product.File) error {
	if isGrowing(file) {
		return nil
	}
	for _, hdu := range file.HDUs() {
		if hdu.Header.Has("DATASUM") != hdu.Header.Has("CHECKSUM") {
			return fmt.Errorf("%s is damaged: %s has only one of CHECKSUM and DATASUM; use an intact copy", file.Path(), hdu.Name)
		}
	}
	return file.Verify()
}

func checkRow(file *product.File, table *fits.Table, at int) error {
	if !isGrowing(file) {
		return nil
	}
	intact, err := table.Intact(at)
	if err == nil && !intact {
		return fmt.Errorf("%s: row %d is damaged; aoreplay recover saves the others", file.Path(), at)
	}
	return err
}

// Recovery is what [Recover] found.
type Recovery struct {
	Rows     int `json:"rows"`           // in the output
	Unlisted int `json:"unflushed_rows"` // those of them that came after the last flush
	Damaged  int `json:"damaged_rows"`   // that were flushed, but are now torn or missing
}

// Recover writes every whole row of a recording or a pixel companion that was not finished, or was damaged
// or cut short, as a finished file. Rows that are left out are counted in the next one's LOST. Progress may be nil.
func Recover(ctx context.Context, path, output string, progress calib.Progress) (Recovery, error) {
	file, counted, err := fits.Salvage(path)
	if err != nil {
		return Recovery{}, err
	}
	defer func() { _ = file.Close() }()
	kind := product.KindOf(file)
	from, err := file.Table("FRAMES")
	if kind != product.Telemetry && kind != product.Pixels || err != nil || !from.Has(checkColumn.Name) || !from.Has("FRAME") {
		return Recovery{}, fmt.Errorf("%s is not a recording made by aokit, so its rows cannot be told from damage; check that it is the right file", path)
	}
	w, err := fits.Create(output)
	if err != nil {
		return Recovery{}, err
	}
	defer w.Abort()
	to, err := copyHead(w, file, from)
	if err == nil && kind == product.Pixels {
		err = to.Unsigned(pixelColumn)
	}
	if err != nil {
		return Recovery{}, err
	}
	report := func(int) {}
	if progress != nil {
		report = progress("recover", from.Rows)
	}
	result, err := copyIntact(ctx, to, from, counted, report)
	if err != nil {
		return result, err
	}
	if result.Rows == 0 {
		return result, fmt.Errorf("%s holds no whole row, so there is nothing to recover", path)
	}
	return result, finishFile(w, to)
}

func copyHead(w *fits.Writer, file *fits.File, table *fits.Table) (*fits.TableWriter, error) {
	hdus := file.HDUs()
	if err := w.WritePrimary(hdus[0].Header); err != nil {
		return nil, err
	}
	for _, hdu := range hdus[1 : len(hdus)-1] {
		if err := w.Copy(hdu.Name, hdu); err != nil {
			return nil, err
		}
	}
	return fits.NewTable(w, "FRAMES", nil, table.Columns)
}

func copyIntact(ctx context.Context, to *fits.TableWriter, from *fits.Table, counted int, progress func(int)) (result Recovery, err error) {
	const lostColumn = 1
	frames, err := from.Field("FRAME")
	if err != nil {
		return result, err
	}
	lost, _ := from.Field("LOST") // a companion has none
	var last, gap int64
	for at := range from.Rows {
		intact, errIntact := from.Intact(at)
		frame, errFrame := frames.Int(at)
		if err := cmp.Or(ctx.Err(), errIntact, errFrame); err != nil {
			return result, err
		}
		// After a power cut, a block can hold whole rows of a file that was deleted.
		if !intact || result.Rows > 0 && (frame <= last || frame-last > longestGap) {
			gap++
			continue
		}
		if to.PutRow(from, at); lost != nil && gap > 0 {
			already, err := lost.Int(at)
			if err != nil {
				return result, err
			}
			to.PutInt(lostColumn, already+gap)
		}
		if err := to.EndCheckedRow(); err != nil {
			return result, err
		}
		if result.Rows, last, gap = result.Rows+1, frame, 0; at >= counted {
			result.Unlisted++
		}
		if at%256 == 0 {
			progress(at)
		}
	}
	result.Damaged = counted - (result.Rows - result.Unlisted)
	return result, nil
}
