package server

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"time"

	"github.com/aokit/aokit/cmd/internal/link"
	"github.com/aokit/aokit/cmd/internal/monitor"
	"github.com/aokit/aokit/cmd/internal/relay"
	"github.com/aokit/aokit/cmd/internal/worker"
	"github.com/aokit/aokit/internal/histogram"
	"github.com/aokit/aokit/io/shm"
	"github.com/aokit/aokit/telemetry"
)

// board keeps the status, in constant memory.
type board struct {
	monitor.Status
	latency, response timing
	slopes, quality   []float32
	squares           float64       // a running mean of the trusted slopes' squares
	stepped           bool          // whether Frame is a row of the present launch
	first             int64         // row of that launch
	silence           time.Duration // since the controller last showed life
	noted             map[string]bool

	counted   int64 // Frames when the rate was last found
	countedAt time.Time
}

func newBoard(site relay.Site, roles []worker.Role) *board {
	in := site.Instrument
	b := &board{noted: map[string]bool{}, Status: monitor.Status{
		Name: site.Name, Instrument: in.Name, Simulated: in.Camera.Device == "sim", Started: time.Now(),
		State: monitor.Starting, Frame: -1, Target: in.Camera.FrameRate, Processes: []monitor.Process{{Role: "supervisor", PID: os.Getpid()}},
	}}
	for _, role := range roles {
		b.Processes = append(b.Processes, monitor.Process{Role: string(role)})
	}
	return b
}

var stateNames = map[telemetry.State]string{
	telemetry.Open: monitor.Open, telemetry.Closed: monitor.Closed, telemetry.Holding: monitor.Holding, telemetry.Relaxing: monitor.Relaxing,
}

func (b *board) add(row *telemetry.Row, notes relay.Notes) {
	const memory = 100 // frames
	if b.stepped {
		b.Missed += row.Frame - b.Frame - 1 - row.Lost
	} else {
		b.first = row.Frame
	}
	b.Frame, b.Frames, b.stepped, b.silence = row.Frame, b.Frames+1+row.Lost, true, 0
	b.State, b.Reason, b.R0 = stateNames[row.State], notes.Reason, float64(notes.R0)
	if !(b.R0 < math.Inf(1)) {
		b.R0 = 0
	}
	b.slopes, b.quality = append(b.slopes[:0], row.Slopes...), append(b.quality[:0], row.Quality...)
	var trusted, squares float64
	for i, quality := range row.Quality {
		if x, y := row.Slopes[2*i], row.Slopes[2*i+1]; quality > 0 {
			trusted, squares = trusted+1, squares+float64(x*x+y*y)
		}
	}
	if b.Trusted = trusted / float64(len(row.Quality)); trusted > 0 {
		b.squares += (squares/(2*trusted) - b.squares) / float64(min(b.Frames, memory))
	}
	if b.latency.add(float64(row.Latency)); !b.Simulated {
		b.response.add(float64(notes.Response))
	}
}

func (b *board) findRate(now time.Time) {
	if elapsed := now.Sub(b.countedAt); elapsed >= time.Second {
		b.Rate, b.counted, b.countedAt = float64(b.Frames-b.counted)/elapsed.Seconds(), b.Frames, now
	}
}

// timing sums up durations in µs.
type timing struct {
	fine    histogram.Histogram
	bins    [24 * binsPerOctave]int64
	longest float64
}

const binsPerOctave = 4

func (t *timing) add(duration float64) {
	t.fine.Add(duration)
	t.bins[min(int(binsPerOctave*math.Log2(max(duration, 1))), len(t.bins)-1)]++
	t.longest = max(t.longest, duration)
}

func (t *timing) summary() monitor.Timing {
	quantile := func(share float64) float64 { return min(t.fine.Quantile(share), t.longest) }
	s := monitor.Timing{P50: quantile(0.5), P99: quantile(0.99), P999: quantile(0.999), Max: t.longest}
	edge := func(i int) float64 { return math.Exp2(float64(i) / binsPerOctave) }
	for i, count := range t.bins {
		if count > 0 || len(s.Bins) > 0 && edge(i) <= t.longest {
			s.Bins = append(s.Bins, monitor.Bin{Low: edge(i), High: edge(i + 1), Count: count})
		}
	}
	return s
}

// alarm notes a safety event, unless it repeats the last with no frame between.
func (s *Server) alarm(text string) {
	const kept = 32
	s.withBoard(func(b *board) {
		if n := len(b.Alarms); n > 0 && b.Alarms[n-1].Text == text && b.Alarms[n-1].Frame >= b.Frame-1 {
			return
		}
		b.Alarms = append(b.Alarms[max(len(b.Alarms)-kept+1, 0):], monitor.Alarm{Time: time.Now(), Frame: b.Frame, Text: text})
		s.say(fmt.Sprintf("frame %d: %s", b.Frame, text))
		if s.session != nil {
			s.session.recorder.Alarm()
		}
	})
}

func (s *Server) status() (status monitor.Status) {
	s.withBoard(func(b *board) {
		status = b.Status
		status.Alarms, status.Processes = slices.Clone(b.Alarms), slices.Clone(b.Processes)
		status.Residual, status.Latency, status.Response = math.Sqrt(b.squares), b.latency.summary(), b.response.summary()
		_ = json.Unmarshal(s.Plan.Settings, &status.Settings) // there are none at the very start
		for i, role := range s.roles {
			if c := s.children[role]; c != nil && !c.broken.Load() {
				status.Processes[i+1].PID = c.process.Pid
			}
		}
		switch {
		case !s.launched:
			status.State = monitor.Starting
		case s.Plan.Lent:
			status.State = monitor.Lent
		case s.Plan.Set == nil:
			status.State = monitor.Uncalibrated
		}
		if s.session != nil {
			status.Recording = s.session.recorder.Status()
		}
	})
	for i, process := range status.Processes {
		status.Processes[i].Memory = resident(process.PID)
	}
	return status
}

func resident(pid int) int64 {
	var size, pages int64
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	_, _ = fmt.Sscan(string(text), &size, &pages) // a process that has gone has none
	return pages * int64(os.Getpagesize())
}

func (s *Server) detail() monitor.Detail {
	in := s.site.Instrument
	d := monitor.Detail{
		Status: s.status(), Actuators: in.Actuators(), Pitch: in.ActuatorPitch(), Limit: in.Mirror.Limit, FullScale: in.Camera.FullScale,
	}
	s.withBoard(func(b *board) {
		if s.Plan.Loops() && b.stepped {
			d.Window, d.Centres = s.Plan.Set.Geometry.Window, s.Plan.Set.Geometry.Centres
			d.Slopes, d.Quality = slices.Clone(b.slopes), slices.Clone(b.quality)
		}
	})
	applied := make([]float32, 3*len(d.Actuators))
	if _, found := s.site.Last(link.Applied, shm.Bytes(applied)); found {
		d.Shape = applied[:len(d.Actuators)]
	}
	return d
}

// awaitFrame waits a little for the status to reach a frame of the present launch, so that a client that has
// made a change sees it there. It returns the launch's first frame, or the next if it has had none.
func (s *Server) awaitFrame(frame int64) (first int64) {
	for deadline, reached := time.Now().Add(s.site.Patience()), false; !reached && time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		s.withBoard(func(b *board) {
			if first, reached = b.Frame+1, s.session == nil || b.stepped && b.Frame >= frame; b.stepped {
				first = b.first
			}
		})
	}
	return first
}
