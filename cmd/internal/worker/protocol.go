package worker

import (
	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/wfs"
)

// Argument makes aoloop a worker if it comes first. Its socket to the supervisor is file 3.
const Argument = "serve-stage"

// Role is the part of the frame path that a worker has.
type Role string

// The roles.
const (
	Fused      Role = "loop"
	Camera     Role = "camera"
	Sensor     Role = "sensor"
	Controller Role = "controller"
	Mirror     Role = "mirror"
	Simulator  Role = "simulator" // whose camera and mirror cannot be parted
)

// Has reports whether the role includes a stage.
func (r Role) Has(stage Role) bool {
	return r == stage || r == Fused || r == Simulator && (stage == Camera || stage == Mirror)
}

// Settings cross as JSON in these types, because gob turns a pointer to zero into nil.

// Setup is what a worker keeps for life.
type Setup struct {
	Role       Role
	Instrument []byte // TOML
	Folder     string // of the instrument file
	Address    link.Address
	Kernels    string
	Restarted  bool
}

// Plan is what a worker is to do until it is halted.
type Plan struct {
	Set      *calib.Set // or nil
	Settings []byte     // of the controller
	Lent     bool       // a client commands the mirror
	Source   instrument.Source

	Closed, Interrupted bool // whether the loop should be closed, and whether a fault keeps it from that
	Frozen              bool
	Scene               *wfs.Image // to start from, or nil
}

// Loops reports whether the plan needs the sensor and the controller.
func (p *Plan) Loops() bool { return p.Set != nil && !p.Lent }

// Order is a change between two frames.
type Order struct {
	Do       string // open, close, freeze, thaw, reset, settings or imat
	Settings []byte
	Imat     *calib.Imat
}

// Light is a request to the simulator's light.
type Light struct {
	Source instrument.Source
	Level  float64
}

// Live steers a live calibration.
type Live struct {
	calib.ImatOptions
	Pattern string
	Epsilon float64
	Frames  int
	Keep    bool
}

// Kind is a kind of [Event].
type Kind int

// The kinds of event.
const (
	Note      Kind = iota // something that was refused, and can be done without
	Fault                 // the mirror was taken to its reference shape
	Waiting               // for frames, still
	Collected             // garbage, in closed loop
	Changed               // another controller took over
	Ended                 // the camera has no more frames
	Failed                // the worker cannot go on
)

// Event is what a worker tells its supervisor unasked.
type Event struct {
	Kind Kind
	Text string

	Settings []byte
	Imat     *calib.Imat // with only its matrix, delay, name and identity
}
