package devices

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/io/shm"
)

// streamMirror writes shapes into the stream that another program's mirror driver reads.
type streamMirror struct {
	folder   string
	settings instrument.StreamSettings
	writer   *shm.Writer // nil once the stream is gone
	shape    shm.Shape
	frame    []byte
	store    func(channels []float64) // into frame
	sent     int64
}

func openStreamMirror(folder string, settings instrument.StreamSettings) (*streamMirror, error) {
	writer, err := shm.Attach(folder, settings.Name)
	if errors.Is(err, shm.ErrAbsent) {
		path, _ := shm.Path(folder, settings.Name)
		return nil, fmt.Errorf("%s: no such stream; start the mirror's driver, which creates it", path)
	} else if err != nil {
		return nil, err
	}
	m := &streamMirror{folder: folder, settings: settings, writer: writer, shape: writer.Shape()}
	switch m.shape.Type {
	case shm.Float32:
		storeAs[float32](m)
	case shm.Float64:
		storeAs[float64](m)
	case shm.Uint16:
		err = m.checkRange(0, math.MaxUint16)
		storeAs[uint16](m)
	case shm.Int16:
		err = m.checkRange(math.MinInt16, math.MaxInt16)
		storeAs[int16](m)
	default:
		err = fmt.Errorf("mirror stream %s holds %v; have its driver make it of float32, float64, uint16 or int16", settings.Name, m.shape.Type)
	}
	if err != nil {
		_ = writer.Close()
		return nil, err
	}
	return m, nil
}

// checkRange makes sure that no shape wraps round, and that a forgotten scale does not leave three levels.
func (m *streamMirror) checkRange(low, high float64) error {
	if scale, offset := math.Abs(m.settings.Scale), m.settings.Offset; scale < 100 || offset-scale < low || offset+scale > high {
		return fmt.Errorf("mirror stream %s holds %v, but shapes would span %g to %g; set mirror.stream.scale and offset to span its driver's range",
			m.settings.Name, m.shape.Type, offset-scale, offset+scale)
	}
	return nil
}

func storeAs[T float32 | float64 | uint16 | int16](m *streamMirror) {
	values, half := make([]T, m.shape.Len()), 0.5
	whole := T(half) == 0
	m.frame, m.store = shm.Bytes(values), func(channels []float64) {
		for i, value := range channels {
			if value = m.settings.Scale*value + m.settings.Offset; whole {
				value = math.Round(value)
			}
			values[i] = T(value)
		}
	}
}

func (m *streamMirror) Actuators() int { return m.shape.Len() }

// Send fails when it finds the stream gone, as the mirror's shape is then unknown. The next Send attaches
// again, so that a restarted driver can still be given the reference shape.
func (m *streamMirror) Send(channels []float64) error {
	if m.writer == nil {
		if err := m.reattach(); err != nil {
			return err
		}
	}
	m.store(channels)
	m.sent++
	err := m.writer.Publish(m.sent, time.Now(), m.frame)
	if err != nil {
		_ = m.Close()
	}
	return err
}

func (m *streamMirror) reattach() error {
	writer, err := shm.Attach(m.folder, m.settings.Name)
	if err != nil {
		return err
	}
	if shape := writer.Shape(); shape != m.shape {
		_ = writer.Close()
		return fmt.Errorf("mirror stream %s was %v and is now %v; restore its driver's settings", m.settings.Name, m.shape, shape)
	}
	m.writer = writer
	return nil
}

func (m *streamMirror) Close() error {
	writer := m.writer
	if m.writer = nil; writer == nil {
		return nil
	}
	return writer.Close()
}
