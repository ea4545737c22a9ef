package sim

import (
	"fmt"
	"math"

	"github.com/aokit/aokit/instrument"
)

// faintestInfluence is where an actuator's Gaussian is cut off, relative to its peak.
const faintestInfluence = 1e-4

// mirror is a misregistered deformable mirror with its delay.
type mirror struct {
	pupil     *pupil
	actuators []actuator
	falloff   float64 // the influence at a distance r is exp(-falloff·r²)

	rows     [][]float32 // the latest shapes sent, newest first
	fraction float32     // of the delay
}

// actuator's influence is stroke·alongX·alongY, on the samples from (left, low) onwards.
type actuator struct {
	at             instrument.Point
	stroke         float32 // radians
	left, low      int
	alongX, alongY []float32
}

func newMirror(in *instrument.Instrument, p *pupil) (*mirror, error) {
	s := in.Simulation
	delay := in.Mirror.Delay + s.DelayError
	if delay < 1 {
		return nil, fmt.Errorf("mirror.delay plus simulation.delay_error is %g; make it at least 1 frame", delay)
	}
	pitch := in.ActuatorPitch() * s.MirrorScale
	m := &mirror{pupil: p, falloff: -math.Log(in.Mirror.Coupling) / (pitch * pitch), fraction: float32(delay - math.Floor(delay))}

	random := streamActuators.generator(s.Seed)
	for _, nominal := range in.Actuators() {
		stroke := 2 * math.Pi * s.Stroke / in.Camera.Wavelength * logNormal(random.NormFloat64(), s.StrokeSpread)
		m.actuators = append(m.actuators, actuator{at: turn(nominal, s.MirrorRotation, s.MirrorScale), stroke: float32(stroke)})
	}
	for _, dead := range s.DeadActuators {
		if dead >= len(m.actuators) {
			return nil, fmt.Errorf("simulation.dead_actuators has %d; give numbers from 0 to %d", dead, len(m.actuators)-1)
		}
		m.actuators[dead].stroke = 0
	}
	m.move(s.MirrorShift[0], s.MirrorShift[1])

	m.rows = make([][]float32, int(delay)+1)
	for i := range m.rows {
		m.rows[i] = make([]float32, len(m.actuators))
	}
	return m, nil
}

// turn rotates a point about the origin, from x towards y, and scales it.
func turn(p instrument.Point, degrees, scale float64) instrument.Point {
	sin, cos := math.Sincos(degrees * radiansPerDegree)
	return instrument.Point{X: scale * (p.X*cos - p.Y*sin), Y: scale * (p.X*sin + p.Y*cos)}
}

// move shifts the actuators by a number of sub-apertures.
func (m *mirror) move(x, y float64) {
	pitch := m.pupil.step * float64(m.pupil.samples)
	for i := range m.actuators {
		a := &m.actuators[i]
		a.at.X += x * pitch
		a.at.Y += y * pitch
		a.left, a.alongX = m.profile(a.at.X)
		a.low, a.alongY = m.profile(a.at.Y)
	}
}

func (m *mirror) profile(centre float64) (first int, values []float32) {
	for i := range m.pupil.side {
		r := m.pupil.coordinate(i) - centre
		if value := math.Exp(-m.falloff * r * r); value >= faintestInfluence {
			first, values = i-len(values), append(values, float32(value))
		}
	}
	return first, values
}

func (m *mirror) send(shape []float32) error {
	if len(shape) != len(m.actuators) {
		return fmt.Errorf("simulated mirror: got %d values for %d actuators; send one for each", len(shape), len(m.actuators))
	}
	for i, value := range shape {
		if !(value >= -1 && value <= 1) {
			return fmt.Errorf("simulated mirror: actuator %d was sent %g; send values from -1 to 1", i, value)
		}
	}
	copy(m.rows[0], shape)
	return nil
}

// nextRow starts a new frame's row, which repeats the last until something is sent.
func (m *mirror) nextRow() {
	recycled := m.rows[len(m.rows)-1]
	copy(m.rows[1:], m.rows)
	m.rows[0] = recycled
	copy(recycled, m.rows[1])
}

// add adds the phase of the shape held during the exposure that follows the newest row.
func (m *mirror) add(phase []float32) {
	newer, older := m.rows[len(m.rows)-2], m.rows[len(m.rows)-1]
	for i := range m.actuators {
		if held := newer[i] + m.fraction*(older[i]-newer[i]); held != 0 {
			m.push(phase, i, held)
		}
	}
}

// push adds the phase of one actuator.
func (m *mirror) push(phase []float32, index int, command float32) {
	a := &m.actuators[index]
	for y, weight := range a.alongY {
		addScaled(phase[(a.low+y)*m.pupil.side+a.left:], command*a.stroke*weight, a.alongX)
	}
}

// addScaled adds scale·src to the start of dst.
func addScaled(dst []float32, scale float32, src []float32) {
	dst = dst[:len(src)]
	for i, value := range src {
		dst[i] += scale * value
	}
}
