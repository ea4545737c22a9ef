package telemetry

import (
	"cmp"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/internal/aot"
	"github.com/aokit/aokit/io/fits"
)

// What AOT has no place for goes in two extra tables, headName and extrasName, since its readers fail on an
// extra image.
const (
	extrasName = "AOKIT_FRAMES"
	strokeKey  = "AOSTROKE"
	timeUID    = "LOOP TIME"
	arcsecond  = math.Pi / 180 / 3600
)

// aotStreams maps the native columns that become images to their cells in AOT's tables.
var aotStreams = []struct{ native, table, column, unit string }{
	{"SLOPES", aot.Sensors, "MEASUREMENTS", "pix"},
	{"COMMANDS", aot.Loops, "COMMANDS", ""},
	{"INTENSITY", aot.Sensors, "SUBAPERTURE_INTENSITIES", "adu"},
}

// aotDraft collects the one row of each table, and the images to which they refer.
type aotDraft struct {
	records map[string]aot.Record
	images  []func(w *fits.Writer) error
}

func (d *aotDraft) row(table, uid string, texts map[string]string) {
	texts["UID"] = uid
	d.records[table] = aot.Record{Texts: texts, Numbers: map[string]float64{}, Lists: map[string]aot.List{}}
}

func addImage[T fits.Element](d *aotDraft, table, column, unit string, data []T, shape ...int) {
	d.records[table].Texts[column] = aot.ImageReference(column)
	d.images = append(d.images, func(w *fits.Writer) error { return fits.WriteImage(w, column, unitCards(unit), shape, data) })
}

func unitCards(unit string) *fits.Header {
	cards := new(fits.Header)
	if unit != "" {
		cards.SetText("BUNIT", unit, "")
	}
	return cards
}

// writeAOT writes the recording with commands in metres, or as they are if the stroke is 0.
func (c *cargo) writeAOT(output string, stroke float64) error {
	cards, d, err := c.draftAOT(stroke)
	if err != nil {
		return err
	}
	extras := slices.Clone(c.fields)
	for pass, stream := range aotStreams {
		if i := slices.IndexFunc(extras, func(f *fits.Field) bool { return f.Name == stream.native }); i >= 0 {
			field := extras[i]
			extras = slices.Delete(extras, i, i+1)
			d.records[stream.table].Texts[stream.column] = aot.ImageReference(stream.column)
			d.images = append(d.images, func(w *fits.Writer) error { return c.writeStream(w, pass, field, stroke) })
		}
	}
	w, err := fits.Create(output)
	if err != nil {
		return err
	}
	defer w.Abort()
	if err := aot.WriteTables(w, cards, d.records); err != nil {
		return err
	}
	for _, write := range d.images {
		if err := write(w); err != nil {
			return err
		}
	}
	if err := c.writeExtras(w, extras); err != nil {
		return err
	}
	return w.Commit()
}

func (c *cargo) draftAOT(stroke float64) (*fits.Header, *aotDraft, error) {
	d, ref := &aotDraft{records: map[string]aot.Record{}}, aot.RowReference
	d.row(aot.Time, timeUID, map[string]string{})
	d.row(aot.Telescopes, "TELESCOPE", map[string]string{"TYPE": "Main Telescope", "SEGMENT_TYPE": "Monolithic"})
	d.row(aot.Sources, "SOURCE", map[string]string{"TYPE": "Natural Guide Star"}) // AOT has no solar type
	d.row(aot.Detectors, "CAMERA", map[string]string{})
	d.row(aot.Sensors, "WFS", map[string]string{"TYPE": "Shack-Hartmann", "SOURCE_UID": ref("SOURCE"), "DETECTOR_UID": ref("CAMERA")})
	d.row(aot.ShackHartmanns, "WFS", map[string]string{})
	d.row(aot.Correctors, "DM", map[string]string{"TYPE": "Deformable Mirror", "TELESCOPE_UID": ref("TELESCOPE")})
	d.row(aot.Mirrors, "DM", map[string]string{})
	d.row(aot.Loops, "LOOP", map[string]string{"TYPE": "Control Loop", "COMMANDED_UID": ref("DM"), "TIME_UID": ref(timeUID), "STATUS": "Open"})
	d.row(aot.ControlLoops, "LOOP", map[string]string{"INPUT_SENSOR_UID": ref("WFS")})
	d.records[aot.Sensors].Numbers["DIMENSIONS"] = 2
	d.records[aot.Sensors].Numbers["N_VALID_SUBAPERTURES"] = float64(c.Subs)
	d.records[aot.Correctors].Numbers["N_VALID_ACTUATORS"] = float64(c.Actuators)
	loop, cards := d.records[aot.Loops], new(fits.Header)
	if loop.Numbers["DELAY"] = c.Plant.Delay; c.FrameRate > 0 {
		loop.Numbers["FRAMERATE"], d.records[aot.Detectors].Numbers["FRAME_RATE"] = c.FrameRate, c.FrameRate
	}
	if stroke > 0 {
		d.records[aot.Mirrors].Numbers["STROKE"] = stroke
		cards.SetFloat(strokeKey, stroke, "[m] for an aokit command of 1")
	}
	if c.Plant.Instrument != nil {
		cards.SetText("SYS-NAME", c.Plant.Instrument.Name, "")
		c.draftInstrument(d)
	}
	for at := 0; at < c.rows && loop.Texts["STATUS"] == "Open"; at++ {
		if state, err := c.scalars["STATE"].Int(at); err != nil {
			return nil, nil, err
		} else if State(state) == Closed {
			loop.Texts["STATUS"] = "Closed"
		}
	}
	c.draftMatrices(d, stroke)
	return cards, d, c.draftTimes(d, cards)
}

func (c *cargo) draftTimes(d *aotDraft, cards *fits.Header) error {
	times, lists := c.scalars["TIME"], d.records[aot.Time].Lists
	list := func(field *fits.Field) aot.List {
		return aot.List{Len: c.rows, At: func(at int) (float64, error) {
			value, err := field.Float(at)
			return value, cmp.Or(err, c.ctx.Err())
		}}
	}
	lists["FRAME_NUMBERS"] = list(c.scalars["FRAME"])
	first, errFirst := times.Float(0)
	last, errLast := times.Float(c.rows - 1)
	if last != 0 {
		lists["TIMESTAMPS"] = list(times)
	}
	if first > 0 && last >= first && last < 1e11 {
		const layout = "2006-01-02T15:04:05.000000"
		cards.SetText("DATE-BEG", fromSeconds(first).Round(time.Microsecond).Format(layout), "")
		cards.SetText("DATE-END", fromSeconds(last).Round(time.Microsecond).Format(layout), "")
	}
	return cmp.Or(errFirst, errLast)
}

// draftInstrument describes the layout, if it is the recording's: a replay of plain telemetry names the preset.
func (c *cargo) draftInstrument(d *aotDraft) {
	in := c.Plant.Instrument
	subs, actuators := in.SubApertures(), in.Actuators()
	if len(subs) != c.Subs {
		return
	}
	telescope, camera, sensor := d.records[aot.Telescopes].Numbers, d.records[aot.Detectors].Numbers, d.records[aot.Sensors].Numbers
	telescope["ENCLOSING_D"], telescope["INSCRIBED_D"] = in.Pupil.Diameter, in.Pupil.Diameter
	telescope["OBSTRUCTION_D"] = in.Pupil.Obstruction * in.Pupil.Diameter
	camera["PIXEL_SCALE"], camera["INTEGRATION_TIME"] = in.Camera.PixelScale*arcsecond, in.Camera.ExposureTime()
	sensor["WAVELENGTH"] = in.Camera.Wavelength
	grid := in.Lenslets.Grid
	mask := slices.Repeat([]int32{-1}, grid*grid)
	cell := func(metres float64) int { return int(metres/in.LensletPitch() + float64(grid)/2 - 0.25) }
	for i, centre := range subs {
		mask[cell(centre.Y)*grid+cell(centre.X)] = int32(i)
	}
	addImage(d, aot.Sensors, "SUBAPERTURE_MASK", "", mask, grid, grid)
	if len(actuators) == c.Actuators {
		var x, y []float64
		for _, at := range actuators {
			x, y = append(x, at.X), append(y, at.Y)
		}
		d.records[aot.Mirrors].Lists["ACTUATORS_X"], d.records[aot.Mirrors].Lists["ACTUATORS_Y"] = aot.ListOf(x), aot.ListOf(y)
	}
}

func (c *cargo) draftMatrices(d *aotDraft, stroke float64) {
	imatUnit, controlUnit := "pix*m^-1", "m*pix^-1"
	if stroke == 0 {
		stroke, imatUnit, controlUnit = 1, "pix", "pix^-1"
	}
	add := func(table, column, unit string, scale float64, m *mat.Dense, shape ...int) {
		var scaled mat.Dense
		if scaled.Scale(scale, m); shape == nil {
			shape = []int{m.RawMatrix().Rows, m.RawMatrix().Cols}
		}
		addImage(d, table, column, unit, scaled.RawMatrix().Data, shape...)
	}
	if c.Plant.Imat != nil {
		add(aot.ControlLoops, "INTERACTION_MATRIX", imatUnit, 1/stroke, c.Plant.Imat, c.Subs, 2, c.Actuators)
	}
	law := c.linear
	if law == nil {
		if law = c.linearIntegrator(); law == nil {
			return
		}
	}
	channels, _ := law.toChannels.Dims()
	planes := mat.NewDense(channels, 2*c.Subs, nil)
	planes.Apply(func(k, i int, _ float64) float64 { return law.toChannels.At(k, i%c.Subs*2+i/c.Subs) }, planes)
	if law.toCommands == nil {
		add(aot.ControlLoops, "CONTROL_MATRIX", controlUnit, stroke, planes, channels, 2, c.Subs)
	} else {
		add(aot.ControlLoops, "MEASUREMENTS_TO_MODES", "", stroke, planes, channels, 2, c.Subs)
		add(aot.ControlLoops, "MODES_TO_COMMANDS", "", 1, law.toCommands)
		add(aot.ControlLoops, "COMMANDS_TO_MODES", "", 1, law.fromCommands)
	}
	add(aot.Loops, "TIME_FILTER_NUM", "", -1, law.num)
	add(aot.Loops, "TIME_FILTER_DEN", "", 1, law.den)
}

// linearIntegrator measures an integrator with a fixed gain, one slope at a time. No other law is a matrix and
// a filter, so it returns nil for those.
func (h *Header) linearIntegrator() *linearLaw {
	settings, plant := h.Controller, h.Plant
	if settings.Name != "integrator" || settings.Gain == nil || *settings.Gain == 0 || plant.Imat == nil {
		return nil
	}
	plant.Lower, plant.Upper = nil, nil
	integrator, err := control.New(settings, plant)
	if err != nil {
		return nil
	}
	law := &linearLaw{
		toChannels: mat.NewDense(h.Actuators, 2*h.Subs, nil),
		num:        mat.NewDense(1, 1, []float64{-*settings.Gain}),
		den:        mat.NewDense(1, 2, []float64{1, *integrator.Settings().Leak - 1}),
	}
	slopes, answer := make([]float32, 2*h.Subs), make([]float32, h.Actuators)
	for i := range slopes {
		clear(slopes)
		// The controller rounds tiny commands to zero, so the probe is nearly as large as saturation allows.
		for slopes[i] = 1; ; slopes[i] /= 16 {
			if integrator.Command(answer, slopes, nil); max(slices.Max(answer), -slices.Min(answer)) < 1 {
				break
			}
		}
		for j, command := range answer {
			law.toChannels.Set(j, i, -float64(command/slopes[i]) / *settings.Gain)
		}
	}
	return law
}

// writeStream writes aotStreams[pass].
func (c *cargo) writeStream(w *fits.Writer, pass int, field *fits.Field, stroke float64) error {
	stream := aotStreams[pass]
	cards := unitCards(stream.unit)
	cards.SetText("TIME_UID", aot.RowReference(timeUID), "")
	switch {
	case stream.native == "SLOPES":
		return copyStream(c, w, pass, field, cards, []int{2, c.Subs}, func(dst, pairs []float32) {
			for i, value := range pairs {
				dst[i%2*c.Subs+i/2] = value
			}
		})
	case stream.native == "COMMANDS" && stroke > 0: // in float64, from which division gives back every bit
		cards.SetText("BUNIT", "m", "")
		return copyStream(c, w, pass, field, cards, field.Shape, func(dst []float64, commands []float32) {
			for j, command := range commands {
				dst[j] = float64(command) * stroke
			}
		})
	case stream.native == "COMMANDS":
		cards.Set(fits.Card{Key: "COMMENT", Comment: "Not in metres: 1 is the mirror's full stroke."})
	}
	return copyStream(c, w, pass, field, cards, field.Shape, func(dst, values []float32) { copy(dst, values) })
}

func copyStream[T fits.Element](c *cargo, w *fits.Writer, pass int, field *fits.Field, cards *fits.Header, shape []int, convert func(dst []T, cell []float32)) error {
	cube, err := fits.NewCube[T](w, aotStreams[pass].column, cards, shape)
	if err != nil {
		return err
	}
	cell, frame := make([]float32, field.Len()), make([]T, field.Len())
	return c.eachRow(pass, len(aotStreams)+1, func(at int) error {
		if err := field.ReadFloat32(cell, at); err != nil {
			return err
		}
		convert(frame, cell)
		return cube.Append(frame)
	})
}

func (c *cargo) writeExtras(w *fits.Writer, fields []*fits.Field) error {
	head, err := fits.NewTable(w, headName, nil, []fits.Column{{Name: "BLOCK", Type: fits.Uint8, Shape: []int{headBlock}}})
	if err != nil {
		return err
	}
	if err := c.eachHeadBlock(func(block []byte) error { head.PutBytes(0, block); return head.EndRow() }); err != nil {
		return err
	}
	var columns []fits.Column
	for _, field := range fields {
		columns = append(columns, field.Column)
	}
	table, err := fits.NewTable(w, extrasName, nil, columns)
	if err != nil {
		return err
	}
	return c.eachRow(len(aotStreams), len(aotStreams)+1, func(at int) error {
		err := eachCell(fields, at, func(i int, cell []byte) error { table.PutBytes(i, cell); return nil })
		return cmp.Or(err, table.EndRow())
	})
}
