package telemetry

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Range selects rows. Its zero value takes them all.
type Range struct {
	First, Last *int64 // frame numbers as a Reader delivers them, both included; nil is no bound
	Start, End  Moment // the end is not included
}

// Moment is a time as a user says it. Its zero value is no bound.
type Moment struct {
	kind   momentKind
	at     time.Time
	offset time.Duration
}

type momentKind int

const (
	unbounded momentKind = iota
	fromStart
	fromEnd
	timeOfDay
	dated
)

// ParseMoment reads a time of day ("10:42", "10:42:07.5"), an ISO date and time, or a time from the
// recording's start ("90", "1m30s") or, if negative, from its end. Times are UTC unless they have a zone.
func ParseMoment(text string) (Moment, error) {
	const longest = 1e9 // seconds
	offset, err := time.ParseDuration(text)
	if seconds, e := strconv.ParseFloat(text, 64); e == nil && math.Abs(seconds) < longest {
		offset, err = time.Duration(math.Round(seconds*1e9)), nil
	}
	if err == nil && offset < 0 {
		return Moment{kind: fromEnd, offset: offset}, nil
	} else if err == nil {
		return Moment{kind: fromStart, offset: offset}, nil
	}
	for date, kind := range map[string]momentKind{"": timeOfDay, "2006-01-02T": dated} {
		for _, clock := range []string{"15:04", "15:04:05"} {
			for _, zone := range []string{"", "Z07:00", "Z0700", "Z07"} {
				if at, err := time.Parse(date+clock+zone, strings.Replace(text, " ", "T", 1)); err == nil {
					return Moment{kind: kind, at: at}, nil
				}
			}
		}
	}
	return Moment{}, fmt.Errorf("%q is not a time; give one such as 10:42, 2026-06-21T10:42:07 or 90, in seconds from the start", text)
}

// resolve places a moment in a recording that lasts from first to last. A time of day falls on the day that
// brings it nearest to the recording's middle.
func (m Moment) resolve(first, last time.Time) time.Time {
	switch m.kind {
	case fromStart:
		return first.Add(m.offset)
	case fromEnd:
		return last.Add(m.offset)
	case timeOfDay:
		middle := first.Add(last.Sub(first) / 2)
		const day = 24 * 60 * 60
		days := math.Round(float64(middle.Unix()-m.at.Unix()) / day)
		return time.Unix(m.at.Unix()+int64(days)*day, int64(m.at.Nanosecond()))
	}
	return m.at
}

func (r Range) timed() bool { return r.Start.kind != unbounded || r.End.kind != unbounded }

// stamp places a row.
type stamp struct {
	frame int64
	time  time.Time
}

// bounds returns the tests of whether a row has reached the range, and whether it is past it.
func (r Range) bounds(first, last time.Time) (reached, past func(stamp) bool) {
	const resolution = time.Microsecond // of a stored time
	start, end := r.Start.resolve(first, last).Add(-resolution), r.End.resolve(first, last).Add(-resolution)
	reached = func(s stamp) bool {
		return (r.First == nil || s.frame >= *r.First) && (r.Start.kind == unbounded || s.time.After(start))
	}
	past = func(s stamp) bool {
		return r.Last != nil && s.frame > *r.Last || r.End.kind != unbounded && s.time.After(end)
	}
	return reached, past
}
