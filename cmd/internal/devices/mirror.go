package devices

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/aokit/aokit/io/alpao"
	"github.com/aokit/aokit/io/shm"
)

// driver takes a value for every channel of a mirror.
type driver interface {
	Actuators() int
	Send(channels []float64) error
	io.Closer
}

// mirror checks each shape and spreads it over a driver's channels.
type mirror struct {
	driver   driver
	owner    *ownership // nil for no mirror
	channels []int
	values   []float64
}

// OpenMirror opens the mirror alone, and owns it until it is closed. It sends no shape.
func (b Bench) OpenMirror() (Mirror, error) {
	if err := b.separable(); err != nil {
		return nil, err
	}
	channels, total := b.Instrument.MirrorChannels()
	m := &mirror{channels: channels, values: make([]float64, total)}
	name, err := b.connect(m)
	if err != nil {
		m.owner.release()
		return nil, err
	}
	if found := m.driver.Actuators(); found != total {
		_ = m.Close()
		return nil, fmt.Errorf("mirror %s has %d channels but the instrument has %d driven and %d undriven; correct mirror.mask, or list the spare channels in mirror.undriven",
			name, found, len(channels), total-len(channels))
	}
	return m, nil
}

func (b Bench) connect(m *mirror) (name string, err error) {
	switch settings := b.Instrument.Mirror; settings.Device {
	case "alpao":
		name = settings.Alpao.Serial
		if m.owner, err = own("alpao-"+strings.ToUpper(name), name); err == nil {
			m.driver, err = alpao.Open(name)
		}
	case "stream":
		folder := b.Path(settings.Stream.Folder)
		if name, err = shm.Path(folder, settings.Stream.Name); err != nil {
			return "", fmt.Errorf("mirror.stream.name: %w", err)
		}
		if resolved, err := filepath.EvalSymlinks(name); err == nil {
			name = resolved
		}
		if m.owner, err = own(fmt.Sprintf("stream-%.8x", sha256.Sum256([]byte(name))), name); err == nil {
			m.driver, err = openStreamMirror(folder, settings.Stream)
		}
	default:
		m.driver = noMirror(len(m.values))
	}
	return name, err
}

var errMirrorClosed = errors.New("the mirror is closed")

func (m *mirror) Send(shape []float32) error {
	if m.driver == nil {
		return errMirrorClosed
	}
	if len(shape) != len(m.channels) {
		return fmt.Errorf("the mirror has %d driven actuators, not %d; nothing was sent", len(m.channels), len(shape))
	}
	for i, value := range shape {
		if !(value >= -1 && value <= 1) {
			return fmt.Errorf("actuator %d would be %g, which is not in [-1, 1]; nothing was sent", i, value)
		}
		m.values[m.channels[i]] = float64(value)
	}
	return m.driver.Send(m.values)
}

func (m *mirror) Close() error {
	if m.driver == nil {
		return nil
	}
	err := m.driver.Close()
	m.owner.release()
	m.driver = nil
	return err
}

// noMirror discards the values for this many channels.
type noMirror int

func (n noMirror) Actuators() int     { return int(n) }
func (noMirror) Send([]float64) error { return nil }
func (noMirror) Close() error         { return nil }
