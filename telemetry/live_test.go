package telemetry

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/control"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/product"
	"github.com/aokit/aokit/internal/testenv"
)

// liveLoop is a loop on a linear plant of delay 2 that feeds a recorder. It drops frames, perturbs and holds.
type liveLoop struct {
	Header
	controller control.Controller
	recorder   *Recorder
	random     *rand.Rand
	row        *Row
	older      []float32
	period     time.Duration // of sleep after each frame
	rows       []*Row        // all so far, unless nil
	open       []float64     // the sum of the squares of each row's open-loop slopes
}

func smallCamera(h Header) Header {
	h.Plant.Instrument.Camera.Width, h.Plant.Instrument.Camera.Height = 37, 34
	return h
}

func pixelsOf(h *Header, frame int64) []uint16 {
	camera := h.Plant.Instrument.Camera
	counts := make([]uint16, camera.Width*camera.Height)
	for i := range counts {
		counts[i] = uint16(int(frame) + 53*i)
	}
	return counts
}

func newLiveLoop(t testing.TB, h Header, path string, options RecorderOptions) *liveLoop {
	t.Helper()
	l := &liveLoop{Header: h, random: rand.New(rand.NewPCG(7, 8)), row: h.NewRow(), older: make([]float32, h.Actuators), rows: []*Row{}}
	var err error
	l.controller, err = h.NewController()
	check(t, err)
	l.recorder, err = NewRecorder(path, h, options)
	check(t, err)
	l.row.Frame = 999
	return l
}

var noon = time.Date(2026, 6, 21, 10, 41, 59, 0, time.UTC)

func (l *liveLoop) run(frames int) {
	for row := l.row; frames > 0; frames-- {
		row.Frame++
		held := slices.Clone(l.older)
		if copy(l.older, row.Commands); row.Frame%50 == 49 {
			l.controller.Applied(row.Commands, row.Perturbation)
			continue
		}
		row.Time, row.State = noon.Add(time.Duration(row.Frame-1000)*125*time.Millisecond/64), Closed
		var squares float64
		for i := range row.Slopes {
			open, mirror := 0.05*l.random.NormFloat64()+math.Sin(0.03*float64(row.Frame)+float64(i)), 0.0
			for j, g := range l.Plant.Imat.RawRowView(i) {
				mirror += g * float64(held[j])
			}
			row.Slopes[i], row.Covariance[3*(i/2)+2*(i%2)], squares = float32(open+mirror), 0.0025, squares+open*open
		}
		if row.Frame%200 >= 190 {
			row.State = Holding + State(row.Frame%2)
		} else {
			l.controller.Command(row.Commands, row.Slopes, row.Covariance)
			for j := range row.Commands {
				row.Perturbation[j] = 0.02 * float32(1-2*l.random.IntN(2))
				row.Commands[j] = min(max(row.Commands[j]+row.Perturbation[j], l.Plant.Lower[j]), l.Plant.Upper[j])
			}
		}
		l.controller.Applied(row.Commands, row.Perturbation)
		if row.Pixels != nil {
			row.Pixels = pixelsOf(&l.Header, row.Frame)
		}
		if l.recorder.Record(row); l.rows != nil {
			l.rows, l.open = append(l.rows, l.NewRow()), append(l.open, squares)
			l.rows[len(l.rows)-1].set(row)
		}
		row.Alarm = false
		time.Sleep(l.period)
	}
}

func (l *liveLoop) change(t *testing.T, c *Change) {
	t.Helper()
	next, err := c.Prepare()
	check(t, err)
	check(t, control.Handover(next, l.controller))
	l.recorder.Change(c)
	l.controller, l.Plant = next, c.Plant
}

func scaled(p control.Plant, factor float64) control.Plant {
	var g mat.Dense
	g.Scale(factor, p.Imat)
	p.Imat = &g
	return p
}

// wantRows compares frames, slopes and commands.
func wantRows(t *testing.T, got, want []*Row) {
	t.Helper()
	same := func(a, b *Row) bool {
		return a.Frame == b.Frame && a.State == b.State && slices.Equal(a.Slopes, b.Slopes) && slices.Equal(a.Commands, b.Commands)
	}
	if !slices.EqualFunc(got, want, same) {
		t.Errorf("%d rows differ from the loop's %d", len(got), len(want))
	}
}

// verifyEach verifies each file by itself and the series, and returns the series' verdict.
func verifyEach(t *testing.T, files []string) Verdict {
	t.Helper()
	closed := 0
	for _, file := range files {
		verdict, err := Verify(t.Context(), file, 0, nil)
		check(t, err)
		closed += verdict.Closed
	}
	verdict, err := ReaderOptions{Sort: true}.Verify(t.Context(), files, 0, nil)
	if check(t, err); verdict.Closed != closed || verdict.Files != len(files) {
		t.Errorf("the series gives %+v, and its %d files %d closed frames", verdict, len(files), closed)
	}
	return verdict
}

func TestChangesVerify(t *testing.T) {
	h := testHeader("map", 2)
	l := newLiveLoop(t, h, scratch(t), RecorderOptions{Wait: true})
	l.run(149) // so that a dropped frame follows the change
	l.change(t, &Change{Controller: instrument.Controller{Name: "integrator"}, Plant: h.Plant})
	l.run(100)
	l.change(t, &Change{Controller: instrument.Controller{Name: "map"}, Plant: h.Plant})
	l.change(t, &Change{Controller: instrument.Controller{Name: "predictive"}, Plant: scaled(h.Plant, 1.2)})
	l.run(3000)
	learnt, err := control.ExportPredictor(l.controller)
	check(t, err)
	l.change(t, &Change{Controller: instrument.Controller{Name: "predictive"}, Plant: l.Plant, Predictor: &learnt})
	l.run(300)
	check(t, l.recorder.Close())

	files := l.recorder.Files()
	if len(files) != 4 || !slices.IsSorted(files) {
		t.Fatalf("files %q", files)
	}
	verifyEach(t, files)
	wantRows(t, load(t, files...), l.rows)
	if got := open(t, files[3]).Predictor; !reflect.DeepEqual(got, &learnt) {
		t.Error("the predictor was not recorded")
	}
	testenv.Fitsverify(t, files[3])
}

func TestReplayTakesOutEachFilesOwnMirror(t *testing.T) {
	h := testHeader("integrator", 2)
	l := newLiveLoop(t, h, scratch(t), RecorderOptions{Wait: true})
	l.run(120)
	l.change(t, &Change{Controller: h.Controller, Plant: scaled(h.Plant, -2)})
	l.run(120)
	check(t, l.recorder.Close())
	for _, first := range []int64{1000, 1001, 1050, 1051, 1120, 1121, 1150} {
		from, err := ReaderOptions{Range: Range{First: &first}}.Open(l.recorder.Files()...)
		check(t, err)
		defer from.Close()
		output := scratch(t)
		result, err := Replay(t.Context(), from, output, ReplayOptions{Controller: h.Controller, Plant: from.Plant})
		check(t, err)
		var squares float64
		for _, sum := range l.open[len(l.open)-from.Rows:] {
			squares += sum
		}
		if want := math.Sqrt(squares / float64(2*h.Subs*from.Rows)); result.Skipped > 0 || math.Abs(result.OpenLoop/want-1) > 1e-6 {
			t.Errorf("from frame %d: %+v, but the open loop had %g", first, result, want)
		}
		_, err = Verify(t.Context(), output, 0, nil)
		check(t, err)
	}
}

func TestStartStopAndRotateInMidRun(t *testing.T) {
	for _, law := range []string{"integrator", "map", "wavefront", "predictive"} {
		synctest.Test(t, func(t *testing.T) {
			l, path := newLiveLoop(t, testHeader(law, 2), "", RecorderOptions{}), scratch(t)
			l.period = 2 * time.Millisecond
			var first, after int64
			var errs [4]error
			go func() {
				time.Sleep(1001 * time.Millisecond)
				first, errs[0] = l.recorder.Start(path, FileOptions{RotateAfter: 400 * time.Millisecond})
				_, errs[1] = l.recorder.Start(path+"2", FileOptions{})
				time.Sleep(time.Second)
				after, errs[2] = l.recorder.Stop()
				_, errs[3] = l.recorder.Start(path, FileOptions{})
			}()
			l.run(1300)
			synctest.Wait()
			check(t, errors.Join(errs[0], errs[2], l.recorder.Close()))
			wantError(t, errs[1], "still being recorded")
			wantError(t, errs[3], "does not replace")
			files := l.recorder.Files()
			if verdict := verifyEach(t, files); len(files) != 3 || verdict.Lost != 0 || first < 1500 || first > 1520 {
				t.Errorf("%s: from frame %d, %+v", law, first, verdict)
			}
			wantRows(t, load(t, files...), slices.DeleteFunc(l.rows, func(row *Row) bool { return row.Frame < first || row.Frame >= after }))
		})
	}
}

func TestStartAndStopReturnWithoutFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLiveLoop(t, testHeader("map", 2), "", RecorderOptions{})
		l.run(10)
		first, errStart := l.recorder.Start(scratch(t), FileOptions{})
		after, errStop := l.recorder.Stop()
		if check(t, errors.Join(errStart, errStop)); first != 1010 || after != 1010 {
			t.Errorf("frames %d and %d", first, after)
		}
		_, err := l.recorder.Start(filepath.Join(scratch(t), "no", "folder.fits"), FileOptions{})
		wantError(t, err, "folder.fits")
		check(t, l.recorder.Close())
	})
}

func TestRotationBySizeKeepsPixelsBesideTheirRows(t *testing.T) {
	h, path := smallCamera(testHeader("map", 2)), scratch(t)
	l := newLiveLoop(t, h, path, RecorderOptions{Wait: true, Files: FileOptions{RotateBytes: 200_000, PixelsEvery: 3}})
	check(t, os.WriteFile(partName(path, 3), []byte("another's"), 0o600))
	l.row.Pixels = []uint16{}
	l.run(500)
	check(t, l.recorder.Close())
	files := l.recorder.Files()
	verifyEach(t, files)
	if text, _ := os.ReadFile(partName(path, 3)); string(text) != "another's" || len(files) != 4 {
		t.Errorf("files %q", files)
	}
	testenv.Fitsverify(t, Companion(files[1]))
	printed := testenv.Python(t, `
import sys, numpy as np
from astropy.io import fits
total = 0
for name in sys.argv[1:]:
    rows, frames = fits.getdata(name, "FRAMES"), fits.getdata(name[:-4] + "pixels.fits", "FRAMES", checksum=True)
    assert list(frames["FRAME"]) == [n for n in rows["FRAME"] if n % 3 == 0]
    want = (frames["FRAME"][:, None, None] + 53 * np.arange(34 * 37).reshape(34, 37)) % 65536
    assert frames["PIXELS"].dtype == np.uint16 and (frames["PIXELS"] == want).all()
    assert len(rows) * rows.itemsize + 2 * want.size <= 200000
    total += len(frames)
print(total)`, files...)
	if s := l.recorder.Status(); strings.TrimSpace(printed) != fmt.Sprint(s.Pixels) || s.PixelsLost != 0 || s.Pixels < 160 {
		t.Errorf("%+v, but astropy finds %s", s, printed)
	}
	_, err := NewRecorder(path, h, RecorderOptions{})
	wantError(t, err, "does not replace")
}

func TestEveryFileEmbedsTheCalibrationsInForce(t *testing.T) {
	h, name := testHeader("integrator", 2), filepath.Join(t.TempDir(), "reference.fits")
	calibrate := func(value float32) []product.Input {
		reference := calib.Reference{Slopes: slices.Repeat([]float32{value}, 2*testSubs), Shape: make([]float32, testActuators)}
		check(t, reference.Write(name, ""))
		var p product.Provenance
		check(t, p.Add(product.Reference, name))
		return p.Inputs
	}
	h.Provenance.Inputs, h.Plant.Influence = calibrate(1), mat.NewDense(testActuators, 4, nil)
	h.Plant.Influence.Set(2, 3, 0.5)
	l := newLiveLoop(t, h, scratch(t), RecorderOptions{Wait: true, Files: FileOptions{RotateAfter: 100 * time.Millisecond}})
	inputs := calibrate(2) // while the loop runs on with the first
	l.run(60)
	l.change(t, &Change{Controller: h.Controller, Plant: h.Plant, Inputs: inputs})
	check(t, os.Remove(name))
	l.run(60)
	check(t, l.recorder.Close())
	var got []float32
	for _, file := range l.recorder.Files() {
		from := open(t, file)
		set, err := from.Calibration()
		if check(t, err); set.Reference == nil || !mat.Equal(from.Plant.Influence, h.Plant.Influence) {
			t.Fatalf("%s lacks the reference or the influence functions", file)
		}
		got = append(got, set.Reference.Slopes[0])
	}
	if !slices.Equal(got, []float32{1, 1, 2, 2}) {
		t.Errorf("reference slopes %v", got)
	}
}

// hanging is a real file whose writes wait for a while.
type hanging struct {
	sink
	from, until time.Time
}

func (h hanging) Write(row *Row) error {
	if now := time.Now(); now.After(h.from) && now.Before(h.until) {
		time.Sleep(h.until.Sub(now))
	}
	return h.sink.Write(row)
}

func TestRecordingResumesAfterTheDiskStalls(t *testing.T) {
	for _, shadow := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			h, now := testHeader("map", 2), time.Now()
			l := newLiveLoop(t, h, "", RecorderOptions{})
			check(t, l.recorder.Close())
			var err error
			l.recorder, err = startRecorder(scratch(t), h, RecorderOptions{Lean: !shadow}, func(path string, h Header) (sink, error) {
				file, err := publish(path, h)
				return hanging{file, now.Add(200 * time.Millisecond), now.Add(time.Second)}, err
			}, 64, 200)
			check(t, err)
			l.period = 2 * time.Millisecond
			l.run(700)
			check(t, l.recorder.Close())

			files, status := l.recorder.Files(), l.recorder.Status()
			rows, lost := load(t, files...), int64(0)
			for _, row := range rows {
				lost += row.Lost
			}
			if len(files) != 2 || lost == 0 || lost > 300 || lost != status.Lost || int(status.Written) != len(rows) || len(rows)+int(lost) != len(l.rows) {
				t.Fatalf("%d rows and %d lost of %d; %+v", len(rows), lost, len(l.rows), status)
			}
			if _, err := Verify(t.Context(), files[1], 0, nil); !shadow {
				wantError(t, err, "state was not known")
			} else if verdict := verifyEach(t, files); verdict.Lost != lost {
				t.Errorf("%+v", verdict)
			}
		})
	}
}

func TestIncidentsAreSavedWithoutARecording(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		folder := filepath.Join(t.TempDir(), "incidents")
		l := newLiveLoop(t, testHeader("map", 2), "", RecorderOptions{Incidents: IncidentOptions{Folder: folder, Before: 2 * time.Second, Bytes: 2e6}})
		l.period = 2 * time.Millisecond
		saved := func() []string { names, _ := filepath.Glob(filepath.Join(folder, "*")); return names }
		l.run(2000)
		if exists(folder) {
			t.Error("the folder was made for nothing")
		}
		for range 40 { // a burst is one incident
			l.row.Alarm = true
			l.run(10)
		}
		l.run(1000)
		l.recorder.Alarm() // the camera stops
		time.Sleep(5 * time.Second)
		files := saved()
		if len(files) != 2 || !strings.HasSuffix(files[0], "incident-20260621-104202-frame3000.fits") {
			t.Fatalf("saved %q", files)
		}
		for i, event := range []int64{3000, 4398} {
			rows := load(t, files[i])
			first, last := rows[0].Frame, rows[len(rows)-1].Frame
			if first > event-1000 || first < event-1600 || last < min(event+500, 4398) {
				t.Errorf("%s holds frames %d to %d", files[i], first, last)
			}
			_, err := Verify(t.Context(), files[i], 0, nil)
			check(t, err)
		}
		both := load(t, files...) // which overlap
		wantRows(t, both, l.rows[len(l.rows)-len(both):])

		for range 300 {
			l.row.Alarm = true
			l.run(10)
		}
		check(t, l.recorder.Close())
		if s := l.recorder.Status(); len(saved()) != 3 || s.Incidents != 3 || !strings.Contains(s.IncidentProblem, "no more are saved") {
			t.Errorf("%q, %+v", saved(), s)
		}
	})
}

func TestRangesOfAShuffledSeries(t *testing.T) {
	l := newLiveLoop(t, testHeader("integrator", 2), scratch(t), RecorderOptions{Wait: true, Files: FileOptions{RotateAfter: 600 * time.Millisecond}})
	l.run(1024) // at 512 a second, from 10:41:59
	check(t, l.recorder.Close())
	f := l.recorder.Files()
	files := []string{f[2], f[0], f[3], f[1]}
	for _, c := range []struct {
		start, end  string
		first, last int64
	}{
		{"10:42", "5", 1512, 2023}, {"12:42+02:00", "10:42:00.5", 1512, 1767}, {"0", "2026-06-21T10:42", 1000, 1511},
		{"0.25", "2026-06-21 10:41:59.75Z", 1128, 1383}, {"-1s", "1m", 1511, 2023},
	} {
		start, errStart := ParseMoment(c.start)
		end, errEnd := ParseMoment(c.end)
		options := ReaderOptions{Sort: true, Range: Range{Start: start, End: end}}
		from, err := options.Open(files...)
		check(t, errors.Join(errStart, errEnd, err))
		var rows []*Row
		for row := from.NewRow(); !errors.Is(from.Read(row), io.EOF) && len(rows) < 2000; row = from.NewRow() {
			rows = append(rows, row)
		}
		from.Close()
		wantRows(t, rows, slices.DeleteFunc(slices.Clone(l.rows), func(row *Row) bool { return row.Frame < c.first || row.Frame > c.last }))
		if verdict, err := options.Verify(t.Context(), files, 0, nil); err != nil || verdict.Closed+verdict.Open != len(rows) || from.Rows != len(rows) {
			t.Errorf("%v: %+v, %v", c, verdict, err)
		}
	}
	_, err := ReaderOptions{Sort: true, Range: Range{First: new(int64(5000))}}.Open(files...)
	wantError(t, err, "frames 1000 to 2023, from 2026-06-21T10:41:59.000Z")
	for _, text := range []string{"", "noon", "25:00", "NaN", "1e99", "2026-13-01T10:00"} {
		_, err := ParseMoment(text)
		wantError(t, err, "not a time")
	}
	if rows := load(t, f[0], f[2]); rows[294].Frame != 1600 || rows[294].Lost != 301 {
		t.Errorf("a missing file leaves frame %d with %d lost", rows[294].Frame, rows[294].Lost)
	}
}
