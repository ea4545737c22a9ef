package telemetry

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/io/fits"
)

// cells reads one column by row. A table's Field is one, and so is an image of plain telemetry.
type cells interface {
	ReadFloat32(dst []float32, row int) error
	ReadFloat64(dst []float64, row int) error
}

type imageCells struct{ image *fits.Image }

func (c imageCells) ReadFloat32(dst []float32, row int) error {
	return c.image.ReadFloat32(dst, row*len(dst))
}

func (c imageCells) ReadFloat64(dst []float64, row int) error {
	return c.image.ReadFloat64(dst, row*len(dst))
}

// part is one open file, native or plain.
type part struct {
	Header
	file    *product.File
	rows    int
	table   *fits.Table // nil in plain telemetry
	vectors map[string]cells
	scalars map[string]*fits.Field // nil in plain telemetry
}

func openPart(path string, _ ReaderOptions) (source, error) {
	file, err := product.OpenGrowing(path, "")
	if err != nil {
		return nil, err
	}
	return newPart(file)
}

// newPart takes over an open file.
func newPart(file *product.File) (_ source, err error) {
	path := file.Path()
	p := &part{file: file, vectors: map[string]cells{}}
	switch file.Kind {
	case product.Telemetry:
		err = p.openNative()
	case "":
		err = p.openPlain()
	default:
		err = fmt.Errorf("%s is %s, not telemetry; give a recording of slopes and commands", path, product.Describe(file.Kind))
	}
	if err == nil {
		err = p.readTiming()
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return p, nil
}

func (p *part) describe() (*Header, int) { return &p.Header, p.rows }
func (p *part) numbered() bool           { return p.scalars != nil }
func (p *part) close()                   { _ = p.file.Close() }

func (p *part) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %s", p.file.Path(), fmt.Sprintf(format, args...))
}

func (p *part) readTiming() error {
	cards := p.file.Header
	var ok bool
	if p.Plant.Delay, ok = cards.Float("DELAY"); !cards.Has("DELAY") {
		p.Plant.Delay = math.NaN()
	} else if !ok || p.Plant.Delay < 0 || p.Plant.Delay > delay.Longest {
		return p.errorf("DELAY is not a number of frames from 0 to %d; correct or remove it", delay.Longest)
	}
	if p.FrameRate, ok = cards.Float("FRAMERAT"); cards.Has("FRAMERAT") && (!ok || p.FrameRate <= 0) {
		return p.errorf("FRAMERAT is not a positive number of frames per second; correct or remove it")
	}
	return nil
}

func (p *part) openPlain() error {
	images := map[string]*fits.Image{}
	p.Without = Quality
	for _, v := range vectors {
		switch {
		case v.optional == Quality:
		case p.file.Has(v.name):
			image, err := p.file.Image(v.name)
			if err != nil {
				return err
			}
			images[v.name], p.vectors[v.name] = image, imageCells{image}
		case v.optional == 0:
			return p.errorf("it has no %s; telemetry needs the image extensions SLOPES [t][subs][2] and COMMANDS [t][actuators]", v.name)
		default:
			p.Without |= v.optional
		}
	}
	slopes, commands := images["SLOPES"].Shape, images["COMMANDS"].Shape
	if len(slopes) != 3 || slopes[2] != 2 || slopes[1] == 0 {
		return p.errorf("SLOPES has shape %v; store it as [t][subs][2], with x and y last", slopes)
	}
	if len(commands) != 2 || commands[1] == 0 {
		return p.errorf("COMMANDS has shape %v; store it as [t][actuators]", commands)
	}
	p.rows, p.Subs, p.Actuators = slopes[0], slopes[1], commands[1]
	for _, v := range vectors {
		want := append([]int{p.rows}, v.shape(&p.Header)...)
		if image := images[v.name]; image != nil && !slices.Equal(image.Shape, want) {
			return p.errorf("%s has shape %v, but %d frames of %d sub-apertures and %d actuators call for %v; store one row per frame",
				v.name, image.Shape, p.rows, p.Subs, p.Actuators, want)
		}
	}
	return nil
}

func (p *part) openNative() error {
	table, err := p.file.Table("FRAMES")
	if err != nil {
		return err
	}
	p.table, p.rows, p.Simulated, p.scalars = table, table.Rows, table.Has("STREHL"), map[string]*fits.Field{}
	for _, v := range vectors {
		if !table.Has(v.name) {
			p.Without |= v.optional
		}
	}
	slopes, errSlopes := table.Field("SLOPES")
	commands, errCommands := table.Field("COMMANDS")
	if errors.Join(errSlopes, errCommands) != nil || slopes.Len() < 2 || commands.Len() < 1 {
		return p.errorf("FRAMES lacks SLOPES or COMMANDS; use an intact copy")
	}
	p.Subs, p.Actuators = slopes.Len()/2, commands.Len()
	for _, column := range p.columns() {
		field, err := table.Field(column.Name)
		if err != nil {
			return err
		}
		if field.Len() != column.Len() {
			return p.errorf("the column %s has %d values in a row, not %d; use an intact copy", column.Name, field.Len(), column.Len())
		}
		if column.Shape == nil {
			p.scalars[column.Name] = field
		} else {
			p.vectors[column.Name] = field
		}
	}
	return p.readSettings(p.file)
}

func (p *part) checkSums() error {
	if p.scalars != nil {
		return checkRecording(p.file)
	}
	return p.file.Verify()
}

// read fills a row that came from NewRow.
func (p *part) read(row *Row, at int) error {
	if p.table != nil {
		if err := checkRow(p.file, p.table, at); err != nil {
			return err
		}
	}
	for _, v := range vectors {
		if p.Has(v.optional) {
			if err := p.vectors[v.name].ReadFloat32(v.of(row), at); err != nil {
				return err
			}
		}
	}
	for _, values := range [][]float32{row.Commands, row.Perturbation} {
		if j := slices.IndexFunc(values, func(v float32) bool { return v-v != 0 }); j >= 0 {
			return p.errorf("row %d has a command or perturbation of %g for actuator %d; store what the mirror was sent", at, values[j], j)
		}
	}
	if p.scalars != nil {
		return p.readScalars(row, at)
	}
	row.Frame, row.Lost, row.State, row.Time = int64(at), 0, Closed, time.Time{}
	if p.FrameRate > 0 {
		row.Time = fromSeconds(float64(at) / p.FrameRate)
	}
	return nil
}

func (p *part) readScalars(row *Row, at int) (err error) {
	whole := func(name string) (value int64) {
		if err == nil {
			value, err = p.scalars[name].Int(at)
		}
		return value
	}
	number := func(name string) (value float64) {
		if err == nil {
			value, err = p.scalars[name].Float(at)
		}
		return value
	}
	if row.Event, err = p.scalars["EVENT"].Text(at); err != nil {
		return err
	}
	row.Frame, row.Lost, row.State = whole("FRAME"), whole("LOST"), State(whole("STATE"))
	row.Alarm = whole("ALARM") != 0
	row.Time, row.Latency = fromSeconds(number("TIME")), float32(number("LATENCY"))
	if p.Simulated {
		row.Truth = Truth{float32(number("RESIDUAL")), float32(number("OPENLOOP")), float32(number("STREHL"))}
	}
	if err == nil && (row.State > Relaxing || row.Lost < 0) {
		return p.errorf("row %d has STATE %d and LOST %d, which no recorder writes; use an intact copy", at, row.State, row.Lost)
	}
	return err
}

func fromSeconds(seconds float64) time.Time {
	whole, fraction := math.Modf(seconds)
	return time.Unix(int64(whole), int64(math.Round(fraction*1e9))).UTC()
}
