package fits

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/aokit/aokit/internal/testenv"
)

func ramp[T Element](n int, start T) []T {
	values := make([]T, n)
	for i := range values {
		values[i] = start + T(i)
	}
	return values
}

func writeEverything(t testing.TB, path string) {
	w := must(Create(path))
	defer w.Abort()
	var h Header
	h.SetText("OBSERVER", "Éric", "")
	h.SetInt("BZERO", 5, "ignored")
	h.SetInt("NAXIS3", 5, "ignored")
	shape := []int{3, 5}
	check(t, WriteImage(w, "", &h, shape, ramp[uint16](15, 65521)))
	check(t, WriteImage(w, "U8", &h, shape, ramp[uint8](15, 241)))
	check(t, WriteImage(w, "I16", nil, shape, ramp[int16](15, -32768)))
	check(t, WriteImage(w, "I32", nil, shape, ramp[int32](15, -1<<31)))
	check(t, WriteImage(w, "I64", nil, shape, ramp[int64](15, -1<<40)))
	check(t, WriteImage(w, "F64", nil, shape, ramp(15, -0.25)))
	must(NewCube[float32](w, "EMPTY", nil, shape))
	cube := must(NewCube[float32](w, "CUBE", nil, shape))
	check(t, cube.Append(ramp[float32](15, 0.5)))
	check(t, cube.Append(ramp[float32](15, 15.5)))
	table := must(NewTable(w, "ROWS", &h, []Column{
		{Name: "L", Type: Bool, Shape: []int{2}}, {Name: "B", Type: Uint8}, {Name: "I", Type: Int16, Shape: []int{1}},
		{Name: "J", Type: Int32}, {Name: "K", Type: Int64}, {Name: "E", Type: Float32, Shape: []int{3, 2}, Unit: "pixel"},
		{Name: "D", Type: Float64}, {Name: "A", Type: Text, Width: TextWidth("l'été ")},
	}))
	table.PutBool(0, true, false)
	table.PutInt(1, 255)
	table.PutInt(2, -2)
	table.PutInt(3, 1<<30)
	table.PutInt(4, 1<<62+1)
	table.PutFloat64(5, 0, 1, 2, 3, 4, 5)
	table.PutFloat32(6, 0.5)
	table.PutText(7, "l'été ")
	check(t, table.EndRow())
	check(t, table.EndRow())
	check(t, w.Commit())
}

const strictOpen = `
import sys, warnings, numpy as np
from astropy.io import fits
warnings.simplefilter("error")
f = fits.open(sys.argv[1])
f.verify("exception")
assert all(h.verify_checksum() == 1 and h.verify_datasum() == 1 for h in f)
`

func TestWrittenAndCopiedFilesSatisfyTheJudges(t *testing.T) {
	path, copied := tempPath(t), tempPath(t)
	writeEverything(t, path)
	w := must(Create(copied))
	for _, hdu := range open(t, path).HDUs() {
		check(t, w.Copy("C_"+hdu.Name, hdu))
	}
	check(t, w.Commit())
	for prefix, path := range map[string]string{"": path, "C_": copied} {
		testenv.Fitsverify(t, path)
		testenv.Python(t, strictOpen+`
p = sys.argv[2]
for name, kind, start in [("PRIMARY", "u2", 65521), ("U8", "u1", 241), ("I16", "i2", -32768), ("I32", "i4", -2**31), ("I64", "i8", -2**40), ("F64", "f8", -.25)]:
    a = f[p + name].data
    assert a.dtype.str[1:] == kind and np.array_equal(a, start + np.arange(15).reshape(3, 5)), name
assert np.array_equal(f[p + "CUBE"].data, .5 + np.arange(30).reshape(2, 3, 5))
assert f[p + "PRIMARY"].header["OBSERVER"] == r"\u{c9}ric"
rows = f[p + "ROWS"]
assert [rows.data[c].tolist() for c in "LBIJKD"] == [[[True, False], [False, False]], [255, 0], [[-2], [0]], [2**30, 0], [2**62 + 1, 0], [.5, 0]]
assert rows.data["E"][0].tolist() == [[0, 1], [2, 3], [4, 5]] and rows.columns["E"].unit == "pixel"
assert list(rows.data["A"]) == [r"l'\u{e9}t\u{e9}\u{20}", ""]`, path, prefix)
	}
	compareWithAstropy(t, path, copied)
}

func TestCopyOfForeignHDUs(t *testing.T) {
	path := tempPath(t)
	w := must(Create(path))
	for i, name := range []string{"sparta/HORecnCalibrat.RESULT_IM", "sparta/LoopDisplaySrv.SUBAP_MAP", "fits/blank", "fits/variable_length_table"} {
		hdus := open(t, testenv.Shared(t, "data/"+name+".fits")).HDUs()
		check(t, w.Copy(indexed("COPY", i), hdus[len(hdus)-1]))
	}
	check(t, w.Commit())
	testenv.Fitsverify(t, path)
	compareWithAstropy(t, path)

	damaged := testenv.Shared(t, "data/fits/checksum_false.fits")
	w = must(Create(path))
	defer w.Abort()
	wantError(t, w.Copy("X", open(t, damaged).Primary()), damaged, "damaged")
}

func TestImageRoundTrip(t *testing.T) {
	path := tempPath(t)
	rapid.Check(t, func(t *rapid.T) {
		frames, size := rapid.IntRange(1, 3).Draw(t, "frames"), rapid.OneOf(rapid.IntRange(1, 9), rapid.IntRange(1, 150000)).Draw(t, "size")
		state := rapid.Uint32().Draw(t, "seed")
		counts, floats := make([]uint16, frames*size), make([]float32, frames*size)
		for i := range counts {
			state = state*1664525 + 1013904223
			counts[i], floats[i] = uint16(state>>16), math.Float32frombits(state)
		}
		w := must(Create(path))
		cube := must(NewCube[uint16](w, "", nil, []int{size}))
		for frame := range slices.Chunk(counts, size) {
			check(t, cube.Append(frame))
		}
		check(t, WriteImage(w, "F", nil, []int{frames, size}, floats))
		check(t, w.Commit())

		file := must(Open(path))
		defer func() { _ = file.Close() }()
		check(t, file.Verify())
		first := rapid.IntRange(0, len(counts)).Draw(t, "first")
		n := len(counts) - first - rapid.IntRange(0, len(counts)-first).Draw(t, "left")
		gotCounts, converted, gotFloats := make([]uint16, n), make([]float32, n), make([]float32, n)
		check(t, must(file.Primary().Image()).ReadUint16(gotCounts, first))
		check(t, must(file.Primary().Image()).ReadFloat32(converted, first))
		check(t, must(file.Image("f")).ReadFloat32(gotFloats, first))
		for i := range n {
			if gotCounts[i] != counts[first+i] || converted[i] != float32(counts[first+i]) || math.Float32bits(gotFloats[i]) != math.Float32bits(floats[first+i]) {
				t.Fatalf("element %d differs", first+i)
			}
		}
	})
}

func TestTableRoundTrip(t *testing.T) {
	path := tempPath(t)
	rapid.Check(t, func(t *rapid.T) {
		bits := rapid.SliceOf(rapid.OneOf(rapid.Uint64(), rapid.Just[uint64](0x7ff0_0001_7f80_0001))).Draw(t, "bits") // signalling NaNs
		text := awkwardText.Draw(t, "text")
		w := must(Create(path))
		rows := must(NewTable(w, "T", nil, []Column{
			{Name: "A", Type: Text, Width: TextWidth(text)}, {Name: "PAD", Type: Uint8, Shape: []int{rapid.IntRange(0, 70000).Draw(t, "pad")}},
			{Name: "E", Type: Float32}, {Name: "D", Type: Float64}, {Name: "K", Type: Int64},
		}))
		for _, b := range bits {
			rows.PutText(0, text)
			rows.PutFloat32(2, math.Float32frombits(uint32(b)))
			rows.PutFloat64(3, math.Float64frombits(b))
			rows.PutInt(4, int64(b))
			check(t, rows.EndRow())
		}
		check(t, w.Commit())

		file := must(Open(path))
		defer func() { _ = file.Close() }()
		check(t, file.Verify())
		table := must(file.Table("T"))
		if table.Rows != len(bits) {
			t.Fatalf("%d rows", table.Rows)
		}
		var single [1]float32
		for row, b := range slices.Backward(bits) {
			check(t, must(table.Field("E")).ReadFloat32(single[:], row))
			if math.Float32bits(single[0]) != uint32(b) || math.Float64bits(must(must(table.Field("D")).Float(row))) != b ||
				must(must(table.Field("K")).Int(row)) != int64(b) || must(must(table.Field("a")).Text(row)) != text {
				t.Fatalf("row %d differs", row)
			}
		}
	})
}

func TestMistakesLeaveTheEarlierFile(t *testing.T) {
	table := func(w *Writer, c Column, put func(*TableWriter)) {
		rows := must(NewTable(w, "T", nil, []Column{c}))
		put(rows)
		_ = rows.EndRow()
	}
	for words, mistake := range map[string]func(*Writer){
		"closed":     (*Writer).Abort,
		"shape":      func(w *Writer) { _ = WriteImage(w, "X", nil, []int{2, 2}, []uint8{1}) },
		"not 2":      func(w *Writer) { _ = must(NewCube[uint8](w, "X", nil, []int{2})).Append([]uint8{1}) },
		"taken":      func(w *Writer) { _ = WriteImage(w, "first", nil, []int{1}, []uint8{1}) },
		"come first": func(w *Writer) { _ = w.WritePrimary(nil) },
		"header key": func(w *Writer) {
			var h Header
			h.SetInt("A=B", 1, "")
			_ = WriteImage(w, "X", &h, []int{1}, []uint8{1})
		},
		"had begun": func(w *Writer) {
			cube := must(NewCube[uint8](w, "X", nil, nil))
			must(NewCube[uint8](w, "Y", nil, nil))
			_ = cube.Append([]uint8{1})
		},
		"column name":   func(w *Writer) { _, _ = NewTable(w, "T", nil, []Column{{Name: "a b", Type: Bool}}) },
		"256 does not":  func(w *Writer) { table(w, Column{Name: "C", Type: Uint8}, func(r *TableWriter) { r.PutInt(0, 256) }) },
		"takes 1":       func(w *Writer) { table(w, Column{Name: "C", Type: Uint8}, func(r *TableWriter) { r.PutFloat32(0, 1) }) },
		"column number": func(w *Writer) { table(w, Column{Name: "C", Type: Uint8}, func(r *TableWriter) { r.PutInt(1, 1) }) },
		"text of 2": func(w *Writer) {
			table(w, Column{Name: "C", Type: Text, Width: 1}, func(r *TableWriter) { r.PutText(0, "ab") })
		},
	} {
		path := save(t, "earlier")
		w := must(Create(path))
		check(t, WriteImage(w, "FIRST", nil, []int{1}, []uint8{1}))
		mistake(w)
		wantError(t, w.Commit(), path, words)
		if string(must(os.ReadFile(path))) != "earlier" || len(must(os.ReadDir(filepath.Dir(path)))) != 1 {
			t.Errorf("%s: the folder changed", words)
		}
	}
}

func TestStreamingDoesNotAllocate(t *testing.T) {
	path := tempPath(t)
	none := func(name string, step func() error) {
		if n := testing.AllocsPerRun(20, func() { check(t, step()) }); n != 0 {
			t.Errorf("%s allocates %v times", name, n)
		}
	}
	const size = 100000
	counts, singles, doubles := make([]uint16, size), make([]float32, size), make([]float64, size)
	w := must(Create(path))
	cube := must(NewCube[uint16](w, "", nil, []int{size}))
	none("Append", func() error { return cube.Append(counts) })
	rows := must(NewTable(w, "T", nil, []Column{
		{Name: "E", Type: Float32, Shape: []int{size}}, {Name: "K", Type: Int64}, {Name: "D", Type: Float64},
		{Name: "L", Type: Bool}, {Name: "A", Type: Text, Width: 9},
	}))
	none("EndRow", func() error {
		rows.PutFloat32(0, singles...)
		rows.PutInt(1, 1000)
		rows.PutFloat64(2, 0.1)
		rows.PutBool(3, true)
		rows.PutText(4, "é")
		return rows.EndRow()
	})
	check(t, w.Commit())
	file := open(t, path)
	image, table := must(file.Primary().Image()), must(file.Table("T"))
	none("ReadUint16", func() error { return image.ReadUint16(counts, size) })
	none("ReadFloat32", func() error { return image.ReadFloat32(singles, size) })
	none("ReadFloat64", func() error { return image.ReadFloat64(doubles, size) })
	e, k, d, l, row := must(table.Field("E")), must(table.Field("K")), must(table.Field("D")), must(table.Field("L")), -1
	none("a row", func() error {
		row++
		must(k.Int(row))
		must(d.Float(row))
		must(l.Bool(row))
		return e.ReadFloat32(singles, row)
	})
}

func BenchmarkReadFrame(b *testing.B) {
	path, frame := tempPath(b), ramp[uint16](400*400, 0)
	w := must(Create(path))
	check(b, WriteImage(w, "", nil, []int{400, 400}, frame))
	check(b, w.Commit())
	image := must(open(b, path).Primary().Image())
	b.SetBytes(int64(2 * len(frame)))
	for b.Loop() {
		check(b, image.ReadUint16(frame, 0))
	}
}
