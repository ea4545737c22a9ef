package report

import (
	"encoding/json"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/telemetry"
)

// script is a recording of three sub-apertures and two actuators, whose rows a function amends.
type script struct {
	count, done int
	frame       int64
	amend       func(index int, row *telemetry.Row)
}

func (s *script) Current() *telemetry.Header {
	return &telemetry.Header{Subs: 3, Actuators: 2, Without: telemetry.Covariance}
}

func (s *script) Read(row *telemetry.Row) error {
	if s.done == s.count {
		return io.EOF
	}
	*row = telemetry.Row{Frame: s.frame + 1, State: telemetry.Closed, Latency: 100, Slopes: []float32{1, 1, 1, 1, 1, 1}, Commands: []float32{0.1, 0.2}}
	s.amend(s.done, row)
	row.Time = time.Date(2026, 6, 21, 10, 42, 0, 0, time.UTC).Add(time.Duration(row.Frame) * time.Millisecond)
	s.done, s.frame = s.done+1, row.Frame
	return nil
}

func (s *script) report(t *testing.T) (*Report, string) {
	t.Helper()
	plant := control.Plant{Delay: math.NaN(), Lower: []float32{-1, -0.5}, Upper: []float32{1, 0.5}}
	r, err := Make(t.Context(), s, Options{Files: []string{"script"}, Plant: plant, FrameRate: 1000})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := json.Marshal(r); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "report.html")
	if err := r.WritePage(path); err != nil {
		t.Fatal(err)
	}
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return r, string(page)
}

func TestGapsEventsAndSaturation(t *testing.T) {
	r, page := (&script{count: 400, amend: func(index int, row *telemetry.Row) {
		switch {
		case index == 9:
			row.Frame, row.Lost = row.Frame+1000, 997
		case index == 20:
			row.Event, row.Alarm, row.Latency = "<script>alert(1)</script>", true, 5000
		case index >= 300:
			row.State, row.Commands[1] = telemetry.Open, -0.5
		}
	}}).report(t)
	want := Log{Dropped: 3, Lost: 997, Entries: []Entry{
		{1010, 1.009, "2026-06-21T10:42:01.010Z", "dropped", "the camera dropped 3 before this frame"},
		{1010, 1.009, "2026-06-21T10:42:01.010Z", "lost", "997 not recorded before this frame"},
		{1021, 1.02, "2026-06-21T10:42:01.021Z", "alarm", "<script>alert(1)</script>"},
		{1301, 1.3, "2026-06-21T10:42:01.301Z", "state", "the loop opened"},
	}}
	if !reflect.DeepEqual(r.Log, want) {
		t.Errorf("the log is %+v", r.Log)
	}
	if *r.Actuators[0].Saturated != 0 || *r.Actuators[1].Saturated != 0.25 || r.Closed != 300 || math.Abs(r.Latency.P99-100) > 1 || r.Latency.Max != 5000 {
		t.Errorf("saturation %g, %d closed, latency %+v", *r.Actuators[1].Saturated, r.Closed, r.Latency)
	}
	if strings.Contains(page, "<script") || !strings.Contains(page, "&lt;script&gt;alert(1)") {
		t.Error("the event is not escaped")
	}
}

func TestLongRecordingStaysBounded(t *testing.T) {
	const rows = 200_000
	r, _ := (&script{count: rows, amend: func(index int, row *telemetry.Row) {
		if index%100 == 99 {
			row.Frame++
		}
		if row.Alarm = index == rows-1; index >= rows/2 {
			row.Slopes = []float32{2, 2, 2, 2, 2, 2}
		}
	}}).report(t)
	first, last := r.History[0], r.History[len(r.History)-1]
	if len(r.History) > mostIntervals || len(r.History) < mostIntervals/2 || math.Abs(*first.Slopes-1) > 1e-9 || math.Abs(*last.Slopes-2) > 1e-9 || last.Seconds < 200 {
		t.Errorf("%d intervals, from %+v to %+v", len(r.History), first, last)
	}
	if log := r.Log; log.Dropped != 2000 || log.Omitted != 2000-mostEntries || log.Entries[mostEntries].Kind != "alarm" {
		t.Errorf("%d dropped, %d omitted", log.Dropped, log.Omitted)
	}
}

func TestOneRow(t *testing.T) {
	if r, page := (&script{count: 1, amend: func(int, *telemetry.Row) {}}).report(t); r.Frames != 1 || !strings.Contains(page, "under 256 frames long") {
		t.Errorf("%+v", r)
	}
}
