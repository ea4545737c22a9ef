package telemetry

import (
	"fmt"
	"strings"
	"time"

	"github.com/aokit/aokit/io/fits"
)

const eventWidth = 80

// vector is a column of FRAMES that holds several values, and an extension of plain telemetry.
type vector struct {
	name, unit string
	optional   Columns
	shape      func(h *Header) []int
	of         func(row *Row) []float32
}

func perSub(values ...int) func(*Header) []int {
	return func(h *Header) []int { return append([]int{h.Subs}, values...) }
}

func perActuator(h *Header) []int { return []int{h.Actuators} }

var vectors = []vector{
	{"SLOPES", "pixel", 0, perSub(2), func(r *Row) []float32 { return r.Slopes }},
	{"COVARIANCE", "pixel2", Covariance, perSub(3), func(r *Row) []float32 { return r.Covariance }},
	{"COMMANDS", "", 0, perActuator, func(r *Row) []float32 { return r.Commands }},
	{"PERTURBATION", "", Perturbation, perActuator, func(r *Row) []float32 { return r.Perturbation }},
	{"INTENSITY", "", Quality, perSub(), func(r *Row) []float32 { return r.Intensity }},
	{"QUALITY", "", Quality, perSub(), func(r *Row) []float32 { return r.Quality }},
}

// columns lists the table's columns in the order in which Writer.Write fills them.
func (h *Header) columns() []fits.Column {
	columns := []fits.Column{
		{Name: "FRAME", Type: fits.Int64}, {Name: "LOST", Type: fits.Int64}, {Name: "TIME", Type: fits.Float64, Unit: "s"},
		{Name: "STATE", Type: fits.Uint8}, {Name: "LATENCY", Type: fits.Float32, Unit: "us"},
		{Name: "EVENT", Type: fits.Text, Width: eventWidth}, {Name: "ALARM", Type: fits.Uint8},
	}
	for _, v := range vectors {
		if h.Has(v.optional) {
			columns = append(columns, fits.Column{Name: v.name, Type: fits.Float32, Shape: v.shape(h), Unit: v.unit})
		}
	}
	if h.Simulated {
		columns = append(columns, fits.Column{Name: "RESIDUAL", Type: fits.Float32, Unit: "rad2"},
			fits.Column{Name: "OPENLOOP", Type: fits.Float32, Unit: "rad2"}, fits.Column{Name: "STREHL", Type: fits.Float32})
	}
	return append(columns, checkColumn)
}

// Writer writes a native file, which appears whole on Commit or not at all. Defer Abort.
type Writer struct {
	path   string
	header Header
	file   *fits.Writer
	table  *fits.TableWriter
	sizes  *Row
}

// Create starts a file that will replace path.
func Create(path string, header Header) (*Writer, error) { return create(path, header, nil) }

func create(path string, header Header, source *Reader) (*Writer, error) {
	if err := header.validate(); err != nil {
		return nil, fmt.Errorf("%s cannot be written: %w", path, err)
	}
	file, err := fits.Create(path)
	if err != nil {
		return nil, err
	}
	w := &Writer{path: path, header: header, file: file, sizes: header.NewRow()}
	if err = header.write(file, source); err == nil {
		w.table, err = fits.NewTable(file, "FRAMES", nil, header.columns())
	}
	if err != nil {
		file.Abort()
		return nil, err
	}
	return w, nil
}

// Write appends a row.
func (w *Writer) Write(row *Row) error {
	if !w.sizes.fits(row) {
		return misfit(w.path)
	}
	t := w.table
	t.PutInt(0, row.Frame)
	t.PutInt(1, row.Lost)
	t.PutFloat64(2, toSeconds(row.Time))
	t.PutInt(3, int64(row.State))
	t.PutFloat32(4, row.Latency)
	if row.Event != "" {
		t.PutText(5, shorten(row.Event))
	}
	if row.Alarm {
		t.PutInt(6, 1)
	}
	column := 7
	for _, v := range vectors {
		if w.header.Has(v.optional) {
			if values := v.of(row); values != nil {
				t.PutFloat32(column, values...)
			}
			column++
		}
	}
	if w.header.Simulated {
		t.PutFloat32(column, row.Truth.Residual)
		t.PutFloat32(column+1, row.Truth.OpenLoop)
		t.PutFloat32(column+2, row.Truth.Strehl)
	}
	return t.EndCheckedRow()
}

func (w *Writer) hasRoom() bool { return w.table.HasRoom() }
func (w *Writer) flush() error  { return w.file.Flush() }

// Commit completes the file and puts it under its name.
func (w *Writer) Commit() error { return finishFile(w.file, w.table) }

// Abort discards the file. After Commit it does nothing.
func (w *Writer) Abort() { w.file.Abort() }

func misfit(path string) error {
	return fmt.Errorf("%s: a row was not recorded, because its sizes are not those of the header", path)
}

// shorten cuts an event to its column, so that a long text does not cost the row.
func shorten(event string) string {
	for fits.TextWidth(event) > eventWidth {
		event = strings.ToValidUTF8(event[:min(len(event)-1, eventWidth)], "")
	}
	return event
}

// toSeconds counts from 1970, where float64 resolves a quarter of a microsecond. No time is stored as 0.
func toSeconds(t time.Time) float64 {
	if t.IsZero() {
		return 0
	}
	return float64(t.Unix()) + float64(t.Nanosecond())/1e9
}
