package telemetry

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"sort"
	"sync"

	"github.com/aokit/aokit/io/fits"
)

// Milk names the cubes of commands that go with cubes of slopes from milk's stream logger. Each cube has its
// timing file beside it. A Milk must not be changed or copied after its first use.
type Milk struct {
	Commands []string
	Layout   MilkLayout // needed unless an axis of length 2 shows it
	// Offset is the commands' counter less the slopes', for one frame. If it is nil, it is 0, and the times at
	// which the two were logged must bear that out.
	Offset *int64

	once   sync.Once
	cubes  []milkSpan // in the order of their counters
	width  int
	stroke float64
	rate   float64
	err    error
}

// MilkLayout is the order of the values in a frame of slopes.
type MilkLayout string

// The layouts.
const (
	Pairs  MilkLayout = "pairs"  // x₀, y₀, x₁, y₁, …
	Planes MilkLayout = "planes" // all x, then all y
)

type milkSpan struct {
	path        string
	first, last milkTick
}

// survey finds the frames of each cube of commands.
func (m *Milk) survey() error {
	periods := []float64{}
	for _, path := range m.Commands {
		cube, err := openMilkCube(path)
		if err != nil {
			return err
		}
		peak, err := peakOf(imageCells{cube.image}, len(cube.ticks), cube.width)
		if cube.close(); err != nil {
			return err
		}
		if m.width = cmp.Or(m.width, cube.width); cube.width != m.width {
			return fmt.Errorf("%s has %d commands in a frame, but %s has %d; give the cubes of one stream", path, cube.width, m.Commands[0], m.width)
		}
		if m.stroke = max(m.stroke, peak); len(cube.ticks) > 0 {
			m.cubes = append(m.cubes, milkSpan{path, cube.ticks[0], cube.ticks[len(cube.ticks)-1]})
		}
		if len(cube.ticks) > 1 {
			periods = append(periods, periodOf(cube.ticks))
		}
	}
	if len(m.cubes) == 0 {
		return errors.New("the cubes of commands hold no frames; give those that were logged with the slopes")
	}
	slices.SortFunc(m.cubes, func(a, b milkSpan) int { return cmp.Compare(a.first.frame, b.first.frame) })
	for i, cube := range m.cubes[1:] {
		if before := m.cubes[i]; cube.first.frame <= before.last.frame {
			return fmt.Errorf("%s and %s both span frame %d; give the cubes of one stream, from one start of it", before.path, cube.path, cube.first.frame)
		}
	}
	if slices.Sort(periods); len(periods) > 0 && periods[len(periods)/2] > 0 {
		m.rate = 1 / periods[len(periods)/2]
	}
	m.stroke = strokeFor(m.stroke)
	return nil
}

// milkRow is a frame that both streams hold.
type milkRow struct {
	milkTick
	slopes, cube, commands int // indices
}

// milkPart is one cube of slopes, with the commands of the same frames.
type milkPart struct {
	Header
	options          Foreign
	slopes, commands *milkCube // the latter is the one last used
	planes           bool
	rows             []milkRow
	stored           []float32
}

func openMilk(path string, options ReaderOptions) (source, error) {
	m := options.Foreign.Milk
	if m == nil {
		return nil, refuseLoneCube(path)
	}
	if m.once.Do(func() { m.err = m.survey() }); m.err != nil {
		return nil, m.err
	}
	slopes, err := openMilkCube(path)
	if err != nil {
		return nil, err
	}
	p := &milkPart{options: options.Foreign, slopes: slopes, stored: make([]float32, slopes.width)}
	p.Header = Header{Subs: slopes.width / 2, Actuators: m.width, FrameRate: m.rate, Without: Covariance | Perturbation | Quality}
	p.Plant.Delay, p.run = math.NaN(), fmt.Sprintf("milk %.6f", m.cubes[0].first.logged)
	if p.options.Stroke == 0 && m.stroke != 1 {
		p.Notes = []string{fmt.Sprintf("%s: %g in the commands' unit is taken as a command of 1; --stroke sets that", m.cubes[0].path, m.stroke)}
	}
	p.options.Stroke = cmp.Or(p.options.Stroke, m.stroke)
	if err = p.chooseLayout(); err == nil {
		err = p.join()
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// refuseLoneCube explains a logger's cube that comes without its commands.
func refuseLoneCube(path string) error {
	if _, err := os.Stat(timingPath(path)); err != nil {
		return nil //nolint:nilerr // then it is not one
	}
	file, err := fits.Open(path)
	if err != nil {
		return nil //nolint:nilerr // the native format says what is wrong
	}
	defer func() { _ = file.Close() }()
	if len(file.HDUs()) > 1 || !file.Primary().IsImage() {
		return nil
	}
	return fmt.Errorf("%s looks like one stream from milk's logger; give the cubes of slopes after --from, and those of commands after --milk-commands", path)
}

func (p *milkPart) chooseLayout() error {
	shape, layout := p.slopes.image.Shape, p.options.Milk.Layout
	switch twoRows, twoColumns := len(shape) == 3 && shape[1] == 2, len(shape) == 3 && shape[2] == 2; {
	case p.slopes.width%2 != 0:
		return fmt.Errorf("%s has %d values in a frame, which are not x and y slopes; give the slopes' cubes after --from", p.slopes.path, p.slopes.width)
	case layout != "":
		p.planes = layout == Planes
	case twoRows != twoColumns:
		p.planes = twoRows
	default:
		return fmt.Errorf("%s: frames of shape %v do not show which slopes are x and which y; give --milk-layout pairs or planes", p.slopes.path, shape[1:])
	}
	return nil
}

func (p *milkPart) join() error {
	m, ticks := p.options.Milk, p.slopes.ticks
	if len(ticks) == 0 {
		return nil
	}
	offset := *cmp.Or(m.Offset, new(int64))
	if m.Offset == nil {
		if err := p.checkCounters(); err != nil {
			return err
		}
	}
	for i, tick := range ticks {
		cube, index, err := p.find(tick.frame + offset)
		if err != nil {
			return err
		} else if index >= 0 {
			p.rows = append(p.rows, milkRow{tick, i, cube, index})
		}
	}
	if len(p.rows) == 0 {
		p.Notes = append(p.Notes, p.slopes.path+": none of its frames has a logged command")
		return nil
	}
	for back := 1; back <= pastRows(0); back++ {
		cube, index, err := p.find(p.rows[0].frame + offset - int64(back))
		if index < 0 {
			return err
		}
		p.Before = slices.Insert(p.Before, 0, make([]float32, p.Actuators))
		if err := p.readCommands(p.Before[0], cube, index); err != nil {
			return err
		}
	}
	return nil
}

// checkCounters refuses streams whose counters, which each start when the stream is made, are not in step. A
// command is logged after its slopes, and mostly before the next.
func (p *milkPart) checkCounters() error {
	m := p.options.Milk
	var offsets []int64
	for _, tick := range p.slopes.ticks {
		earliest := tick.logged - 0.25/m.rate
		cube := sort.Search(len(m.cubes), func(i int) bool { return m.cubes[i].last.logged >= earliest })
		if cube == len(m.cubes) || m.rate == 0 {
			break
		}
		if err := p.use(cube); err != nil {
			return err
		}
		logged := p.commands.ticks
		if i := sort.Search(len(logged), func(i int) bool { return logged[i].logged >= earliest }); i < len(logged) && logged[i].logged < earliest+1/m.rate {
			offsets = append(offsets, logged[i].frame-tick.frame)
		}
	}
	first := p.slopes.ticks[0]
	if slices.Sort(offsets); len(offsets) > 0 && offsets[len(offsets)/2] != 0 {
		return fmt.Errorf("%s: by the times of logging, the commands' counter is %d ahead of the slopes'; give --milk-offset %[2]d, "+
			"or --milk-offset 0 if equal counters do mean the same frame", p.slopes.path, offsets[len(offsets)/2])
	}
	_, index, err := p.find(first.frame)
	if index >= 0 && math.Abs(p.commands.ticks[index].logged-first.logged) > 1+1/m.rate {
		return fmt.Errorf("%s and %s logged frame %d at different times; give streams that were recorded together", p.slopes.path, p.commands.path, first.frame)
	}
	return err
}

// find returns where the commands with this counter are, or an index of -1.
func (p *milkPart) find(frame int64) (cube, index int, err error) {
	cubes := p.options.Milk.cubes
	cube = sort.Search(len(cubes), func(i int) bool { return cubes[i].last.frame >= frame })
	if cube == len(cubes) || cubes[cube].first.frame > frame {
		return 0, -1, nil
	}
	if err := p.use(cube); err != nil {
		return 0, -1, err
	}
	if index, found := slices.BinarySearchFunc(p.commands.ticks, frame, func(t milkTick, frame int64) int { return cmp.Compare(t.frame, frame) }); found {
		return cube, index, nil
	}
	return 0, -1, nil
}

func (p *milkPart) use(cube int) (err error) {
	path := p.options.Milk.cubes[cube].path
	if p.commands != nil && p.commands.path == path {
		return nil
	}
	p.commands.close()
	p.commands, err = openMilkCube(path)
	return err
}

func (p *milkPart) readCommands(dst []float32, cube, index int) error {
	if err := p.use(cube); err != nil {
		return err
	}
	err := p.commands.image.ReadFloat32(dst, index*len(dst))
	for j, value := range dst {
		dst[j] = float32(float64(value) / p.options.Stroke)
	}
	return cmp.Or(err, checkCommands(p.commands.path, &Row{Commands: dst}, index))
}

func (p *milkPart) describe() (*Header, int) { return &p.Header, len(p.rows) }
func (p *milkPart) numbered() bool           { return true }
func (p *milkPart) checkSums() error         { return p.slopes.file.Verify() }

func (p *milkPart) close() {
	p.slopes.close()
	p.commands.close()
}

func (p *milkPart) read(row *Row, at int) error {
	r := p.rows[at]
	if row.Frame, row.Lost, row.Time, row.State = r.frame, 0, timeOf(r.logged), Closed; at > 0 && !p.options.Dropped {
		row.Lost = r.frame - p.rows[at-1].frame - 1
	}
	if err := p.slopes.image.ReadFloat32(p.stored, r.slopes*len(p.stored)); err != nil {
		return err
	}
	copy(row.Slopes, p.stored)
	for i := 0; i < len(row.Slopes) && p.planes; i++ {
		row.Slopes[i] = p.stored[i%2*p.Subs+i/2]
	}
	return p.readCommands(row.Commands, r.cube, r.commands)
}
