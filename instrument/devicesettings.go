package instrument

import (
	"fmt"
	"math"
	"regexp"
)

// CubeSettings describes a FITS cube that is played as a camera, at the camera's frame rate.
type CubeSettings struct {
	File     string `toml:"file"`      // relative to the instrument file
	LockStep bool   `toml:"lock_step"` // play once through, one frame per Acquire, instead of looping in real time
	Memory   int    `toml:"memory"`    // MiB; a larger cube is read from disk as it plays
}

// StreamSettings names another program's shared-memory stream, whose values are converted by
// to = scale·from + offset: from the stream to counts for a camera, and from shapes to the stream for a mirror.
type StreamSettings struct {
	Name   string  `toml:"name"`
	Folder string  `toml:"folder"` // empty means milk's
	Scale  float64 `toml:"scale"`
	Offset float64 `toml:"offset"`
}

// AravisSettings describes a GenICam camera.
type AravisSettings struct {
	Interface string   `toml:"interface"` // GigEVision, USB3Vision or Fake; no other is searched
	ID        string   `toml:"id"`        // as arv-tool lists it; empty means the interface's first camera
	X         int      `toml:"x"`         // first column of the region on the sensor
	Y         int      `toml:"y"`         // and its first row
	Format    string   `toml:"format"`
	Gain      *float64 `toml:"gain,omitempty"` // in the camera's units; nil leaves it as it is
}

// AlpaoSettings describes an ALPAO mirror.
type AlpaoSettings struct {
	Serial string `toml:"serial"`
}

// LightSettings says how the shutter, the lamp and the calibration source are worked. Each command is a
// program and its arguments, and puts one [Source] in place, whichever was there before.
type LightSettings struct {
	Device  string   `toml:"device"` // "auto": the simulator's, or else the command, or else the operator; or "none"
	Dark    []string `toml:"dark,omitempty"`
	Lamp    []string `toml:"lamp,omitempty"` // {level} stands for the level
	Target  []string `toml:"target,omitempty"`
	Sky     []string `toml:"sky,omitempty"`
	Timeout float64  `toml:"timeout"` // s for one command
}

// Command returns the command that selects a source, or nil.
func (s LightSettings) Command(source Source) []string {
	return map[Source][]string{Dark: s.Dark, Lamp: s.Lamp, Target: s.Target, Sky: s.Sky}[source]
}

// MirrorChannels returns the device's channel for each driven actuator, and how many channels it must have.
func (in *Instrument) MirrorChannels() (channels []int, total int) {
	total = len(in.Actuators()) + len(in.Mirror.Undriven)
	if len(in.Mirror.Channels) > 0 {
		return in.Mirror.Channels, total
	}
	undriven := make(map[int]bool)
	for _, channel := range in.Mirror.Undriven {
		undriven[channel] = true
	}
	for channel := range total {
		if !undriven[channel] {
			channels = append(channels, channel)
		}
	}
	return channels, total
}

func (in *Instrument) setDefaultDevices() {
	in.Camera.Timeout, in.Camera.StaleFrames = 1, 2
	in.Camera.Cube.Memory, in.Camera.Aravis.Format = 256, "Mono16"
	in.Camera.Stream.Scale, in.Mirror.Stream.Scale = 1, 1
	in.Light = LightSettings{Device: "auto", Timeout: 10}
}

var serialNumber = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$`)

// checkDevices looks only at the sections of the chosen devices, so a file may keep the others.
func (in *Instrument) checkDevices(c *checker) {
	camera, mirror := in.Camera, in.Mirror
	c.oneOf("camera.device", camera.Device, "sim", "cube", "stream", "aravis")
	c.oneOf("mirror.device", mirror.Device, "sim", "none", "stream", "alpao")
	c.require((camera.Device == "sim") == (mirror.Device == "sim"), fmt.Sprintf(
		`camera.device is %q and mirror.device is %q, but the simulator's camera and mirror only come together; set both to "sim" or neither (a mirror may be "none")`,
		camera.Device, mirror.Device))
	c.between("camera.timeout", camera.Timeout, 1e-3, 3600, "s")
	c.between("camera.stale_frames", float64(camera.StaleFrames), 0, 1000, "frames")
	switch camera.Device {
	case "cube":
		c.require(camera.Cube.File != "", "camera.cube.file is missing; name the FITS cube to play")
		c.between("camera.cube.memory", float64(camera.Cube.Memory), 1, 1<<20, "MiB")
	case "stream":
		camera.Stream.check(c, "camera.stream")
	case "aravis":
		c.oneOf("camera.aravis.interface", camera.Aravis.Interface, "GigEVision", "USB3Vision", "Fake")
		c.oneOf("camera.aravis.format", camera.Aravis.Format, "Mono8", "Mono10", "Mono12", "Mono14", "Mono16")
		c.between("camera.aravis.x", float64(camera.Aravis.X), 0, 65535, "pixels")
		c.between("camera.aravis.y", float64(camera.Aravis.Y), 0, 65535, "pixels")
		if gain := camera.Aravis.Gain; gain != nil {
			c.between("camera.aravis.gain", *gain, -1e6, 1e6, "")
		}
	}
	switch mirror.Device {
	case "stream":
		mirror.Stream.check(c, "mirror.stream")
	case "alpao":
		c.require(serialNumber.MatchString(mirror.Alpao.Serial),
			fmt.Sprintf("mirror.alpao.serial is %q; give the mirror's serial number, such as BAX150", mirror.Alpao.Serial))
	}
	if c.err == nil && len(mirror.Channels)+len(mirror.Undriven) > 0 {
		mirror.checkChannels(c, len(in.Actuators()))
	}
	in.Light.check(c)
}

func (s StreamSettings) check(c *checker, section string) {
	c.require(s.Name != "", section+".name is missing; name the stream, without its folder and .im.shm")
	c.between("the size of "+section+".scale", math.Abs(s.Scale), 1e-12, 1e12, "")
	c.between(section+".offset", s.Offset, -1e12, 1e12, "")
}

func (s MirrorSettings) checkChannels(c *checker, actuators int) {
	c.require(len(s.Channels) == 0 || len(s.Channels) == actuators,
		fmt.Sprintf("mirror.channels has %d entries but %d actuators are driven; give one channel for each", len(s.Channels), actuators))
	seen := make([]bool, actuators+len(s.Undriven))
	for _, list := range [][]int{s.Channels, s.Undriven} {
		for _, channel := range list {
			if channel < 0 || channel >= len(seen) || seen[channel] {
				c.require(false, fmt.Sprintf("mirror.channels and mirror.undriven: channel %d is out of range or listed twice; "+
					"with %d driven and %d undriven, use each of 0 to %d at most once", channel, actuators, len(s.Undriven), len(seen)-1))
				return
			}
			seen[channel] = true
		}
	}
}

func (s LightSettings) check(c *checker) {
	c.oneOf("light.device", s.Device, "auto", "none")
	c.between("light.timeout", s.Timeout, 1e-3, 3600, "s")
	for _, source := range []Source{Dark, Lamp, Target, Sky} {
		command := s.Command(source)
		c.require(len(command) == 0 || command[0] != "", fmt.Sprintf("light.%s names no program; list the program, then its arguments", source))
	}
}
