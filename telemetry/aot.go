package telemetry

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/aokit/aokit/internal/aot"
	"github.com/aokit/aokit/io/fits"
)

// AOTConventions settle what AOT leaves open. With e the measurements and x the commands, each less its
// reference, R the control matrix and D the interaction matrix, the zero value means
//
//	Σ DEN[j]·x[t-j] = -Σ NUM[i]·R·e[t-i]    and    e = disturbance + D·x
type AOTConventions struct {
	Loop             string // the UID of the control loop, if there are several
	PositiveFeedback bool   // the law has no minus sign
	MirrorSubtracts  bool   // e = disturbance - D·x
	RelativeSlopes   bool   // MEASUREMENTS is already less REF_MEASUREMENTS
	RelativeCommands bool   // COMMANDS does not include REF_COMMANDS
	Filter           AOTFilter
}

// AOTFilter says what the coefficients of AOT's time filter multiply.
type AOTFilter string

// The conventions. The empty one is Delays.
const (
	Delays    AOTFilter = "delays"    // z⁰, z⁻¹, z⁻², …
	Powers    AOTFilter = "powers"    // z⁰, z¹, z², …
	Recursion AOTFilter = "recursion" // as Delays, but DEN[1], … are on the right-hand side, so an integrator is 1, 1
)

func openAOT(path string, options ReaderOptions) (source, error) {
	opened, err := fits.Open(path)
	if err != nil {
		return nil, nil //nolint:nilerr // the native format says what is wrong
	}
	if !aot.Detect(opened) {
		return nil, opened.Close()
	}
	file := aot.New(opened)
	if file.Err() == nil && file.Has(headName) {
		return unload(path, aotHold{file})
	}
	l := &aotLoop{file: file, options: options.Foreign}
	if l.open(); file.Err() != nil {
		l.close()
		return nil, file.Err()
	}
	return l, nil
}

// aotLoop is one control loop of another program's AOT file. Its rows have the sub-apertures in aokit's order,
// and the commands in units of the stroke.
type aotLoop struct {
	Header
	file    *aot.File
	options Foreign

	loop, control, sensor, mirror aot.Row
	measurements, commands        *fits.Image
	join                          *aotJoin
	state                         State

	order                  []int     // for each of our sub-apertures, the file's
	slopeZero, commandZero []float64 // the references, as far as the streams include them
	stroke                 float64   // in the file's unit
	inMetres               bool
	lawErr                 error // why the header has no linear law

	slopes, sent []float64 // of the last row, as stored
}

func (l *aotLoop) describe() (*Header, int) { return &l.Header, l.join.rows }
func (l *aotLoop) numbered() bool           { return l.join.slopes.numbers != nil }
func (l *aotLoop) checkSums() error         { return l.file.Verify() }
func (l *aotLoop) close()                   { _ = l.file.Close() }

func (l *aotLoop) notef(format string, args ...any) {
	l.Notes = append(l.Notes, l.file.Path()+": "+fmt.Sprintf(format, args...))
}

// open leaves any failure in the file.
func (l *aotLoop) open() {
	f := l.file
	if l.choose(); f.Err() != nil {
		return
	}
	l.measurements, l.commands = l.sensor.Image("MEASUREMENTS"), l.loop.Image("COMMANDS")
	if f.Err() != nil {
		return
	}
	slopes, commands := l.measurements.Shape, l.commands.Shape
	if len(slopes) != 3 || slopes[1] != 2 || len(commands) != 2 || l.measurements.Len() == 0 || l.commands.Len() == 0 {
		f.Failf("MEASUREMENTS has shape %v and COMMANDS %v; AOT stores them as [t][2][subs] and [t][actuators]", slopes, commands)
		return
	}
	l.Subs, l.Actuators, l.Without = slopes[2], commands[1], Covariance|Perturbation|Quality
	l.slopes, l.sent = make([]float64, 2*l.Subs), make([]float64, l.Actuators)
	if l.state = Closed; l.loop.Text("STATUS") == "Open" {
		l.state = Open
	}
	l.readTiming()
	l.readReferences()
	l.readLayout()
	l.readImat()
	if f.Err() == nil {
		l.readLaw()
	}
}

// choose finds the loop. Without a name, it must be the only one that has both streams.
func (l *aotLoop) choose() {
	f, wanted := l.file, l.options.AOT.Loop
	var usable []string
	for _, control := range f.Rows(aot.ControlLoops) {
		loop, sensor := f.Find(aot.Loops, control.UID), control.Follow("INPUT_SENSOR_UID", aot.Sensors)
		if loop.Text("COMMANDS") == "" || sensor.Text("MEASUREMENTS") == "" {
			continue
		}
		if usable = append(usable, fmt.Sprintf("%q", control.UID)); wanted == "" || wanted == control.UID {
			l.loop, l.control, l.sensor = loop, control, sensor
		}
	}
	switch {
	case len(usable) == 0:
		f.Failf("no control loop has both MEASUREMENTS and COMMANDS; give a recording that has")
	case l.loop.UID == "" || wanted == "" && len(usable) > 1:
		f.Failf("its recorded control loops are %s; choose one with --aot-loop", strings.Join(usable, ", "))
	default:
		l.mirror = f.Find(aot.Mirrors, l.loop.Follow("COMMANDED_UID", aot.Correctors).UID)
	}
}

func (l *aotLoop) readTiming() {
	if l.Plant.Delay = l.loop.Number("DELAY"); !math.IsNaN(l.Plant.Delay) && !validDelay(l.Plant.Delay) {
		l.file.Failf("DELAY is %g, not a number of frames from 0 to %d; correct it or make it null", l.Plant.Delay, longestDelay)
	}
	rate := l.loop.Number("FRAMERATE")
	if math.IsNaN(rate) {
		rate = l.sensor.Follow("DETECTOR_UID", aot.Detectors).Number("FRAME_RATE")
	}
	if validRate(rate) {
		l.FrameRate = rate
	} else if !math.IsNaN(rate) {
		l.file.Failf("FRAMERATE is %g, not a positive number of frames per second; correct it or make it null", rate)
	}
	l.join = joinStreams(l.file, l.loop.Text("TIME_UID"), l.measurements, l.commands, l.FrameRate)
}

func (l *aotLoop) readReferences() {
	shape := make([]float64, l.Actuators)
	l.slopeZero, l.commandZero = make([]float64, 2*l.Subs), make([]float64, l.Actuators)
	if !l.options.AOT.RelativeSlopes {
		copy(l.slopeZero, l.array(l.sensor, "REF_MEASUREMENTS", 2, l.Subs))
	}
	if copy(shape, l.array(l.loop, "REF_COMMANDS", l.Actuators)); !l.options.AOT.RelativeCommands {
		l.commandZero = shape
	}
	peak, err := peakOf(imageCells{l.commands}, l.commands.Shape[0], l.Actuators)
	l.file.Check(err)
	peak = max(peak, slices.Max(shape), -slices.Min(shape))

	// STROKE is in metres, and some files' commands are not.
	unit, _ := l.commands.Header.Text("BUNIT")
	stated := l.mirror.Number("STROKE")
	switch l.inMetres = unit == "m" || unit == "" && peak > 0 && peak <= 1e-3; {
	case l.options.Stroke > 0:
		l.stroke = l.options.Stroke
	case l.inMetres && stated > 0 && stated < 1:
		l.stroke = stated
	default:
		if l.stroke = strokeFor(peak); l.stroke != 1 {
			l.notef("it has no STROKE for these commands, so %g in their unit is taken as a command of 1; --stroke sets that", l.stroke)
		}
	}
	for _, offset := range shape {
		l.Plant.Lower = append(l.Plant.Lower, float32(min(-1-offset/l.stroke, 0)))
		l.Plant.Upper = append(l.Plant.Upper, float32(max(1-offset/l.stroke, 0)))
	}
}

// stored returns the place of one of a row's slopes in a frame of MEASUREMENTS.
func (l *aotLoop) stored(slope int) int { return slope%2*l.Subs + l.order[slope/2] }

func (l *aotLoop) read(row *Row, at int) error {
	pair, err := l.join.pair(at)
	if err == nil {
		err = cmp.Or(l.measurements.ReadFloat64(l.slopes, pair.slopes*len(l.slopes)), l.commands.ReadFloat64(l.sent, pair.commands*len(l.sent)))
	}
	if err != nil {
		return err
	}
	row.Frame, row.Lost, row.Time, row.State = pair.frame, pair.missing, timeOf(pair.time), l.state
	if l.options.Dropped {
		row.Lost = 0
	}
	for i := range row.Slopes {
		stored := l.stored(i)
		row.Slopes[i] = float32(l.slopes[stored] - l.slopeZero[stored])
	}
	for j, sent := range l.sent {
		row.Commands[j] = float32((sent - l.commandZero[j]) / l.stroke)
	}
	return checkCommands(l.file.Path(), row, at)
}
