package sim

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aokit/aokit/instrument"
)

const (
	epoch       = 946728000 // the simulated clock starts at 2000-01-01 12:00 UTC, in Unix seconds
	widestPupil = 1024      // phase samples
)

// Telescope is a simulated camera, mirror and light source. It is for one goroutine at a time.
type Telescope struct {
	camera instrument.CameraSettings
	drift  [2]float64
	wobble float64

	pupil       *pupil
	atmosphere  []*layer
	vibration   []instrument.Vibration
	aberration  []float32
	mirror      *mirror
	weather     *weather
	sky, target *scene
	subImages   []subImage
	renderer    renderer
	detector    *detector
	lamp        *rand.Rand

	source       instrument.Source
	lampLevel    float64
	extraShifts  []float64
	lock         *instrument.Point // or nil, for the optical axis
	tiltPerPixel float64           // rad/m
	next         int64             // the number of the next exposure
	dropping     int64             // exposures to lose before it

	// The last exposure.
	time               float64 // s
	seen               *scene  // nil in the dark and under the lamp
	openLoop, residual []float32
	scored             []float32 // the residual less the tilt of the lock point
	shifts             []float64
	motion             instrument.Point
	box, light         []float32
	raw                []uint16
}

// New builds the telescope that an instrument describes. It looks at the sky, with its mirror at zero.
// Later changes to the instrument do not affect it.
func New(in *instrument.Instrument) (*Telescope, error) {
	if err := in.Validate(); err != nil {
		return nil, err
	}
	s := in.Simulation
	if side := s.Samples * in.Lenslets.Grid; side > widestPupil {
		return nil, fmt.Errorf("lenslets.grid times simulation.samples is %d; reduce either to make it at most %d", side, widestPupil)
	}
	t := &Telescope{camera: in.Camera, drift: [2]float64(s.Drift), wobble: s.LampWobble, source: instrument.Sky, pupil: newPupil(in)}
	if len(t.pupil.lit) < 4 {
		return nil, fmt.Errorf("the pupil's ring is too thin for simulation.samples = %d; raise it", s.Samples)
	}
	var err error
	if t.subImages, err = layOut(in); err != nil {
		return nil, err
	}
	if t.mirror, err = newMirror(in, t.pupil); err != nil {
		return nil, err
	}
	t.weather = newWeather(s, len(t.subImages))
	o := newOptics(in, t.weather.blur)
	if t.sky, t.target, err = newScenes(in, o); err != nil {
		return nil, err
	}
	t.renderer = newFastRenderer(o)
	if s.Renderer == "diffractive" {
		t.renderer = newDiffractiveRenderer(o, s.Samples, in.PixelsPerWave())
	}
	t.atmosphere, t.vibration = newAtmosphere(s, t.pupil), slices.Clone(s.Vibration)
	t.aberration = t.pupil.staticAberration(2*math.Pi*s.Aberration/in.Camera.Wavelength, s.Seed)
	t.detector, t.lamp = newDetector(in), streamLamp.generator(s.Seed)

	t.openLoop, t.residual, t.scored = t.pupil.newMap(), t.pupil.newMap(), t.pupil.newMap()
	t.tiltPerPixel = 2 * math.Pi / (in.PixelsPerWave() * in.LensletPitch())
	t.shifts, t.extraShifts = make([]float64, 2*len(t.subImages)), make([]float64, 2*len(t.subImages))
	t.box = make([]float32, o.box*o.box)
	t.light, t.raw = make([]float32, len(t.detector.pixels)), make([]uint16, len(t.detector.pixels))
	return t, nil
}

// Devices returns the telescope in its three roles.
func (t *Telescope) Devices() instrument.Devices {
	return instrument.Devices{Camera: t, Mirror: t, Light: t}
}

// Acquire makes the next exposure, without waiting. Numbers start from 0, and times are on a simulated clock.
func (t *Telescope) Acquire(ctx context.Context) (instrument.Frame, error) {
	if err := ctx.Err(); err != nil {
		return instrument.Frame{}, err
	}
	for range min(t.dropping, int64(len(t.mirror.rows))) {
		t.mirror.nextRow()
	}
	number := t.next + t.dropping
	t.next, t.dropping, t.time = number+1, 0, float64(number)/t.camera.FrameRate

	t.propagate()
	t.mirror.nextRow()
	t.illuminate()
	t.detector.read(t.raw, t.light)
	if t.source == instrument.Sky {
		t.weather.strike(t.raw, &t.camera)
	}
	seconds, fraction := math.Modf(t.time + t.camera.ExposureTime())
	end := time.Unix(epoch+int64(seconds), int64(math.Round(fraction*1e9))).UTC()
	return instrument.Frame{Number: number, Time: end, Pixels: t.raw}, nil
}

// propagate finds the exposure's scene, phases and shifts.
func (t *Telescope) propagate() {
	copy(t.openLoop, t.aberration)
	switch t.source {
	case instrument.Sky:
		for _, l := range t.atmosphere {
			l.add(t.openLoop, t.time)
		}
		t.vibrate()
		t.weather.advance(t.time)
		t.sky.displaced = t.meanShift()
		t.sky.advance(t.time)
		t.seen = t.sky
		t.motion = instrument.Point{X: t.sky.motion.X + t.drift[0]*t.time, Y: t.sky.motion.Y + t.drift[1]*t.time}
	case instrument.Target:
		t.seen, t.motion = t.target, instrument.Point{}
	default:
		t.seen, t.motion = nil, instrument.Point{}
	}
	copy(t.residual, t.openLoop)
	t.mirror.add(t.residual)
	t.pupil.shifts(t.shifts, t.residual)
	for i, extra := range t.extraShifts {
		t.shifts[i] += extra
	}
	t.score()
}

// illuminate finds the light on each pixel.
func (t *Telescope) illuminate() {
	level := 1.0
	switch t.source {
	case instrument.Dark:
		level = 0
	case instrument.Lamp:
		level = t.lampLevel * logNormal(t.lamp.NormFloat64(), t.wobble)
	}
	if t.seen == nil {
		for i := range t.box {
			t.box[i] = 1
		}
	}
	for i := range t.subImages {
		image := &t.subImages[i]
		v, transmission := t.view(i)
		brightness := level * transmission * v.lenslet.share
		if t.seen != nil && brightness > 0 {
			t.renderer.render(t.box, t.seen, v, t.residual)
		}
		for y := range v.height {
			image.expose(t.light, t.camera.Width, y, t.box[y*v.width:], float32(brightness))
		}
	}
}

func (t *Telescope) view(i int) (v view, transmission float64) {
	image, shiftX, shiftY := &t.subImages[i], t.shifts[2*i], t.shifts[2*i+1]
	v = view{
		lenslet: &t.pupil.lenslets[i], width: len(image.stopX), height: len(image.stopY),
		x: float64(image.left) - image.centre.X - shiftX, tiltX: shiftX - t.extraShifts[2*i],
		y: float64(image.low) - image.centre.Y - shiftY, tiltY: shiftY - t.extraShifts[2*i+1],
	}
	if t.source != instrument.Sky {
		return v, 1
	}
	v.x -= t.drift[0] * t.time
	v.y -= t.drift[1] * t.time
	transmission, v.blur = t.weather.at(i)
	return v, transmission
}

// Discard does nothing, as no exposure begins before Acquire. It does not shorten the mirror's delay.
func (t *Telescope) Discard() error { return nil }

// Send makes shape the row of the last frame acquired, and of later frames until the next Send. It refuses
// a wrong length, NaN and values outside [-1, 1], and the mirror then keeps its shape.
func (t *Telescope) Send(shape []float32) error { return t.mirror.send(shape) }

// Select changes the source from the next exposure on.
func (t *Telescope) Select(ctx context.Context, source instrument.Source, level float64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	switch source {
	case instrument.Dark, instrument.Target, instrument.Sky:
	case instrument.Lamp:
		if !(level >= 0 && level <= 1e6) {
			return fmt.Errorf("simulated lamp: the level is %g; give a value from 0 to 1e6", level)
		}
	default:
		return fmt.Errorf("simulated light: there is no source %q; choose dark, lamp, target or sky", source)
	}
	t.source, t.lampLevel = source, level
	return nil
}
