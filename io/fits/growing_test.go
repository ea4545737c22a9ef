package fits

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"testing"

	"github.com/aokit/aokit/internal/testenv"
)

func startGrowing(t *testing.T, path string) (*Writer, func(count int)) {
	w := must(Create(path))
	t.Cleanup(w.Abort)
	check(t, WriteImage(w, "HEAD", nil, []int{3}, []float64{1, 2, 3}))
	rows := must(NewTable(w, "FRAMES", nil, []Column{{Name: "FRAME", Type: Int64}, {Name: "ODD", Type: Uint8, Shape: []int{101}}}))
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Fatal("the file appeared before it was published")
	}
	check(t, w.Publish())
	rows.PutInt(0, 1, 2)
	wantError(t, rows.EndRow(), path, "takes 1") // and the recording goes on
	next := int64(0)
	return w, func(count int) {
		for range count {
			next++
			rows.PutInt(0, next)
			check(t, rows.EndRow())
		}
	}
}

// countRows checks that the rows are numbered from 1.
func countRows(t *testing.T, path string) int {
	file := must(Open(path))
	defer func() { _ = file.Close() }()
	numbers := must(must(must(file.Table("FRAMES")).Field("FRAME")).Float64s())
	for i, number := range numbers {
		if number != float64(i+1) {
			t.Errorf("row %d holds %v", i, number)
			break
		}
	}
	return len(numbers)
}

func TestGrowingTable(t *testing.T) {
	path := tempPath(t)
	w, add := startGrowing(t, path)
	total := 0
	for _, count := range []int{0, 1, 5000} {
		add(count)
		if got := countRows(t, path); got != total {
			t.Errorf("%d rows before the flush, want %d", got, total)
		}
		check(t, w.Flush())
		total += count
		testenv.Fitsverify(t, path)
		testenv.Python(t, strictOpen+`assert f["FRAMES"].data["FRAME"].tolist() == list(range(1, int(sys.argv[2]) + 1))`, path, indexed("", total))
	}
	wantError(t, WriteImage(w, "LATE", nil, []int{1}, []uint8{1}), path, "nothing can follow")
	add(3)
	w.Abort()
	check(t, open(t, path).Verify())
	if got := countRows(t, path); got != total+3 {
		t.Errorf("%d rows after Abort, want %d", got, total+3)
	}
}

func TestReadingWhileItGrows(t *testing.T) {
	path := tempPath(t)
	w, add := startGrowing(t, path)
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for last := 0; ; {
			select {
			case <-stop:
				return
			default:
			}
			rows := countRows(t, path)
			if rows < last || rows%37 != 0 {
				t.Errorf("saw %d rows after %d", rows, last)
			}
			last = rows
		}
	}()
	for range 100 {
		add(37)
		check(t, w.Flush())
	}
	close(stop)
	<-stopped
	check(t, w.Commit())
}

func TestGrowingCube(t *testing.T) {
	path := tempPath(t)
	w := must(Create(path))
	defer w.Abort()
	cube := must(NewCube[uint16](w, "PIXELS", nil, []int{3, 5}))
	check(t, w.Publish())
	check(t, cube.Append(ramp[uint16](15, 0)))
	check(t, w.Flush())
	testenv.Fitsverify(t, path)
	testenv.Python(t, strictOpen+`assert np.array_equal(f["PIXELS"].data, np.arange(15).reshape(1, 3, 5))`, path)
}

func TestFullDiskKeepsTheFlushedRows(t *testing.T) {
	path := tempPath(t)
	w, add := startGrowing(t, path)
	add(100)
	check(t, w.Flush())
	add(2000)

	var limit syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 100000, Max: limit.Max}))
	err := w.Commit()
	check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
	wantError(t, err, path, "cannot be written")
	if got := countRows(t, path); got != 100 {
		t.Errorf("%d rows, want 100", got)
	}
}
