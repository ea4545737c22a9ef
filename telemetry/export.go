package telemetry

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/internal/atomicfile"
	"github.com/aokit/aokit/internal/product"
)

// Format is a kind of file that [Export] writes.
type Format string

// The formats. All but CSV, which is a summary, can be read again with nothing lost.
const (
	Native Format = "native"
	AOT    Format = "aot"
	HDF5   Format = "hdf5"
	CSV    Format = "csv"
)

// ExportOptions say what [Export] writes.
type ExportOptions struct {
	Format Format
	// Stroke is the metres of mirror surface for a command of 1, by which AOT's commands are multiplied. If it
	// is 0, the stroke of an AOT file that is being read is kept, and other commands stay between -1 and 1.
	Stroke   float64
	Command  string         // the command line, for the header of a recording that was not native
	Progress func(rows int) // may be nil
}

// Export writes a reader's rows to output, and returns the names of the files that it has completed.
//
// A file has one controller, one matrix and one starting state. A series that needs several is therefore
// written as several files, with -0001 and so on before output's extension; none of those replaces a file.
func Export(ctx context.Context, from *Reader, output string, options ExportOptions) (written []string, err error) {
	if !slices.Contains([]Format{Native, AOT, HDF5, CSV}, options.Format) {
		return nil, fmt.Errorf("%q is not a format; choose aot, hdf5, csv or native", options.Format)
	}
	if from.Rows == 0 {
		return nil, fmt.Errorf("%s has no rows; give a recording of a loop that ran", from.name())
	}
	if options.Format == CSV {
		return []string{output}, writeCSV(ctx, from, output, options.Progress)
	}
	stretches, err := from.stretches()
	if err != nil {
		return nil, err
	}
	names := []string{output}
	if len(stretches) > 1 {
		if names, err = numberedNames(output, len(stretches)); err != nil {
			return nil, err
		}
	}
	done := 0
	for i, spans := range stretches {
		stretch, err := readSpans(spans, from.options)
		if err != nil {
			return names[:i], err
		}
		err = exportStretch(ctx, stretch, names[i], options, func(rows int) {
			if options.Progress != nil {
				options.Progress(done + rows)
			}
		})
		if stretch.Close(); err != nil {
			return names[:i], err
		}
		done += stretch.Rows
	}
	return names, nil
}

func numberedNames(output string, count int) (names []string, err error) {
	extension := filepath.Ext(output)
	for i := range count {
		name := fmt.Sprintf("%s-%04d%s", strings.TrimSuffix(output, extension), i+1, extension)
		if _, err := os.Lstat(name); err == nil {
			return nil, fmt.Errorf("%s exists, and this recording needs %d numbered files; remove it, or choose another name", name, count)
		}
		names = append(names, name)
	}
	return names, nil
}

// stretches groups the files that one header can describe.
func (r *Reader) stretches() (groups [][]*span, err error) {
	var head Header
	for i, s := range r.spans {
		one, err := readSpans([]*span{s}, r.options)
		if err != nil {
			return nil, err
		}
		row := one.NewRow()
		err = one.Read(row)
		if one.Close(); err != nil {
			return nil, err
		}
		h := one.Header
		unbroken := i > 0 && s.sameRun(r.spans[i-1]) && s.lost == 0 && row.Lost == 0
		if i == 0 || h.Controller.Name != "" && !unbroken || !sameSettings(head, h) {
			groups, head = append(groups, nil), h
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], s)
	}
	return groups, nil
}

func sameSettings(a, b Header) bool {
	if math.IsNaN(a.Plant.Delay) && math.IsNaN(b.Plant.Delay) {
		a.Plant.Delay, b.Plant.Delay = 0, 0
	}
	recalibrated := func(role string) bool {
		before, _ := a.Provenance.Find(role)
		after, _ := b.Provenance.Find(role)
		return before.Hash != after.Hash
	}
	return reflect.DeepEqual(a.Controller, b.Controller) && reflect.DeepEqual(a.Plant, b.Plant) &&
		reflect.DeepEqual(a.Predictor, b.Predictor) && reflect.DeepEqual(a.linear, b.linear) &&
		!slices.ContainsFunc(embeddedRoles, recalibrated)
}

func exportStretch(ctx context.Context, from *Reader, output string, options ExportOptions, progress func(int)) error {
	if loop, ok := from.first.(*aotLoop); ok && options.Stroke == 0 && loop.inMetres {
		options.Stroke = loop.stroke
	}
	native := from.wholeNative()
	if native == nil && options.Format == Native {
		return rewrite(ctx, from, output, options.Command, progress)
	}
	if native == nil {
		scratch, err := rewriteBeside(ctx, from, output, options.Command, func(rows int) { progress(rows / 2) })
		if err != nil {
			return err
		}
		defer scratch.close()
		whole := progress
		native, progress = scratch, func(rows int) { whole((from.Rows + rows) / 2) }
	}
	c, err := newCargo(ctx, native, progress)
	if err != nil {
		return err
	}
	switch options.Format {
	case AOT:
		return c.writeAOT(output, options.Stroke)
	case HDF5:
		return c.writeHDF5(output)
	}
	return atomicfile.Write(output, c.writeNative)
}

// wholeNative returns the finished native file that the reader delivers as it stands, if there is one.
func (r *Reader) wholeNative() *part {
	p, isPart := r.first.(*part)
	if s := r.spans[0]; !isPart || !p.numbered() || len(r.spans) > 1 || r.Rows != p.rows || s.shift != 0 {
		return nil
	}
	if status, _ := p.file.Header.Text("STATUS"); status != statusFinished {
		return nil
	}
	return p
}

// rewrite makes one native file of the reader's rows.
func rewrite(ctx context.Context, from *Reader, output, command string, progress func(int)) error {
	header := from.Header
	if header.Kernels == "" { // it is not native
		header.Provenance.Command = command
		if err := header.Provenance.Add(product.Telemetry, from.paths...); err != nil {
			return err
		}
	}
	if from.spans[0].shift != 0 { // its numbers no longer fit those of its run
		header.run, header.follows = "", nil
	}
	var err error
	if from.at > 0 {
		if header.State, err = stateBefore(ctx, from.spans[0], from.options); err != nil {
			return err
		}
	}
	w, err := create(output, header, from)
	if err != nil {
		return err
	}
	defer w.Abort()
	if err := from.each(ctx, progress, w.Write); err != nil {
		return err
	}
	return w.Commit()
}

func rewriteBeside(ctx context.Context, from *Reader, output, command string, progress func(int)) (*part, error) {
	scratch, err := atomicfile.Scratch(output)
	if err != nil {
		return nil, err
	}
	name := scratch.Name()
	if err := errors.Join(scratch.Close(), os.Remove(name)); err != nil { // only the name is wanted
		return nil, err
	}
	defer func() { _ = os.Remove(name) }()
	if err := rewrite(ctx, from, name, command, progress); err != nil {
		if strings.Contains(err.Error(), name) {
			err = errors.New(strings.ReplaceAll(err.Error(), name, output))
		}
		return nil, err
	}
	native, err := openPart(name, ReaderOptions{})
	if err != nil {
		return nil, err
	}
	return native.(*part), nil
}

// stateBefore runs a file's controller up to the span's first row, so that an excerpt verifies too. It returns
// nil if that state cannot be known.
func stateBefore(ctx context.Context, s *span, options ReaderOptions) ([]byte, error) {
	lead := *s
	lead.first, lead.end = 0, s.first+1
	from, err := readSpans([]*span{&lead}, options)
	if err != nil {
		return nil, err
	}
	defer from.Close()
	if from.Controller.Name == "" || from.Plant.Imat == nil || from.Resumed && from.State == nil {
		return nil, nil
	}
	l, err := newLaw(&from.Header)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.path, err)
	}
	var last int64
	err = from.each(ctx, nil, func(row *Row) error {
		opening := from.at == 1
		if row.Lost > 0 && (!opening || !from.Resumed) {
			return io.EOF
		}
		for last++; !opening && last < row.Frame; last++ {
			l.repeat()
		}
		if last = row.Frame; from.at == lead.end {
			return nil
		}
		if row.State == Closed {
			l.answer(row)
		}
		l.apply(row)
		return nil
	})
	if errors.Is(err, io.EOF) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return control.SaveState(l.controller), nil
}
