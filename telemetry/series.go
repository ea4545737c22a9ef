package telemetry

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/aokit/aokit/internal/product"
)

// span is one file's share of a series.
type span struct {
	path       string
	first, end int   // the rows to deliver
	rows       int   // in the file, when it was surveyed
	shift      int64 // added to its frame numbers
	lost       int64 // rows missing between the file before and this one, if more than its first row says

	head, tail stamp // of the first and last row, as stored
	numbered   bool
	run        string
	follows    *int64
	outline    outline
}

// outline is what must agree between the files of a series.
type outline struct {
	subs, actuators    int
	without            Columns
	simulated, delayed bool
	frameRate          float64
	detector, geometry string
}

func outlineOf(h *Header) outline {
	detector, _ := h.Provenance.Find(product.Detector)
	geometry, _ := h.Provenance.Find(product.Geometry)
	return outline{h.Subs, h.Actuators, h.Without, h.Simulated, !math.IsNaN(h.Plant.Delay), h.FrameRate, detector.Hash, geometry.Hash}
}

// mayFollow refuses a file that does not belong with the first. The matrix, limits and settings may differ.
func (s *span) mayFollow(first *span) error {
	a, b := first.outline, s.outline
	var difference string
	switch {
	case b.subs != a.subs || b.actuators != a.actuators:
		difference = fmt.Sprintf("%d sub-apertures and %d actuators, against %d and %d", b.subs, b.actuators, a.subs, a.actuators)
	case b.without != a.without || b.simulated != a.simulated:
		difference = "other columns"
	case b.delayed != a.delayed || b.frameRate != a.frameRate:
		difference = "another DELAY or FRAMERAT"
	case s.sameRun(first):
		return nil
	case b.detector != a.detector:
		difference = "another detector calibration"
	case b.geometry != a.geometry:
		difference = "another geometry calibration"
	default:
		return nil
	}
	return fmt.Errorf("%s cannot follow %s: it has %s; give the files one at a time", s.path, first.path, difference)
}

func (s *span) sameRun(other *span) bool { return s.run != "" && s.run == other.run }

// planSeries finds the rows that each file gives, and leaves out the files that give none. If no file has a
// row, the first is kept for its header.
func planSeries(paths []string, options ReaderOptions) ([]*span, error) {
	if options.Sort && !options.pixels && slices.ContainsFunc(paths, func(path string) bool { return !isPixels(path) }) {
		paths = slices.DeleteFunc(slices.Clone(paths), isPixels)
	}
	if len(paths) == 0 {
		return nil, errors.New("no telemetry was named; give a file")
	}
	spans := make([]*span, len(paths))
	for i, path := range paths {
		spans[i] = &span{path: path}
		if err := spans[i].survey(options); err != nil {
			return nil, err
		}
		if err := spans[i].mayFollow(spans[0]); err != nil {
			return nil, err
		}
	}
	first := spans[0]
	if spans = slices.DeleteFunc(spans, (*span).empty); len(spans) == 0 {
		return []*span{first}, nil
	}
	if options.Sort {
		sortSpans(spans)
	}
	last := spans[0]
	for _, s := range spans[1:] {
		if err := s.join(last, options); err != nil {
			return nil, err
		}
		if !s.empty() {
			last = s
		}
	}
	return narrow(slices.DeleteFunc(spans, (*span).empty), options)
}

func isPixels(path string) bool {
	kind, _ := product.Kind(path)
	return kind == product.Pixels
}

func (s *span) empty() bool { return s.first >= s.end }

func (s *span) survey(options ReaderOptions) error {
	file, err := openSource(s.path, options)
	if err != nil {
		return err
	}
	defer file.close()
	h, rows := file.describe()
	s.rows, s.end, s.numbered, s.run, s.follows, s.outline = rows, rows, file.numbered(), h.run, h.follows, outlineOf(h)
	if rows == 0 {
		return nil
	}
	head, tail := h.NewRow(), h.NewRow()
	err = cmp.Or(file.read(head, 0), file.read(tail, rows-1))
	s.head, s.tail = stamp{head.Frame, head.Time}, stamp{tail.Frame, tail.Time}
	return err
}

// sortSpans orders the runs by time, and a run's files by frame, which a step of the clock does not upset.
func sortSpans(spans []*span) {
	starts := map[string]time.Time{}
	for _, s := range spans {
		if !s.numbered {
			return
		}
		if start, found := starts[s.run]; !found || s.head.time.Before(start) {
			starts[s.run] = s.head.time
		}
	}
	start := func(s *span) time.Time {
		if s.run == "" {
			return s.head.time
		}
		return starts[s.run]
	}
	slices.SortStableFunc(spans, func(a, b *span) int {
		return cmp.Or(start(a).Compare(start(b)), cmp.Compare(a.run, b.run), cmp.Compare(a.head.frame, b.head.frame))
	})
}

// join numbers a file's frames after those of the file before.
func (s *span) join(before *span, options ReaderOptions) (err error) {
	gap := s.head.frame - before.tail.frame - 1
	s.shift = before.shift
	switch {
	case s.numbered && gap == 0:
	case !s.sameRun(before) || gap >= longestGap || s.head.frame < before.head.frame:
		s.shift, s.lost = before.shift+1-gap, 1
	case gap < 0: // they overlap, as an incident's file does with the recording
		s.first, err = s.search(options, func(at stamp) bool { return at.frame > before.tail.frame+s.shift })
	case s.follows == nil || *s.follows != before.tail.frame:
		s.lost = gap
	}
	return err
}

// search returns the first row that passes a test which all later rows pass too, or the number of rows.
func (s *span) search(options ReaderOptions, test func(stamp) bool) (int, error) {
	shifted := func(at stamp) bool { return test(stamp{at.frame + s.shift, at.time}) }
	if shifted(s.head) {
		return 0, nil
	} else if !shifted(s.tail) {
		return s.rows, nil
	}
	file, err := openSource(s.path, options)
	if err != nil {
		return 0, err
	}
	defer file.close()
	h, _ := file.describe()
	row := h.NewRow()
	found := sort.Search(s.rows, func(at int) bool {
		err = cmp.Or(err, file.read(row, at))
		return shifted(stamp{row.Frame, row.Time})
	})
	return found, err
}

// narrow applies the range.
func narrow(spans []*span, options ReaderOptions) ([]*span, error) {
	opening, closing := spans[0], spans[len(spans)-1]
	start, finish := opening.head.time, closing.tail.time
	if options.Range.timed() && (!finish.After(start) || len(spans) > 1 && spans[1].tail.time.Before(opening.tail.time) ||
		len(spans) > 1 && !closing.numbered && !closing.head.time.After(opening.tail.time)) {
		return nil, fmt.Errorf("%s has no times that rise through the recording; give the range in frames", opening.path)
	}
	reached, past := options.Range.bounds(start, finish)
	for _, s := range spans {
		first, errFirst := s.search(options, reached)
		end, errEnd := s.search(options, past)
		if err := cmp.Or(errFirst, errEnd); err != nil {
			return nil, err
		}
		s.first, s.end = max(s.first, first), end
	}
	if spans = slices.DeleteFunc(spans, (*span).empty); len(spans) > 0 {
		return spans, nil
	}
	const layout = "2006-01-02T15:04:05.000Z"
	return nil, fmt.Errorf("%s has no row in that range; it holds frames %d to %d, from %s to %s (%.3f s)",
		seriesName(opening.path, closing.path), opening.head.frame, closing.tail.frame+closing.shift,
		start.UTC().Format(layout), finish.UTC().Format(layout), finish.Sub(start).Seconds())
}

func seriesName(first, last string) string {
	if first == last {
		return first
	}
	return first + " to " + last
}
