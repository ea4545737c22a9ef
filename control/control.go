package control

import (
	"slices"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/snapshot"
)

// Controller is a control law and its state. It is not safe for use by several goroutines at once.
//
// Command and Applied allocate nothing. They panic if a slice is not of the plant's size.
type Controller interface {
	// Command writes the command that answers one frame, within the limits and never NaN. The slopes
	// are (x, y) pairs, and the covariance, which may be nil, is (xx, xy, yy) for each pair.
	Command(dst, slopes, covariance []float32)
	// Applied ends a frame and does the deferred work. Call it after the send, once for every camera
	// frame, even one that was dropped or had no Command. It takes the row really applied, and the
	// perturbation within that row, which may be nil.
	Applied(command, perturbation []float32)
	// Settings returns the values in force, with the self-chosen ones filled in. It allocates.
	Settings() instrument.Controller
}

// law is what differs between controllers. Its commands are those of the free actuators.
type law interface {
	// command answers a frame. It changes no state.
	command(dst []float32, f *frame)
	// advance takes in the frame, if one was measured, and prepares for the next.
	advance(f *frame, seen *conditions)
	// resume takes over what it can from the law that ran so far, and prepares for the next frame.
	resume(from law, f *frame, seen *conditions)
	// describe fills in the law's own settings.
	describe(settings *instrument.Controller)
	// walk saves or loads the law's state. After loading, the law is prepared for the next frame.
	walk(s *snapshot.Codec, f *frame, seen *conditions)
}

// New returns the controller that the settings name. It keeps no reference to its arguments.
//
// The name "auto" takes the law that the given settings belong to. If none is given, it takes the best law
// that can meet the instrument's frame rate, judged by the sizes alone. Settings then gives its name.
func New(settings instrument.Controller, plant Plant) (Controller, error) {
	return assemble(settings, plant, chooseLaw)
}

func assemble(settings instrument.Controller, plant Plant, choose func(instrument.Controller, *design) (string, law, error)) (Controller, error) {
	if err := settings.Validate(); err != nil {
		return nil, err
	}
	d, err := newDesign(settings, plant)
	if err != nil {
		return nil, err
	}
	rows, actuators := plant.Imat.Dims()
	c := &controller{
		delay: plant.Delay, wiring: d.wiring, slopes: rows, actuators: actuators,
		frame: newFrame(rows/2, len(d.wiring.free)), seen: newConditions(rows/2, d.unit, plant.Delay),
		row: linalg.Vector(actuators), perturbation: linalg.Vector(actuators),
		work: linalg.Vector(actuators), free: linalg.Vector(len(d.wiring.free)),
	}
	for _, line := range []**delay.Line{&c.rows, &c.perturbations} {
		if *line, err = delay.New(actuators, plant.Delay); err != nil {
			return nil, err
		}
	}
	if c.name, c.law, err = choose(settings, d); err != nil {
		return nil, err
	}
	c.imat, c.fried = d.response(), d.fried
	c.law.resume(nil, c.frame, c.seen)
	c.fingerprint = c.identify()
	return c, nil
}

// controller does what all laws share: it follows the mirror, weighs the slopes and guards the commands.
type controller struct {
	name                string
	fingerprint         uint64
	delay               float64
	law                 law
	wiring              *wiring
	slopes, actuators   int
	imat                operator
	fried               fried
	frame               *frame
	seen                *conditions
	rows, perturbations *delay.Line
	row, perturbation   []float32 // the last that were applied
	work, free          []float32 `state:"scratch"`
}

func (c *controller) Command(dst, slopes, covariance []float32) {
	subs := len(c.frame.usable)
	if len(dst) != c.actuators || len(slopes) != 2*subs || covariance != nil && len(covariance) != 3*subs {
		panic("control: the command, slopes or covariance are not of the plant's size")
	}
	c.frame.read(slopes, covariance, c.seen.covariance)
	c.law.command(c.free, c.frame)
	c.wiring.spread(dst, c.free, c.frame.previous)
}

func (c *controller) Applied(command, perturbation []float32) {
	if len(command) != c.actuators || perturbation != nil && len(perturbation) != c.actuators {
		panic("control: the command or perturbation is not of the plant's size")
	}
	clear(c.perturbation)
	for i, value := range perturbation {
		c.perturbation[i] = credible(value, 0)
	}
	for i, value := range command {
		c.row[i] = credible(value, c.row[i])
	}
	c.rows.Push(c.row[:len(command)])
	c.perturbations.Push(c.perturbation[:len(command)])
	c.seen.observe(c.frame)
	c.foresee()
	c.law.advance(c.frame, c.seen)
	c.frame.measured = false
}

// foresee works out the mirror's share of the next frame's slopes.
func (c *controller) foresee() {
	c.wiring.gather(c.frame.previous, c.row, c.perturbation)
	c.rows.Next(c.work)
	c.imat.MulVec(c.frame.mirror, c.work)
	c.perturbations.Next(c.work)
	clear(c.frame.perturbation)
	if slices.ContainsFunc(c.work, func(value float32) bool { return value != 0 }) {
		c.imat.MulVec(c.frame.perturbation, c.work)
	}
}

func (c *controller) Settings() instrument.Controller {
	settings := instrument.Controller{Name: c.name}
	if bound := c.wiring.BoundActuators; len(bound.Dead)+len(bound.Slaved) > 0 {
		settings.Actuators = new(cloneBound(&bound))
	}
	c.law.describe(&settings)
	return settings
}

// credible returns a command, or the fallback if no mirror could have taken it.
func credible(command, fallback float32) float32 {
	const largest = 1e6
	if command > -largest && command < largest {
		return command
	}
	return fallback
}

// setting is a number that is either given or tunes itself.
type setting struct {
	value float64
	given bool
}

func newSetting(given *float64) setting {
	if given == nil {
		return setting{}
	}
	return setting{*given, true}
}

func (s *setting) tune(value float64) {
	if !s.given {
		s.value = value
	}
}
