package monitor

import (
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/telemetry"
)

// The values of [Status.State].
const (
	Starting     = "starting"
	Uncalibrated = "uncalibrated" // only the camera and the mirror are served
	Lent         = "lent"         // aocal has the camera and the mirror
	Open         = "open"
	Closed       = "closed"
	Holding      = "holding"
	Relaxing     = "relaxing"
)

// Status is what a server says of itself. It holds no NaN.
type Status struct {
	Name       string    `json:"name"`
	Instrument string    `json:"instrument"`
	Simulated  bool      `json:"simulated"`
	Started    time.Time `json:"started"`
	Processes  []Process `json:"processes"`

	State  string  `json:"state"`
	Reason string  `json:"reason,omitempty"` // why the loop left the closed state by itself; empty once it closes
	Alarms []Alarm `json:"alarms,omitempty"` // the latest 32, the oldest first

	Frame  int64   `json:"frame"`  // the latest; -1 before the first
	Frames int64   `json:"frames"` // treated so far
	Missed int64   `json:"missed_frames"`
	Rate   float64 `json:"rate_hz"` // over the last second
	Target float64 `json:"target_rate_hz"`

	Controller string                `json:"controller"` // the law in force
	Settings   instrument.Controller `json:"settings"`   // as given; nil values tune themselves
	R0         float64               `json:"r0_m"`       // 0 if the law does not estimate it
	Residual   float64               `json:"slopes_rms_px"`
	Trusted    float64               `json:"share_trusted"`

	Latency   Timing                   `json:"latency"`  // from a frame's arrival to the sending of its command
	Response  Timing                   `json:"response"` // from the end of its exposure; empty on the simulator
	Recording telemetry.RecorderStatus `json:"recording"`
}

// Process is one of the server's processes.
type Process struct {
	Role        string `json:"role"`
	PID         int    `json:"pid"` // 0 while it is down
	Restarts    int    `json:"restarts"`
	Memory      int64  `json:"resident_bytes"`
	Collections int    `json:"collections_in_closed_loop"` // of garbage; only for those of the frame path
}

// Alarm is a safety event.
type Alarm struct {
	Time  time.Time `json:"time"`
	Frame int64     `json:"frame"`
	Text  string    `json:"text"`
}

// Timing sums up durations since the server started, in µs.
type Timing struct {
	P50  float64 `json:"p50_us"`
	P99  float64 `json:"p99_us"`
	P999 float64 `json:"p999_us"`
	Max  float64 `json:"max_us"`
	Bins []Bin   `json:"bins,omitempty"` // four to an octave, from the first that is not empty to the last
}

// Bin counts the durations from Low up to High.
type Bin struct {
	Low   float64 `json:"low_us"`
	High  float64 `json:"high_us"`
	Count int64   `json:"count"`
}

// Detail is a status with the latest measurement. The sensor's part is empty without products.
type Detail struct {
	Status
	Window  int                `json:"window"`  // side of a measured square, in pixels
	Centres []instrument.Point `json:"centres"` // of the windows, in pixels; the first pixel's centre is (0, 0)
	Slopes  []float32          `json:"slopes"`  // (x, y) for each, in pixels, less the reference slopes
	Quality []float32          `json:"quality"` // 0 is lost, and 1 is best

	Actuators []instrument.Point `json:"actuators"` // on the pupil, in metres
	Pitch     float64            `json:"actuator_pitch_m"`
	Shape     []float32          `json:"shape"` // as sent: the reference shape plus the commands
	Limit     float64            `json:"limit"` // of |shape|
	FullScale int                `json:"full_scale"`
}
