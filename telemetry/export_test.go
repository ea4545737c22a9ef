package telemetry

import (
	"bytes"
	"context"
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/aokit/aokit/calib"
	"github.com/aokit/aokit/instrument"
	"github.com/aokit/aokit/internal/testenv"
	"github.com/aokit/aokit/wfs"
)

func exportAs(t testing.TB, from *Reader, options ExportOptions) []string {
	t.Helper()
	if options.Format == HDF5 {
		testenv.Interpreter(t) // its h5py depends on the library
	}
	files, err := Export(t.Context(), from, filepath.Join(t.TempDir(), "out.x"), options)
	check(t, err)
	return files
}

func contentOf(t testing.TB, path string) []byte {
	content, err := os.ReadFile(path)
	check(t, err)
	return content
}

func TestExportThenImportChangesNoByte(t *testing.T) {
	h := testHeader("map", 1.5)
	geometry := &calib.Geometry{Geometry: wfs.Geometry{Width: 30, Height: 20, Window: 8, Centres: []instrument.Point{{X: 7, Y: 9}}}}
	check(t, geometry.Write(scratch(t), ""))
	check(t, h.Provenance.Add("geometry", geometry.Name))
	rows := runLoop(t, h, 4000, true) // more than a chunk
	rows[1].Slopes[3], rows[1].Slopes[4] = math.Float32frombits(0x7f80_0001), float32(math.Inf(-1))
	rows[2].Intensity[0], rows[2].Alarm = math.Float32frombits(0xffc0_1234), true
	native := save(t, h, rows)
	for _, options := range []ExportOptions{{Format: HDF5}, {Format: AOT}, {Format: AOT, Stroke: 3.3e-6}} {
		exported := exportAs(t, open(t, native), options)[0]
		if options.Format == AOT {
			testenv.Fitsverify(t, exported)
		}
		if back := exportAs(t, open(t, exported), ExportOptions{Format: Native})[0]; !bytes.Equal(contentOf(t, back), contentOf(t, native)) {
			t.Errorf("%+v changes the file", options)
		}
	}
}

func TestExportedSeriesAndExcerptsVerify(t *testing.T) {
	h := testHeader("map", 2)
	l := newLiveLoop(t, h, scratch(t), RecorderOptions{Wait: true, Files: FileOptions{RotateAfter: 200e6}})
	l.run(330)
	l.change(t, &Change{Controller: instrument.Controller{Name: "predictive"}, Plant: scaled(h.Plant, 1.2)})
	l.run(250)
	check(t, l.recorder.Close())
	if files := l.recorder.Files(); len(files) < 5 {
		t.Fatalf("files %q", files)
	}
	for _, format := range []Format{Native, AOT, HDF5} {
		for _, first := range []int64{1000, 1050, 1123} { // frame 1049 is dropped
			from, err := ReaderOptions{Range: Range{First: &first, Last: new(int64(1500))}}.Open(l.recorder.Files()...)
			check(t, err)
			defer from.Close()
			files := exportAs(t, from, ExportOptions{Format: format})
			if verdict := verifyEach(t, files); len(files) != 2 || verdict.Lost != 0 {
				t.Errorf("%s from frame %d: %+v", format, first, verdict)
			}
			want := slices.DeleteFunc(load(t, l.recorder.Files()...), func(row *Row) bool { return row.Frame < first || row.Frame > 1500 })
			if !reflect.DeepEqual(load(t, files...), want) {
				t.Errorf("%s from frame %d: the rows changed", format, first)
			}
			_, err = Export(t.Context(), from, filepath.Join(filepath.Dir(files[0]), "out.x"), ExportOptions{Format: format})
			wantError(t, err, "out-0001.x exists")
		}
	}
}

func TestInterruptedExportWritesNothing(t *testing.T) {
	testenv.Interpreter(t)
	h := testHeader("integrator", 2)
	native := save(t, h, runLoop(t, h, 900, false))
	for _, format := range []Format{Native, AOT, HDF5, CSV} {
		for _, last := range []int64{1300, 9999} {
			from, err := ReaderOptions{Range: Range{Last: &last}}.Open(native)
			check(t, err)
			defer from.Close()
			ctx, cancel := context.WithCancel(t.Context())
			folder := t.TempDir()
			_, err = Export(ctx, from, filepath.Join(folder, "out"), ExportOptions{Format: format, Progress: func(int) { cancel() }})
			if files, _ := os.ReadDir(folder); err == nil || len(files) > 0 {
				t.Errorf("%s: got %v and %v", format, err, files)
			}
			cancel()
		}
	}
}

func TestCSVHoldsNoFormulaAndNoNaN(t *testing.T) {
	events := [][2]string{
		{"=1+1", "'=1+1"}, {" @SUM(A1)", " '@SUM(A1)"}, {"\t-2", " '-2"}, {"a;+b", "a;'+b"}, {"gain -0.1, \"é\"\r\n", "gain -0.1, \"é\"  "},
	}
	h := testHeader("integrator", 2)
	rows := runLoop(t, h, len(events), false)
	for i, event := range events {
		rows[i].Event = event[0]
	}
	clear(rows[0].Covariance)
	rows[0].Commands = []float32{-0.15, 0.5, 0.49, 0, 0, 0, 0}
	lines, err := csv.NewReader(bytes.NewReader(contentOf(t, exportAs(t, open(t, save(t, h, rows)), ExportOptions{Format: CSV})[0]))).ReadAll()
	check(t, err)
	cell := func(row int, name string) string { return lines[row+1][slices.Index(lines[0], name)] }
	for i, event := range events {
		if got := cell(i, "event"); got != event[1] {
			t.Errorf("%q became %q, not %q", event[0], got, event[1])
		}
	}
	if cell(0, "usable_subapertures") != "0" || cell(0, "slope_rms_px") != "" || cell(0, "saturated_actuators") != "2" || cell(0, "strehl") != "0.5" {
		t.Errorf("the first lines are %q", lines[:2])
	}
}
