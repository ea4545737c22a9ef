package hdf5

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/aokit/aokit/internal/testenv"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func tempPath(t *testing.T) string {
	testenv.Interpreter(t) // h5py depends on the library
	return filepath.Join(t.TempDir(), "x.h5")
}

// write stores rows of 3 by 5 floats of any bits, and returns them.
func write(t *testing.T, path string, rows int) []byte {
	data := make([]byte, rows*60)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	binary.BigEndian.PutUint32(data, 0x7f80_0001) // a signalling NaN
	w, err := Create(path)
	check(t, err)
	defer w.Abort()
	w.SetFloat("DELAY", 1.5)
	floats, err := w.NewDataset("F", Float32, []int{3, 5})
	check(t, err)
	floats.SetText("units", "µs")
	texts, err := w.NewDataset("T", Text(3), nil)
	check(t, err)
	for row := range slices.Chunk(data, 60) {
		check(t, floats.Append(row))
	}
	check(t, texts.Append([]byte("abcd\x00\x00")))
	check(t, w.Commit())
	return data
}

func read(path string) ([]byte, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	d, err := f.Dataset("F", Float32)
	if err != nil {
		return nil, err
	}
	var data []byte
	for i := range d.Shape[0] {
		row, err := d.Row(i)
		if err != nil {
			return nil, err
		}
		data = append(data, row...)
	}
	return data, nil
}

func TestEveryBitReachesH5pyAndComesBack(t *testing.T) {
	path := tempPath(t)
	data := write(t, path, 10001)
	check(t, os.WriteFile(path+".raw", data, 0o600))
	testenv.Python(t, `
import sys, h5py, numpy as np
f = h5py.File(sys.argv[1])
d = f["F"]
assert d.shape == (10001, 3, 5) and d.dtype == "<f4" and d.compression == "gzip" and d.shuffle and d.fletcher32 and d.chunks[0] < 10001
assert (d[:].view("<u4").ravel() == np.fromfile(sys.argv[1] + ".raw", ">u4")).all()
assert d.attrs["units"] == "\u00b5s" and f.attrs["DELAY"] == 1.5 and f["T"][:].tolist() == [b"abc", b"d"]`, path)
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			if got, err := read(path); err != nil || !bytes.Equal(got, data) {
				t.Errorf("the values changed, or %v", err)
			}
		})
	}
	readers.Wait()
}

func TestWhatH5pyWrote(t *testing.T) {
	path := tempPath(t)
	testenv.Python(t, `
import sys, h5py, numpy as np
with h5py.File(sys.argv[1], "w", userblock_size=1024) as f:
    values = np.arange(42).reshape(7, 3, 2)
    f["contiguous"] = values.astype(">i2")
    f.create_dataset("chunked", data=values.astype("f4"), chunks=(2, 2, 1), compression="gzip")
    f.create_dataset("lzf", data=np.zeros(999), compression="lzf")
    f["scalar"], f["words"] = 1.0, ["a", "b"]
    f.create_group("group")
    f.attrs.update(N=3, TEXT="3", MANY=[1, 2])`, path)
	if !Detect(path) {
		t.Error("not detected")
	}
	f, err := Open(path)
	check(t, err)
	defer func() { check(t, f.Close()) }()
	for _, name := range []string{"contiguous", "chunked"} {
		d, err := f.Dataset(name, Float64)
		check(t, err)
		row, err := d.Row(6)
		check(t, err)
		if got := math.Float64frombits(binary.BigEndian.Uint64(row[8:])); got != 37 || !slices.Equal(d.Shape, []int{7, 3, 2}) {
			t.Errorf("%s has %v and the shape %v", name, got, d.Shape)
		}
	}
	for name, words := range map[string]string{"scalar": "shape", "words": "wrong kind", "group": "not a dataset", "absent": "absent", "lzf": "filter"} {
		d, err := f.Dataset(name, Float64)
		if err == nil {
			_, err = d.Row(0)
		}
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: got %v, want %q", name, err, words)
		}
	}
	for name, want := range map[string]bool{"N": true, "TEXT": false, "MANY": false, "ABSENT": false} {
		if value, found, err := f.Float(name); err != nil || found == (name == "ABSENT") || want != (value == 3) || want == math.IsNaN(value) {
			t.Errorf("%s: got %v, %v, %v", name, value, found, err)
		}
	}
}

func TestDamageIsNeverMisread(t *testing.T) {
	path := tempPath(t)
	data := write(t, path, 9)
	whole, err := os.ReadFile(path)
	check(t, err)
	refused := 0
	for at := 0; at < len(whole); at += 7 {
		damaged := slices.Clone(whole)
		if damaged[at] ^= 0x14; at%10 == 0 {
			damaged = whole[:at]
		}
		check(t, os.WriteFile(path, damaged, 0o600))
		if got, err := read(path); err == nil && !bytes.Equal(got, data) {
			t.Errorf("damage at byte %d is misread", at)
		} else if err != nil {
			if refused++; !strings.HasPrefix(err.Error(), path) || strings.Contains(err.Error(), "\n") {
				t.Errorf("the message is %q", err)
			}
		}
	}
	if refused < 100 {
		t.Errorf("only %d were refused", refused)
	}
}

func TestAFailureLeavesTheEarlierFile(t *testing.T) {
	path := tempPath(t)
	check(t, os.WriteFile(path, []byte("earlier"), 0o600))
	w, err := Create(path)
	check(t, err)
	w.SetFloat("A", 1)
	w.SetFloat("A", 2)
	err = w.Commit()
	content, _ := os.ReadFile(path)
	files, _ := os.ReadDir(filepath.Dir(path))
	if err == nil || string(content) != "earlier" || len(files) != 1 {
		t.Errorf("got %v, %q and %v", err, content, files)
	}
}

func TestAMissingLibraryNamesItsPackage(t *testing.T) {
	if err := new(library).load(filepath.Join(t.TempDir(), "absent.so")); err == nil || !strings.Contains(err.Error(), "install libhdf5") {
		t.Errorf("got %v", err)
	}
}
