package telemetry

import (
	"cmp"
	"fmt"
	"math"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// Companion returns the name of the file that holds a recording's pixel frames.
func Companion(path string) string { return withInfix(path, "pixels") }

const pixelColumn = 2

func pixelColumns(shape []int) []fits.Column {
	return []fits.Column{
		{Name: "FRAME", Type: fits.Int64}, {Name: "TIME", Type: fits.Float64, Unit: "s"},
		{Name: "PIXELS", Type: fits.Int16, Shape: shape, Unit: "count"}, checkColumn,
	}
}

// pixelWriter writes a companion. Only a file's last HDU can grow, so the cube is a column beside its frame numbers.
type pixelWriter struct {
	file  *fits.Writer
	table *fits.TableWriter
}

func createPixels(path string, h *Header, every int) (*pixelWriter, error) {
	file, err := fits.Create(path)
	if err != nil {
		return nil, err
	}
	camera, cards := h.Plant.Instrument.Camera, new(fits.Header)
	cards.SetText("STATUS", statusGrowing, "finished once the last frame is written")
	cards.SetText("RUN", h.run, "shared by the files of one loop")
	cards.SetInt("EVERY", every, "one frame in so many is kept")
	cards.SetFloat("FRAMERAT", h.rate(), "[Hz]")
	cards.SetFloat("EXPTIME", camera.ExposureTime(), "[s]")
	w := &pixelWriter{file: file}
	err = cmp.Or(file.WritePrimary(product.Header(product.Pixels, h.Provenance, cards)), h.writeSettings(file), h.embed(file, nil))
	if err == nil {
		w.table, err = fits.NewTable(file, "FRAMES", nil, pixelColumns([]int{camera.Height, camera.Width}))
	}
	if err == nil {
		err = cmp.Or(w.table.Unsigned(pixelColumn), file.Publish())
	}
	if err != nil {
		file.Abort()
		return nil, err
	}
	return w, nil
}

func (w *pixelWriter) write(row *Row, counts []uint16) error {
	w.table.PutInt(0, row.Frame)
	w.table.PutFloat64(1, toSeconds(row.Time))
	w.table.PutUint16(pixelColumn, counts)
	return w.table.EndCheckedRow()
}

func (w *pixelWriter) settle(final bool) error {
	if final {
		return finishFile(w.file, w.table)
	}
	return w.file.Flush()
}

// pixelPart is an open companion. As a source, it gives rows that have only a frame, a time and, if they have
// room for them, pixels.
type pixelPart struct {
	Header
	file                *product.File
	table               *fits.Table
	frame, time, counts *fits.Field
	every               int
}

func openPixels(path string) (*pixelPart, error) {
	file, err := product.OpenGrowing(path, product.Pixels)
	if err != nil {
		return nil, err
	}
	p := &pixelPart{file: file}
	if err := p.open(); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *pixelPart) open() (err error) {
	file := p.file
	p.Provenance, p.held, p.Plant.Delay = file.Provenance, embeddedIn(file), math.NaN()
	p.run, _ = file.Header.Text("RUN")
	p.every, _ = file.Header.Int("EVERY")
	p.FrameRate, _ = file.Header.Float("FRAMERAT")
	text, err := readText(file, "INSTRUMENT")
	if err != nil {
		return err
	}
	if p.Plant.Instrument, err = instrument.Parse(file.Path()+"[INSTRUMENT]", text); err != nil {
		return err
	}
	if p.table, err = file.Table("FRAMES"); err != nil {
		return err
	}
	var errs [3]error
	p.frame, errs[0] = p.table.Field("FRAME")
	p.time, errs[1] = p.table.Field("TIME")
	p.counts, errs[2] = p.table.Field("PIXELS")
	if err = cmp.Or(errs[:]...); err == nil && len(p.counts.Shape) != 2 {
		return fmt.Errorf("%s: the cells of PIXELS are not images; use an intact copy", file.Path())
	}
	return err
}

func (p *pixelPart) describe() (*Header, int) { return &p.Header, p.table.Rows }
func (p *pixelPart) numbered() bool           { return true }
func (p *pixelPart) checkSums() error         { return checkRecording(p.file) }
func (p *pixelPart) close()                   { _ = p.file.Close() }

func (p *pixelPart) read(row *Row, at int) error {
	frame, errFrame := p.frame.Int(at)
	seconds, errTime := p.time.Float(at)
	row.Frame, row.Time = frame, fromSeconds(seconds)
	if err := cmp.Or(errFrame, errTime, checkRow(p.file, p.table, at)); err != nil || row.Pixels == nil {
		return err
	}
	return p.counts.ReadUint16(row.Pixels, at)
}
