package aravis

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"golang.org/x/sys/unix"
)

// Settings say which camera to open, and how it is to run.
type Settings struct {
	Interface           string // GigEVision, USB3Vision or Fake
	ID                  string // empty means the interface's first camera
	Format              string // Mono8, Mono10, Mono12, Mono14 or Mono16
	X, Y, Width, Height int
	Exposure            float64  // s
	Rate                float64  // Hz
	Gain                *float64 // nil leaves it as it is
}

// formats are the codes of GenICam's pixel format naming convention; bits 16 to 23 are the bits per pixel.
var formats = map[string]uint32{"Mono8": 0x01080001, "Mono10": 0x01100003, "Mono12": 0x01100005, "Mono14": 0x01100025, "Mono16": 0x01100007}

const (
	buffers   = 16
	tolerance = 0.02 // of an exposure, rate or gain as read back, since cameras count in their own ticks

	checkRanges, autoOff, continuous = 1, 0, 0 // values of the library's enumerations
)

// Camera is a running camera. It is not safe for concurrent use.
type Camera struct {
	settings       Settings
	format         uint32
	camera, stream uintptr
	counter        counter

	// Arguments and results of the calls by address, which must not lie on a stack.
	args               [3]uintptr
	size               uintptr
	paddingX, paddingY int32
}

// Open applies the settings, turns automatic exposure and gain off, and starts the camera. It fails if the region
// does not read back exactly, or the exposure, rate or gain to within 2 %.
func Open(s Settings) (*Camera, error) {
	if !slices.Contains([]string{"GigEVision", "USB3Vision", "Fake"}, s.Interface) {
		return nil, fmt.Errorf("the camera's interface is %q; choose GigEVision, USB3Vision or Fake", s.Interface)
	}
	if formats[s.Format] == 0 {
		return nil, fmt.Errorf("the camera's format is %q; choose Mono8, Mono10, Mono12, Mono14 or Mono16", s.Format)
	}
	if min(s.X, s.Y, s.Width-1, s.Height-1) < 0 || max(s.X, s.Y, s.Width, s.Height) > math.MaxUint16 || !(s.Exposure > 0 && s.Rate > 0) {
		return nil, errors.New("the camera's region, exposure or rate is out of range; give positive values")
	}
	if err := load(); err != nil {
		return nil, err
	}
	if s.Interface == "Fake" { // which has no first camera
		s.ID = cmp.Or(s.ID, "Fake_1")
	}
	c := &Camera{settings: s, format: formats[s.Format]}
	err := c.connect()
	if err == nil {
		err = c.configure()
	}
	if err == nil {
		err = c.begin()
	}
	if err != nil {
		_ = c.Close()
		return nil, fmt.Errorf("%v: %w", c, err)
	}
	return c, nil
}

// String names the camera.
func (c *Camera) String() string {
	return c.settings.Interface + " camera " + cmp.Or(c.settings.ID, "(the first)")
}

// Settings returns the settings as the camera read them back.
func (c *Camera) Settings() Settings { return c.settings }

func (c *Camera) connect() error {
	var id *byte
	var do calls
	if c.settings.ID != "" {
		id, do.err = unix.BytePtrFromString(c.settings.ID)
	}
	opening.Lock()
	defer opening.Unlock()
	arv.enable(c.settings.Interface)
	defer arv.disable(c.settings.Interface)
	do.try("opening it", func(err **gError) { c.camera = arv.newCamera(id, err) })
	if c.camera == 0 {
		return fmt.Errorf("%w; check its cable and its id, which arv-tool-0.8 lists", cmp.Or(do.err, errors.New("not found")))
	}
	return do.err
}

func (c *Camera) configure() error {
	var do calls
	want, got, camera := c.settings, c.settings, c.camera
	arv.checkRanges(camera, checkRanges)
	do.try("setting the format "+want.Format, func(err **gError) { arv.setFormat(camera, c.format, err) })
	do.try("setting the region", func(err **gError) {
		arv.setRegion(camera, int32(want.X), int32(want.Y), int32(want.Width), int32(want.Height), err)
	})
	do.try("turning automatic exposure off", func(err **gError) {
		if arv.hasAutoExposure(camera, nil) != 0 {
			arv.setAutoExposure(camera, autoOff, err)
		}
	})
	do.try("turning automatic gain off", func(err **gError) {
		if arv.hasAutoGain(camera, nil) != 0 {
			arv.setAutoGain(camera, autoOff, err)
		}
	})
	// The old rate may bound the exposure, and the old exposure the rate.
	setRate := func(err **gError) { arv.setRate(camera, want.Rate, err) }
	do.try("setting the rate", setRate)
	do.try("setting the exposure", func(err **gError) { arv.setExposure(camera, want.Exposure*1e6, err) })
	do.try("setting the rate", setRate)
	if want.Gain != nil {
		do.try("setting the gain", func(err **gError) { arv.setGain(camera, *want.Gain, err) })
		do.try("reading the gain", func(err **gError) { got.Gain = new(arv.gain(camera, err)) })
	}
	var x, y, width, height int32
	do.try("reading the region", func(err **gError) { arv.region(camera, &x, &y, &width, &height, err) })
	do.try("reading the exposure", func(err **gError) { got.Exposure = arv.exposure(camera, err) / 1e6 })
	do.try("reading the rate", func(err **gError) { got.Rate = arv.rate(camera, err) })
	if do.err != nil {
		return fmt.Errorf("%w; choose a value that the camera offers", do.err)
	}
	got.X, got.Y, got.Width, got.Height = int(x), int(y), int(width), int(height)
	c.settings = got
	return compare(want, got)
}

func compare(want, got Settings) error {
	differ := func(want, got float64) bool { return !(math.Abs(got-want) <= tolerance*math.Abs(want)) }
	switch {
	case got.X != want.X || got.Y != want.Y || got.Width != want.Width || got.Height != want.Height:
		return fmt.Errorf("it took the region %dx%d at (%d, %d), not %dx%d at (%d, %d); ask for one that it offers",
			got.Width, got.Height, got.X, got.Y, want.Width, want.Height, want.X, want.Y)
	case differ(want.Exposure, got.Exposure):
		return fmt.Errorf("it took an exposure of %g s, not %g; ask for one that it offers", got.Exposure, want.Exposure)
	case differ(want.Rate, got.Rate):
		return fmt.Errorf("it runs at %g Hz, not %g; lower the rate, shorten the exposure or take a smaller region", got.Rate, want.Rate)
	case want.Gain != nil && differ(*want.Gain, *got.Gain):
		return fmt.Errorf("it took a gain of %g, not %g; ask for one that it offers", *got.Gain, *want.Gain)
	}
	return nil
}

func (c *Camera) begin() error {
	var do calls
	var payload uint32
	do.try("choosing continuous acquisition", func(err **gError) { arv.setMode(c.camera, continuous, err) })
	do.try("reading the frame size", func(err **gError) { payload = arv.payload(c.camera, err) })
	do.try("opening the stream", func(err **gError) { c.stream = arv.newStream(c.camera, 0, 0, err) })
	if c.stream == 0 {
		return fmt.Errorf("%w; check that no other program has the camera", cmp.Or(do.err, errors.New("it gives no stream")))
	}
	for range buffers {
		c.recycle(arv.newBuffer(uintptr(payload)))
	}
	do.try("starting", func(err **gError) { arv.start(c.camera, err) })
	return do.err
}

// Close stops the camera and releases it.
func (c *Camera) Close() error {
	var do calls
	if c.stream != 0 {
		do.try("stopping "+c.String(), func(err **gError) { arv.stop(c.camera, err) })
		arv.unref(c.stream)
	}
	if c.camera != 0 {
		arv.unref(c.camera)
	}
	c.camera, c.stream = 0, 0
	return do.err
}
