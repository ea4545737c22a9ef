package aravis

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"
	"unsafe"

	"github.com/ebitengine/purego"
)

// ErrTimeout means that no whole frame came in time.
var ErrTimeout = errors.New("no whole frame came in time")

// Frame says which frame was taken.
type Frame struct {
	Number int64     // rises from 0, with a gap for every frame that was lost, damaged or passed over
	Time   time.Time // when it reached this computer
}

const longestSleep = 20 * time.Millisecond // between looks at the context

// Next copies the newest frame that has not been taken into dst, row by row, waiting for one if need be.
// It passes over damaged frames, returns [ErrTimeout] itself after the time-out, and allocates nothing.
func (c *Camera) Next(ctx context.Context, timeout time.Duration, dst []uint16) (Frame, error) {
	if c.stream == 0 {
		return Frame{}, fmt.Errorf("%v is closed", c)
	}
	if len(dst) != c.settings.Width*c.settings.Height {
		return Frame{}, fmt.Errorf("%v gives %dx%d pixels, not %d", c, c.settings.Width, c.settings.Height, len(dst))
	}
	start, buffer := time.Now(), c.newest()
	for buffer == 0 {
		left := timeout - time.Since(start)
		if err := ctx.Err(); err != nil {
			return Frame{}, err
		} else if left <= 0 {
			return Frame{}, ErrTimeout
		}
		buffer = c.whole(c.call(arv.pop, c.stream, uintptr(min(left, longestSleep).Microseconds()), 0))
	}
	defer c.recycle(buffer)
	arrived := time.Now()
	if stamp := c.call(arv.arrival, buffer, 0, 0); stamp != 0 {
		arrived = time.Unix(0, int64(stamp))
	}
	number := c.counter.next(uint64(c.call(arv.frameID, buffer, 0, 0)), arrived, c.settings.Rate)
	return Frame{number, arrived}, c.copyPixels(dst, buffer)
}

// Flush drops the frames that have arrived and have not been taken.
func (c *Camera) Flush() {
	if c.stream == 0 {
		return
	}
	if buffer := c.newest(); buffer != 0 {
		c.recycle(buffer)
	}
}

// newest empties the queue and returns its last whole frame, or 0. A full queue stopped filling at some
// unknown time, so all of it is stale.
func (c *Camera) newest() (kept uintptr) {
	for range buffers {
		buffer := c.call(arv.tryPop, c.stream, 0, 0)
		if buffer == 0 {
			return kept
		}
		if c.whole(buffer) != 0 {
			c.recycle(kept)
			kept = buffer
		}
	}
	c.recycle(kept)
	return 0
}

// whole returns the buffer if it holds a whole frame, and otherwise recycles it and returns 0.
func (c *Camera) whole(buffer uintptr) uintptr {
	if buffer != 0 && int32(c.call(arv.status, buffer, 0, 0)) != 0 {
		c.recycle(buffer)
		return 0
	}
	return buffer
}

func (c *Camera) recycle(buffer uintptr) {
	if buffer != 0 {
		c.call(arv.push, c.stream, buffer, 0)
	}
}

func (c *Camera) call(function, first, second, third uintptr) uintptr {
	c.args = [3]uintptr{first, second, third}
	result, _, _ := purego.SyscallN(function, c.args[:]...)
	return result
}

func (c *Camera) copyPixels(dst []uint16, buffer uintptr) error {
	width, height := int(int32(c.call(arv.width, buffer, 0, 0))), int(int32(c.call(arv.height, buffer, 0, 0)))
	format := uint32(c.call(arv.format, buffer, 0, 0))
	c.call(arv.padding, buffer, uintptr(unsafe.Pointer(&c.paddingX)), uintptr(unsafe.Pointer(&c.paddingY)))
	data := c.call(arv.data, buffer, uintptr(unsafe.Pointer(&c.size)), 0)
	rowSize := width * int(format>>16&0xFF) / 8
	stride := rowSize + int(max(c.paddingX, 0))
	if width != c.settings.Width || height != c.settings.Height || format != c.format || data == 0 || int(c.size) < stride*(height-1)+rowSize {
		return fmt.Errorf("%v sent %dx%d pixels of format %#x in %d bytes, which is not what it was set to; check that no other program changes it",
			c, width, height, format, c.size)
	}
	pixels := cBytes(data, int(c.size))
	for y := range height {
		from, to := pixels[y*stride:][:rowSize], dst[y*width:][:width]
		if rowSize > width { // little-endian words
			copy(unsafe.Slice((*byte)(unsafe.Pointer(&to[0])), rowSize), from)
			continue
		}
		for x, value := range from {
			to[x] = uint16(value)
		}
	}
	return nil
}

// counter turns frame ids into a rising count. GigE Vision's ids go from 65535 to 1; others have 64 bits.
type counter struct {
	id      uint64
	number  int64
	arrived time.Time
}

func (c *counter) next(id uint64, arrived time.Time, rate float64) int64 {
	const cycle = math.MaxUint16
	if !c.arrived.IsZero() {
		periods := arrived.Sub(c.arrived).Seconds() * rate
		step := int64(id - c.id)
		if max(id, c.id) <= cycle && step != 0 {
			if step < 0 {
				step += cycle
			}
			step += cycle * int64(max(0, math.Round((periods-float64(step))/cycle))) // whole cycles show only on the clock
		} else if step <= 0 { // the camera gives no ids, or has restarted them
			step = int64(math.Round(periods))
		}
		c.number += max(step, 1)
	}
	c.id, c.arrived = id, arrived
	return c.number
}
