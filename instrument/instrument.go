package instrument

import "math"

// Instrument is the description of one system. Its fields are the sections of an instrument file.
type Instrument struct {
	Name        string         `toml:"name"`
	Pupil       Pupil          `toml:"pupil"`
	Camera      CameraSettings `toml:"camera"`
	Lenslets    Lenslets       `toml:"lenslets"`
	Mirror      MirrorSettings `toml:"mirror"`
	Light       LightSettings  `toml:"light"`
	Sensor      Sensor         `toml:"sensor"`
	Controller  Controller     `toml:"controller"`
	Calibration Calibration    `toml:"calibration"`
	Limits      Limits         `toml:"limits"`
	Safety      Safety         `toml:"safety"`
	Realtime    Realtime       `toml:"realtime"`
	Server      Server         `toml:"server"`
	Simulation  Simulation     `toml:"simulation"`
}

// Pupil is the telescope's circular aperture.
type Pupil struct {
	Diameter    float64 `toml:"diameter"`    // m
	Obstruction float64 `toml:"obstruction"` // share of the diameter
}

// Contains reports whether light passes at p.
func (p Pupil) Contains(at Point) bool {
	radius := 2 * math.Hypot(at.X, at.Y) / p.Diameter
	return radius < 1 && radius >= p.Obstruction
}

// CameraSettings describes the wavefront sensor's camera.
type CameraSettings struct {
	Device     string  `toml:"device"`
	Width      int     `toml:"width"`       // pixels along x
	Height     int     `toml:"height"`      // pixels along y
	PixelScale float64 `toml:"pixel_scale"` // arcseconds per pixel
	Wavelength float64 `toml:"wavelength"`  // m
	FrameRate  float64 `toml:"frame_rate"`  // Hz
	Exposure   float64 `toml:"exposure"`    // s; 0 means the whole frame period
	FullScale  int     `toml:"full_scale"`  // counts at which a pixel saturates

	Timeout     float64        `toml:"timeout"`      // s that a frame may be overdue
	StaleFrames int            `toml:"stale_frames"` // frames that may be in exposure or on their way at any moment
	Cube        CubeSettings   `toml:"cube"`
	Stream      StreamSettings `toml:"stream"`
	Aravis      AravisSettings `toml:"aravis"`
}

// ExposureTime returns the exposure in seconds.
func (c CameraSettings) ExposureTime() float64 {
	if c.Exposure > 0 {
		return c.Exposure
	}
	return 1 / c.FrameRate
}

// Lenslets describes the Shack-Hartmann array, centred on the pupil.
type Lenslets struct {
	Grid   int      `toml:"grid"`                     // lenslets across the pupil
	Mask   []string `toml:"mask,omitempty,multiline"` // '#' is used, '.' is not; the first row has the lowest y
	Window int      `toml:"window"`                   // side of the measured square, in pixels
}

// MirrorSettings describes the deformable mirror.
type MirrorSettings struct {
	Device    string      `toml:"device"`
	Grid      int         `toml:"grid"`                          // actuators from one edge of the pupil to the other; 0 means on the lenslet corners
	Mask      []string    `toml:"mask,omitempty,multiline"`      // as for the lenslets
	Positions [][]float64 `toml:"positions,omitempty,multiline"` // [x, y] in m on the pupil, in place of a grid
	Coupling  float64     `toml:"coupling"`                      // nominal influence of an actuator at its neighbour
	Delay     float64     `toml:"delay"`                         // frames from a measurement to the exposure that sees its command
	Limit     float64     `toml:"limit"`                         // largest |reference + command| that is ever sent

	Undriven []int          `toml:"undriven,omitempty"` // channels of the device, from 0, that are held at zero
	Channels []int          `toml:"channels,omitempty"` // the channel of each driven actuator; by default the rest, in order
	Stream   StreamSettings `toml:"stream"`
	Alpao    AlpaoSettings  `toml:"alpao"`
}

// PixelsPerWave returns how far one wave of tilt across a lenslet moves its image: λ/d in pixels.
func (in *Instrument) PixelsPerWave() float64 {
	const radiansPerArcsecond = math.Pi / (180 * 3600)
	return in.Camera.Wavelength / in.LensletPitch() / (in.Camera.PixelScale * radiansPerArcsecond)
}

// Themis returns the preset for the THEMIS solar telescope, on simulated devices.
//
// The obstruction, pixel scale, wavelength, delay and coupling are assumptions: no source states them. The
// five undriven central actuators are our reading of the published count of 92 among 97 positions.
func Themis() *Instrument {
	in := &Instrument{
		Name:  "themis",
		Pupil: Pupil{Diameter: 0.9, Obstruction: 0.38},
		Camera: CameraSettings{
			Device: "sim", Width: 400, Height: 400,
			PixelScale: 0.315, Wavelength: 550e-9, FrameRate: 1000, FullScale: 4095,
		},
		Lenslets: Lenslets{Grid: 10, Window: 32, Mask: []string{
			"..######..",
			".########.",
			"##########",
			"####..####",
			"###....###",
			"###....###",
			"####..####",
			"##########",
			".########.",
			"..######..",
		}},
		Mirror: MirrorSettings{Device: "sim", Coupling: 0.35, Delay: 2, Limit: 1, Mask: []string{
			"...#####...",
			"..#######..",
			".#########.",
			"###########",
			"#####.#####",
			"####...####",
			"#####.#####",
			"###########",
			".#########.",
			"..#######..",
			"...#####...",
		}},
		Sensor:      defaultSensor(),
		Controller:  defaultController(),
		Calibration: defaultCalibration(),
		Limits:      defaultLimits(),
		Safety:      defaultSafety(),
		Realtime:    defaultRealtime(),
		Server:      defaultServer(),
		Simulation:  defaultSimulation(),
	}
	in.setDefaultDevices()
	return in
}
