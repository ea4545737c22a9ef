package control

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"

	"github.com/aokit/aokit/internal/delay"
	"github.com/aokit/aokit/internal/linalg"
	"github.com/aokit/aokit/internal/snapshot"
)

// A state starts with these bytes, its version and the fingerprint of the controller's arguments. Every type
// that changes from frame to frame then adds its part with a method walk. A field that walk neither carries
// nor rebuilds must be tagged state:"scratch", or TestStateHoldsEveryField fails.
const (
	stateMagic   = "AOCS"
	stateVersion = 2
)

// SaveState returns all that a controller has found out and remembers, for [LoadState]. Call it between
// frames, after Applied. It returns nil for a controller that [New] did not make.
func SaveState(c Controller) []byte { return AppendState(nil, c) }

// AppendState is [SaveState] into a buffer. That is several times faster if the buffer is large enough.
func AppendState(dst []byte, c Controller) []byte {
	own, ok := c.(*controller)
	if !ok {
		return dst
	}
	dst = binary.LittleEndian.AppendUint64(append(append(dst, stateMagic...), stateVersion), own.fingerprint)
	return snapshot.Append(dst, own.walk)
}

// LoadState puts a saved state into a controller that [New] made from the same arguments. From then on the
// same calls give both the same bits. Call it between frames. If it fails, the controller is as it was.
func LoadState(c Controller, state []byte) error {
	const header = len(stateMagic) + 1 + 8
	own, ok := c.(*controller)
	switch {
	case !ok:
		return errors.New("a state can be loaded only into a controller that control.New made")
	case len(state) < header || !bytes.HasPrefix(state, []byte(stateMagic)):
		return errors.New("this is not a controller's state; save it again")
	case state[len(stateMagic)] != stateVersion:
		return fmt.Errorf("the controller's state has version %d, not %d; use the aokit that saved it", state[len(stateMagic)], stateVersion)
	case binary.LittleEndian.Uint64(state[len(stateMagic)+1:]) != own.fingerprint:
		return errors.New("the state is that of another controller; give the same settings, interaction matrix, delay and limits")
	}
	before := snapshot.Append(nil, own.walk)
	if err := snapshot.Load(state[header:], own.walk); err != nil {
		return errors.Join(fmt.Errorf("cannot load the controller's state: %w; save it again", err), snapshot.Load(before, own.walk))
	}
	return nil
}

// identify tells controllers of different arguments apart. It takes the settings that are in force at the start.
func (c *controller) identify() uint64 {
	s, hash := c.Settings(), fnv.New64a()
	_, _ = fmt.Fprint(hash, s.Name, s.Prior, c.delay, c.wiring.BoundActuators, c.wiring.lower, c.wiring.upper)
	for _, value := range []*float64{s.Gain, s.Leak, s.Mu, s.Rho, s.Aliasing} {
		if value != nil {
			_, _ = fmt.Fprint(hash, float32(*value), ",")
		}
	}
	if s.DropModes != nil {
		_, _ = fmt.Fprint(hash, *s.DropModes)
	}
	probe, response := linalg.Vector(c.actuators), linalg.Vector(c.slopes)
	for j := range c.actuators {
		probe[j] = 1 + float32(j*j%251)
	}
	c.imat.MulVec(response, probe)
	_, _ = fmt.Fprint(hash, response)
	return hash.Sum64()
}

func (c *controller) walk(s *snapshot.Codec) {
	c.walkLine(s, c.rows)
	c.walkLine(s, c.perturbations)
	walkCommands(s, c.row)
	walkCommands(s, c.perturbation)
	for i := range c.frame.usable {
		s.Flags(&c.frame.usable[i])
	}
	c.seen.walk(s)
	if s.Loading() {
		c.frame.measured = false
		c.foresee()
	}
	c.law.walk(s, c.frame, c.seen)
}

// walkCommands lets in no NaN, as these are what a controller falls back on.
func walkCommands(s *snapshot.Codec, row []float32) {
	snapshot.Values(s, row)
	for i, value := range row {
		row[i] = credible(value, 0)
	}
}

// walkLine carries a delay line's rows, the oldest first, by passing them through a line that shows the oldest.
func (c *controller) walkLine(s *snapshot.Codec, line *delay.Line) {
	oldest, row := min(int(c.delay)+1, delay.Longest), make([]float32, c.actuators)
	reader, _ := delay.New(len(row), float64(oldest))
	reader.Resume(line)
	for range oldest + 1 {
		reader.Held(row)
		reader.Push(row)
		if walkCommands(s, row); s.Loading() {
			line.Push(row)
		}
	}
}

func (a *average) walk(s *snapshot.Codec) { snapshot.Numbers(s, &a.value, &a.count) }

func (p *sample) walk(s *snapshot.Codec) { snapshot.Numbers(s, &p.x, &p.y, &p.variance) }
