package telemetry

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/pelletier/go-toml/v2"
	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/io/fits"
	"github.com/aokit/aokit/io/hdf5"
)

func hdf5Type(column fits.Column) hdf5.Type {
	if column.Type == fits.Text {
		return hdf5.Text(column.Width)
	}
	return cmp.Or(map[fits.Type]hdf5.Type{
		fits.Int16: hdf5.Int16, fits.Int32: hdf5.Int32, fits.Int64: hdf5.Int64, fits.Float32: hdf5.Float32, fits.Float64: hdf5.Float64,
	}[column.Type], hdf5.Uint8)
}

// writeHDF5 makes a dataset of each column.
func (c *cargo) writeHDF5(output string) error {
	w, err := hdf5.Create(output)
	if err != nil {
		return err
	}
	defer w.Abort()
	if err := c.describeInHDF5(w); err != nil {
		return err
	}
	head, err := w.NewDataset(headName, hdf5.Uint8, []int{headBlock})
	if err != nil {
		return err
	}
	head.SetText("description", "the native recording's FITS headers, settings, state and calibrations")
	if err := c.eachHeadBlock(head.Append); err != nil {
		return err
	}
	datasets := make([]*hdf5.DatasetWriter, len(c.fields))
	for i, field := range c.fields {
		if datasets[i], err = w.NewDataset(field.Name, hdf5Type(field.Column), field.Shape); err != nil {
			return err
		}
		if field.Type != fits.Text {
			datasets[i].SetText("units", cmp.Or(field.Unit, "1"))
		}
	}
	err = c.eachRow(0, 1, func(at int) error {
		return eachCell(c.fields, at, func(i int, cell []byte) error { return datasets[i].Append(cell) })
	})
	if err != nil {
		return err
	}
	return w.Commit()
}

// describeInHDF5 repeats, for other programs, the parts of the head that they are likely to want.
func (c *cargo) describeInHDF5(w *hdf5.Writer) error {
	if !math.IsNaN(c.Plant.Delay) {
		w.SetFloat("DELAY", c.Plant.Delay)
	}
	if c.FrameRate > 0 {
		w.SetFloat("FRAMERAT", c.FrameRate)
	}
	w.SetText("COMMAND", c.Provenance.Command)
	if c.Plant.Instrument != nil {
		text, err := c.Plant.Instrument.TOML()
		if err != nil {
			return err
		}
		w.SetText("INSTRUMENT", string(text))
	}
	if c.Controller.Name != "" {
		text, err := toml.Marshal(c.Controller)
		if err != nil {
			return err
		}
		w.SetText("CONTROLLER", string(text))
	}
	if c.Plant.Imat == nil {
		return nil
	}
	imat, err := w.NewDataset("IMAT", hdf5.Float64, []int{c.Actuators})
	if err != nil {
		return err
	}
	imat.SetText("units", "pixel")
	raw, err := binary.Append(nil, binary.BigEndian, c.Plant.Imat.RawMatrix().Data)
	return cmp.Or(err, imat.Append(raw))
}

func openHDF5(path string, _ ReaderOptions) (source, error) {
	if !hdf5.Detect(path) {
		return nil, nil
	}
	file, err := hdf5.Open(path)
	if err != nil {
		return nil, err
	}
	h := hdf5File{file, path}
	exported, err := file.Has(headName)
	if exported {
		return unload(path, h)
	}
	plain := &plainHDF5{file: h, datasets: map[string]*hdf5.Dataset{}}
	if err == nil {
		err = plain.open()
	}
	if err != nil {
		plain.close()
		return nil, err
	}
	return plain, nil
}

// hdf5File is a hold.
type hdf5File struct {
	*hdf5.File
	path string
}

func (h hdf5File) head() (cellReader, int, error) {
	dataset, err := h.Dataset(headName, hdf5.Uint8)
	if err != nil {
		return nil, 0, err
	}
	return dataset.Row, dataset.Shape[0], nil
}

func (h hdf5File) column(column fits.Column, rows int) (cellReader, error) {
	if found, err := h.Has(column.Name); !found {
		return nil, cmp.Or(err, edited(h.path, "the list of datasets"))
	}
	dataset, err := h.Dataset(column.Name, hdf5Type(column))
	if err != nil {
		return nil, err
	}
	if !slices.Equal(dataset.Shape, append([]int{rows}, column.Shape...)) {
		return nil, edited(h.path, "the shape of "+column.Name)
	}
	return dataset.Row, nil
}

func (h hdf5File) timing() (frames, rate float64, err error) {
	frames, delayed, errDelay := h.Float("DELAY")
	rate, timed, errRate := h.Float("FRAMERAT")
	switch err = cmp.Or(errDelay, errRate); {
	case err != nil:
	case delayed && !validDelay(frames):
		err = fmt.Errorf("%s: DELAY is not a number of frames from 0 to %d; correct or remove it", h.path, longestDelay)
	case timed && !validRate(rate):
		err = fmt.Errorf("%s: FRAMERAT is not a positive number of frames per second; correct or remove it", h.path)
	case !timed:
		rate = 0
	}
	return frames, rate, err
}

// plainHDF5 is telemetry that another program wrote, with the names of the native columns.
type plainHDF5 struct {
	Header
	file     hdf5File
	rows     int
	datasets map[string]*hdf5.Dataset
}

func (p *plainHDF5) describe() (*Header, int) { return &p.Header, p.rows }
func (p *plainHDF5) numbered() bool           { return p.datasets["FRAME"] != nil }
func (p *plainHDF5) checkSums() error         { return nil } // the library checks any that there are as it reads
func (p *plainHDF5) close()                   { _ = p.file.Close() }

func (p *plainHDF5) open() (err error) {
	path, shapes := p.file.path, map[string][]int{}
	for _, name := range []string{"SLOPES", "COMMANDS", "COVARIANCE", "PERTURBATION", "FRAME", "LOST", "TIME", "STATE", "IMAT"} {
		found, err := p.file.Has(name)
		if found {
			p.datasets[name], err = p.file.Dataset(name, hdf5.Float64)
		}
		if err != nil {
			return err
		} else if found {
			shapes[name] = p.datasets[name].Shape
		}
	}
	slopes, commands := shapes["SLOPES"], shapes["COMMANDS"]
	if len(slopes) != 3 || slopes[2] != 2 || len(commands) != 2 {
		return fmt.Errorf("%s: telemetry needs the datasets SLOPES [t][subs][2] and COMMANDS [t][actuators] in the root group, "+
			"but their shapes are %v and %v; store them so", path, slopes, commands)
	}
	p.rows, p.Subs, p.Actuators, p.Without = slopes[0], slopes[1], commands[1], Quality
	wanted := map[string][]int{"FRAME": {p.rows}, "LOST": {p.rows}, "TIME": {p.rows}, "STATE": {p.rows}, "IMAT": {2 * p.Subs, p.Actuators}}
	for _, v := range vectors {
		if wanted[v.name] = append([]int{p.rows}, v.shape(&p.Header)...); shapes[v.name] == nil {
			p.Without |= v.optional
		}
	}
	for name, shape := range shapes {
		if !slices.Equal(shape, wanted[name]) {
			return fmt.Errorf("%s: %s has shape %v, but %d frames of %d sub-apertures and %d actuators call for %v; store it so",
				path, name, shape, p.rows, p.Subs, p.Actuators, wanted[name])
		}
	}
	if p.Plant.Delay, p.FrameRate, err = p.file.timing(); err != nil || shapes["IMAT"] == nil {
		return err
	}
	var data []float64
	for i := 0; i < 2*p.Subs && err == nil; i++ {
		err = p.values("IMAT", i, func(_ int, value float64) { data = append(data, value) })
	}
	if err == nil {
		p.Plant.Imat = mat.NewDense(2*p.Subs, p.Actuators, data)
	}
	return err
}

// values visits those of a row, if there is a dataset of that name.
func (p *plainHDF5) values(name string, at int, visit func(i int, value float64)) error {
	if p.datasets[name] == nil {
		return nil
	}
	raw, err := p.datasets[name].Row(at)
	for i := range len(raw) / 8 {
		visit(i, math.Float64frombits(binary.BigEndian.Uint64(raw[8*i:])))
	}
	return err
}

func (p *plainHDF5) read(row *Row, at int) (err error) {
	for _, v := range vectors {
		dst := v.of(row)
		err = cmp.Or(err, p.values(v.name, at, func(i int, value float64) { dst[i] = float32(value) }))
	}
	number := func(name string, otherwise float64) float64 {
		err = cmp.Or(err, p.values(name, at, func(_ int, value float64) { otherwise = value }))
		return otherwise
	}
	frame, lost, state := number("FRAME", float64(at)), number("LOST", 0), number("STATE", float64(Closed))
	row.Frame, row.Lost, row.State = int64(frame), int64(lost), State(state)
	row.Time = timeOf(number("TIME", frame/p.FrameRate))
	if err == nil && (!isCount(frame) || !isCount(lost) || !isCount(state) || state > float64(Relaxing)) {
		err = fmt.Errorf("%s: row %d has FRAME %g, LOST %g and STATE %g; store whole numbers from 0, with 1 for a closed loop", p.file.path, at, frame, lost, state)
	}
	return cmp.Or(err, checkCommands(p.file.path, row, at))
}
