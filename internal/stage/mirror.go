package stage

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aokit/aokit/instrument"
)

// Driver takes a controller's commands.
type Driver interface {
	// Apply sends commands plus a perturbation, within the limits, and returns when it did. It leaves in commands
	// what was applied. What the limits on step and neighbours changed, it adds to the perturbation, so that
	// applied = clip(commands + perturbation) always holds bit for bit.
	Apply(frame int64, commands, perturbation []float32) (sent time.Time, err error)
	// Held returns the commands that the mirror now has.
	Held() []float32
}

// Mirror is the only way from commands to a mirror. It lets through no NaN and nothing beyond a limit.
type Mirror struct {
	device       instrument.Mirror
	limit        float32
	reference    []float32
	lower, upper []float32
	limiter      *limiter // or nil

	shape, held  []float32 // as last sent
	next, wanted []float32
}

// Bounds returns the commands that keep a mirror with this reference shape within its stroke.
func Bounds(in *instrument.Instrument, reference []float32) (lower, upper []float32) {
	limit := float32(in.Mirror.Limit)
	for _, value := range reference {
		lower, upper = append(lower, max(-limit-value, -1)), append(upper, min(limit-value, 1))
	}
	return lower, upper
}

// NewMirror takes the device to be at the reference shape.
func NewMirror(in *instrument.Instrument, reference []float32, device instrument.Mirror) (m *Mirror, err error) {
	n := len(reference)
	m = &Mirror{
		device: device, limit: float32(in.Mirror.Limit), reference: reference, shape: slices.Clone(reference),
		held: make([]float32, n), next: make([]float32, n), wanted: make([]float32, n),
	}
	m.lower, m.upper = Bounds(in, reference)
	m.limiter, err = newLimiter(in, reference)
	return m, err
}

// Resume says that the device has another shape, which an earlier owner left. One that it cannot have is ignored.
func (m *Mirror) Resume(shape []float32) {
	if len(shape) != len(m.shape) || slices.ContainsFunc(shape, func(v float32) bool { return !(v >= -1 && v <= 1) }) {
		return
	}
	for j, value := range shape {
		m.shape[j], m.held[j] = value, value-m.reference[j]
	}
}

// Shape returns the shape last sent.
func (m *Mirror) Shape() []float32 { return m.shape }

// Held implements [Driver].
func (m *Mirror) Held() []float32 { return m.held }

// Apply implements [Driver].
func (m *Mirror) Apply(_ int64, commands, perturbation []float32) (time.Time, error) {
	for j := range commands {
		if math.IsNaN(float64(commands[j] + perturbation[j])) {
			return time.Time{}, fmt.Errorf("the command for actuator %d is not a number, and was not sent; please report this with the telemetry", j)
		}
		m.add(j, commands[j], perturbation[j])
	}
	if m.limiter != nil {
		m.restrain(commands, perturbation)
	}
	if err := m.device.Send(m.next); err != nil {
		return time.Time{}, fmt.Errorf("sending to the mirror: %w", err)
	}
	sent := time.Now()
	m.shape, m.next, m.held, m.wanted = m.next, m.shape, m.wanted, m.held
	copy(commands, m.held)
	return sent, nil
}

func (m *Mirror) add(j int, command, perturbation float32) {
	m.wanted[j] = clamp(command+perturbation, m.lower[j], m.upper[j])
	m.next[j] = clamp(m.reference[j]+m.wanted[j], -m.limit, m.limit)
}

func (m *Mirror) restrain(commands, perturbation []float32) {
	for j, allowed := range m.limiter.allow(m.next, m.shape) {
		if allowed == m.next[j] {
			continue
		}
		command := commands[j]
		if !(command >= -2 && command <= 2) { // no law's, and large enough to swallow the correction
			command = 0
		}
		perturbation[j] = allowed - m.reference[j] - command
		m.add(j, command, perturbation[j])
	}
}

// clamp is quicker than min and max, which look out for NaN.
func clamp(value, low, high float32) float32 {
	if value < low {
		return low
	}
	if value > high {
		return high
	}
	return value
}

// Relax writes the commands that take a mirror one of so many equal steps nearer to its reference shape.
func Relax(dst, held []float32, stepsLeft int) {
	for j, command := range held {
		dst[j] = command * float32(stepsLeft-1) / float32(stepsLeft)
	}
}

// pause returns the time between the steps of a mirror that does not wait for frames.
func pause(in *instrument.Instrument) time.Duration {
	return min(time.Duration(float64(time.Second)/in.Camera.FrameRate), 5*time.Millisecond)
}

// Rest takes a mirror to its reference shape without waiting for frames: gently, or as fast as the limit on steps allows.
func Rest(in *instrument.Instrument, d Driver, frame int64, gently bool) error {
	const near = 2 * margin
	away := func() bool { return slices.ContainsFunc(d.Held(), func(v float32) bool { return max(v, -v) > near }) }
	commands, perturbation, steps := make([]float32, len(d.Held())), make([]float32, len(d.Held())), 1
	if gently && away() {
		steps = in.Safety.RelaxFrames
	}
	for ; ; steps-- {
		Relax(commands, d.Held(), max(steps, 1))
		clear(perturbation)
		if _, err := d.Apply(frame, commands, perturbation); err != nil {
			return fmt.Errorf("the mirror may not be at its reference shape: %w", err)
		}
		if steps <= 1 && (!away() || float64(-steps)*in.Safety.Step > 4 || in.Safety.Step == 0) {
			return nil
		}
		time.Sleep(pause(in))
	}
}
