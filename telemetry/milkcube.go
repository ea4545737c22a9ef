package telemetry

import (
	"bufio"
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aokit/aokit/io/fits"
)

// milkTick is a line of a timing file.
type milkTick struct {
	frame  int64   // the stream's counter, cnt0
	logged float64 // seconds since 1970
}

// milkCube is one file of milk's stream logger, with its timing.
type milkCube struct {
	path  string
	file  *fits.File
	image *fits.Image
	width int // values in a frame
	ticks []milkTick
}

func timingPath(cube string) string { return strings.TrimSuffix(cube, filepath.Ext(cube)) + ".txt" }

func openMilkCube(path string) (*milkCube, error) {
	file, err := fits.Open(path)
	if err != nil {
		return nil, err
	}
	c := &milkCube{path: path, file: file}
	hdus := file.HDUs()
	if c.image, err = hdus[max(0, slices.IndexFunc(hdus, (*fits.HDU).IsImage))].Image(); err == nil {
		err = c.readTiming()
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *milkCube) close() {
	if c != nil {
		_ = c.file.Close()
	}
}

// readTiming reads the columns: index, main index, seconds into the cube, time of logging, time of acquisition,
// cnt0 and cnt1.
func (c *milkCube) readTiming() error {
	shape, path := c.image.Shape, timingPath(c.path)
	if len(shape) != 3 || shape[1]*shape[2] == 0 {
		return fmt.Errorf("%s has shape %v, but milk's logger writes cubes of frames; check that it is the right file", c.path, shape)
	}
	c.width = shape[1] * shape[2]
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return fmt.Errorf("%s has no timing file %s, which numbers its frames; put the two side by side", c.path, filepath.Base(path))
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	lines := bufio.NewScanner(file)
	for n := 1; lines.Scan(); n++ {
		words := strings.Fields(lines.Text())
		if len(words) == 0 || strings.HasPrefix(words[0], "#") {
			continue
		}
		tick, ok := parseTick(words, len(c.ticks))
		if !ok {
			return fmt.Errorf("%s: line %d is not the 7 columns that milk's logger writes for frame %d of a cube; check that it is the right file", path, n, len(c.ticks))
		}
		if len(c.ticks) > 0 && tick.frame <= c.ticks[len(c.ticks)-1].frame {
			return fmt.Errorf("%s: the counter does not rise at line %d, so its frames cannot be paired; leave this cube out", path, n)
		}
		c.ticks = append(c.ticks, tick)
	}
	if lines.Err() != nil || len(c.ticks) != shape[0] {
		return fmt.Errorf("%s has %d readable lines for the %d frames of its cube; copy both again", path, len(c.ticks), shape[0])
	}
	c.toUTC()
	return nil
}

func parseTick(words []string, index int) (tick milkTick, ok bool) {
	if len(words) != 7 || words[0] != strconv.Itoa(index) {
		return tick, false
	}
	logged, errTime := strconv.ParseFloat(words[3], 64)
	frame, errFrame := strconv.ParseUint(words[5], 10, 53)
	return milkTick{int64(frame), logged}, cmp.Or(errTime, errFrame) == nil && logged-logged == 0
}

var milkStamp = regexp.MustCompile(`_(\d\d:\d\d:\d\d\.\d+)\.[^.]+$`)

// toUTC takes off the leap seconds, if the logger's TAI clock had them: the cube's name is its start in UTC.
func (c *milkCube) toUTC() {
	const leapSeconds, day = 37, 24 * 60 * 60
	match := milkStamp.FindStringSubmatch(c.path)
	if match == nil || len(c.ticks) == 0 {
		return
	}
	start, err := time.Parse(time.TimeOnly, match[1])
	if err != nil || math.Abs(math.Remainder(c.ticks[0].logged-toSeconds(start)-leapSeconds, day)) > 2 {
		return
	}
	for i := range c.ticks {
		c.ticks[i].logged -= leapSeconds
	}
}

// periodOf returns the mean seconds from one count to the next.
func periodOf(ticks []milkTick) float64 {
	first, last := ticks[0], ticks[len(ticks)-1]
	return (last.logged - first.logged) / float64(last.frame-first.frame)
}
