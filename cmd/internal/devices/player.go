package devices

import (
	"context"
	"math"
	"time"

	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/realtime"
)

// schedule is a camera's clock: frame n is exposed from n to n + 1 periods after the start, whoever looks.
type schedule struct {
	start time.Time
	rate  float64
}

// exposing returns the number of the frame that is being exposed.
func (s schedule) exposing() int64 { return int64(time.Since(s.start).Seconds() * s.rate) }

func (s schedule) end(number int64) time.Time {
	return s.start.Add(time.Duration(math.Ceil(float64(number+1) / s.rate * float64(time.Second))))
}

// player loops a cube in real time, from memory if it fits and otherwise through a read-ahead.
type player struct {
	*cube
	schedule
	next   int64 // the lowest number that may be delivered
	memory []uint16
	ahead  *readAhead
}

func play(c *cube, s instrument.CameraSettings) (Camera, error) {
	p := &player{cube: c}
	room := s.Cube.Memory << 20 / (2 * c.pixels)
	if c.frames <= room {
		p.memory = make([]uint16, c.frames*c.pixels)
		if err := c.read(p.memory, 0); err != nil {
			_ = c.Close()
			return nil, err
		}
	}
	p.schedule = schedule{time.Now(), s.FrameRate}
	if p.memory == nil {
		p.ahead = startReadAhead(c, p.schedule, min(max(room, 3), 256), s)
	}
	return p, nil
}

// Acquire gives the newest frame that is complete, or waits for the next if that one has been taken.
func (p *player) Acquire(ctx context.Context) (frame instrument.Frame, err error) {
	if p.file == nil {
		return frame, errCameraClosed
	}
	if p.ahead == nil {
		frame.Number = max(p.next, p.exposing()-1)
		frame.Pixels = p.memory[int(frame.Number%int64(p.frames))*p.pixels:][:p.pixels]
	} else if frame, err = p.ahead.take(ctx, p.next); err != nil {
		return instrument.Frame{}, err
	}
	frame.Time = p.end(frame.Number)
	if err := sleepUntil(ctx, frame.Time); err != nil {
		return instrument.Frame{}, err
	}
	p.next = frame.Number + 1
	return frame, nil
}

func (p *player) Discard() error {
	p.next = max(p.next, p.exposing()+1)
	return nil
}

func (p *player) Close() error {
	if p.ahead != nil {
		p.ahead.stop()
	}
	return p.cube.Close()
}

// sleepUntil is [realtime.SleepUntil], but wakes now and then to see whether the context has ended.
func sleepUntil(ctx context.Context, due time.Time) error {
	for {
		left := time.Until(due)
		if err := ctx.Err(); err != nil || left <= 0 {
			return err
		}
		realtime.SleepUntil(time.Now().Add(min(left, 20*time.Millisecond)))
	}
}
