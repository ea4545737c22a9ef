package telemetry

import (
	"cmp"
	"math"

	"github.com/aokit/aokit/internal/aot"
	"github.com/aokit/aokit/io/fits"
)

// aotList reads single values of a long list through a window.
type aotList struct {
	file   *aot.File
	image  *fits.Image
	first  int
	window []float64
}

func (l *aotList) at(i int) float64 {
	const capacity = 1024
	if i < l.first || i >= l.first+len(l.window) {
		l.first = i - i%capacity
		l.window = append(l.window[:0], make([]float64, min(capacity, l.image.Len()-l.first))...)
		l.file.Check(l.image.ReadFloat64(l.window, l.first))
	}
	return l.window[i-l.first]
}

// aotClock is the row of AOT_TIME that a stream follows.
type aotClock struct {
	uid            string
	rows           int
	times, numbers *aotList // nil if null
}

func clockOf(file *aot.File, name string, stream *fits.Image, loopTime string) aotClock {
	own, _ := stream.Header.Text("TIME_UID")
	row := file.Follow(cmp.Or(own, loopTime), aot.Time)
	list := func(column string) *aotList {
		image := row.List(column)
		if image != nil && image.Len() != stream.Shape[0] {
			file.Failf("%s has %d frames, but its time row %q has %d %s; give it a time row of its own length", name, stream.Shape[0], row.UID, image.Len(), column)
		}
		if image == nil || file.Err() != nil {
			return nil
		}
		return &aotList{file: file, image: image}
	}
	return aotClock{row.UID, stream.Shape[0], list("TIMESTAMPS"), list("FRAME_NUMBERS")}
}

func (c aotClock) frame(i int) int64 {
	if c.numbers == nil {
		return int64(i)
	}
	before := -1.0
	if i > 0 {
		before = c.numbers.at(i - 1)
	}
	number := c.numbers.at(i)
	if !isCount(number) || !(number > before) {
		c.numbers.file.Failf("entry %d of FRAME_NUMBERS in %q is %g, but they must be whole numbers that rise from 0 or more; correct them or make them null", i, c.uid, number)
	}
	return int64(number)
}

// aotPair is a frame that both streams hold.
type aotPair struct {
	slopes, commands int   // its index in each
	frame, missing   int64 // its number, and how many are left out just before it
	time             float64
}

// aotJoin pairs measurements with commands by frame number.
type aotJoin struct {
	file             *aot.File
	slopes, commands aotClock
	frameRate        float64
	inStep           bool // whether the two have the same frames
	rows             int

	at   int // the row that last describes
	last aotPair
}

func joinStreams(file *aot.File, loopTime string, measurements, commands *fits.Image, frameRate float64) *aotJoin {
	a, b := clockOf(file, "MEASUREMENTS", measurements, loopTime), clockOf(file, "COMMANDS", commands, loopTime)
	j := &aotJoin{file: file, slopes: a, commands: b, frameRate: frameRate, rows: a.rows}
	if j.inStep = a.uid == b.uid || a.numbers == nil || b.numbers == nil; j.inStep {
		together := func(i int) bool { // within a frame
			period := (a.times.at(a.rows-1) - a.times.at(0)) / float64(a.rows-1)
			return !(math.Abs(a.times.at(i)-b.times.at(i)) > 0.99*period)
		}
		if a.rows != b.rows || a.times != nil && b.times != nil && (!together(0) || !together(a.rows-1)) {
			file.Failf("its %d MEASUREMENTS and %d COMMANDS are not of the same frames, and nothing pairs them; give both FRAME_NUMBERS", a.rows, b.rows)
		}
		if a.numbers == nil && a.times == nil {
			j.slopes = b
		}
		return j
	}
	for j.rewind(); j.advance(); {
	}
	if j.rows = j.at + 1; j.rows == 0 {
		file.Failf("its MEASUREMENTS and COMMANDS have no frame number in common; give streams that were recorded together")
	}
	j.rewind()
	return j
}

func (j *aotJoin) rewind() { j.at, j.last = -1, aotPair{slopes: -1, commands: -1} }

func (j *aotJoin) advance() bool {
	for a, b := j.last.slopes+1, j.last.commands+1; a < j.slopes.rows && b < j.commands.rows && j.file.Err() == nil; {
		switch frame, other := j.slopes.frame(a), j.commands.frame(b); {
		case frame < other:
			a++
		case frame > other:
			b++
		default:
			next := aotPair{slopes: a, commands: b, frame: frame}
			if j.at >= 0 {
				next.missing = frame - j.last.frame - 1
			}
			j.at, j.last = j.at+1, next
			return true
		}
	}
	return false
}

func (j *aotJoin) pair(at int) (aotPair, error) {
	if j.inStep {
		if j.last = (aotPair{slopes: at, commands: at, frame: j.slopes.frame(at)}); at > 0 {
			j.last.missing = j.last.frame - j.slopes.frame(at-1) - 1
		}
	} else {
		if at < j.at {
			j.rewind()
		}
		for j.at < at && j.advance() {
		}
	}
	if j.file.Err() != nil {
		return aotPair{}, j.file.Err()
	}
	if j.last.time = float64(j.last.frame) / j.frameRate; j.slopes.times != nil {
		j.last.time = j.slopes.times.at(j.last.slopes)
	}
	return j.last, j.file.Err()
}
