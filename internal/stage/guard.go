package stage

import (
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/telemetry"
)

// The reasons for which a loop leaves the closed state by itself.
const (
	LostLight  = "lost light: too few sub-apertures are trusted"
	LostFrames = "lost frames: the camera or the sensor stopped giving them"
	Saturation = "lasting saturation: too many actuators are at their stroke"
	Restarted  = "a stage of the loop was restarted"
)

// Guard decides each frame's state. After a fault the loop holds, relaxes and ends open.
type Guard struct {
	settings     instrument.Safety
	lower, upper []float32

	state     telemetry.State
	reason    string
	left      int // frames of holding or relaxing
	saturated int // the lead of saturated frames over the others
	good      int // frames in a row with light, since relaxing ended
	event     string
	alarm     bool
}

// NewGuard returns the guard of an open loop whose commands have these bounds.
func NewGuard(settings instrument.Safety, lower, upper []float32) *Guard {
	return &Guard{settings: settings, lower: lower, upper: upper}
}

// Reason says why the loop is not closed although it was asked to be. Otherwise it is empty.
func (g *Guard) Reason() string { return g.reason }

// Set obeys the operator.
func (g *Guard) Set(closed bool) {
	if g.state, g.reason, g.saturated = telemetry.Open, "", 0; closed {
		g.state = telemetry.Closed
	}
}

// Abandon skips the holding, for a fault through which the mirror has been held already.
func (g *Guard) Abandon(reason string) {
	if g.good = 0; g.state == telemetry.Closed || g.state == telemetry.Holding {
		g.reason, g.event, g.alarm = reason, reason, true
		g.state, g.left = telemetry.Relaxing, g.settings.RelaxFrames
	}
}

func (g *Guard) hold(reason string) {
	g.reason, g.event, g.alarm = reason, reason, true
	g.state, g.left = telemetry.Holding, g.settings.HoldFrames
}

// Judge sets the state of a measured row, with its event and alarm if the state changes. Unless the loop is
// closed, it writes the commands too, from those that the mirror holds.
func (g *Guard) Judge(row *telemetry.Row, trusted int, mirror Driver) {
	lit, s := float64(trusted) >= g.settings.LeastTrusted*float64(len(row.Quality)), &g.settings
	switch g.state {
	case telemetry.Closed:
		if !lit {
			g.hold(LostLight)
		} else if s.SaturatedFrames > 0 && g.saturated >= s.SaturatedFrames {
			g.hold(Saturation)
		}
	case telemetry.Holding:
		if g.left--; lit && g.reason == LostLight {
			g.state, g.reason, g.event = telemetry.Closed, "", "the light is back"
		} else if g.left == 0 {
			g.state, g.left, g.event = telemetry.Relaxing, s.RelaxFrames, "relaxing to the reference shape"
		}
	case telemetry.Relaxing:
		if g.left--; g.left <= 0 {
			g.state, g.good, g.event = telemetry.Open, 0, "open at the reference shape"
		}
	case telemetry.Open:
		if g.good++; !lit {
			g.good = 0
		} else if g.reason != "" && s.RecloseFrames > 0 && g.good >= s.RecloseFrames {
			g.Set(true)
			g.event = "closed again"
		}
	}
	row.State, row.Alarm = g.state, g.alarm
	if g.event != "" {
		row.Event, g.event, g.alarm = g.event, "", false
	}
	switch g.state {
	case telemetry.Holding:
		copy(row.Commands, mirror.Held())
	case telemetry.Relaxing:
		Relax(row.Commands, mirror.Held(), g.left)
	case telemetry.Open:
		clear(row.Commands)
	}
}

// Applied takes a row whose commands have really been sent. No others count towards saturation.
func (g *Guard) Applied(row *telemetry.Row) {
	if row.State != telemetry.Closed {
		return
	}
	count := 0
	for j, command := range row.Commands {
		if command <= g.lower[j] || command >= g.upper[j] {
			count++
		}
	}
	if float64(count) >= g.settings.SaturatedShare*float64(len(row.Commands)) {
		g.saturated++
	} else {
		g.saturated = max(g.saturated-1, 0)
	}
}
