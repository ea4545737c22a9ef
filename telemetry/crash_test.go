package telemetry

import (
	"bufio"
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aokit/aokit/internal/testenv"
)

const mostFrames = 40_000

// TestMain is also the process that the tests below kill or starve.
func TestMain(m *testing.M) {
	if path := os.Getenv("AOKIT_TEST_RECORD"); path != "" {
		recordUntilKilled(path, os.Getenv("AOKIT_TEST_FULL") != "")
		return
	}
	os.Exit(m.Run())
}

// recordUntilKilled prints the counts of rows made and flushed, and of pixel frames flushed, as they rise.
func recordUntilKilled(path string, full bool) {
	files := FileOptions{PixelsEvery: 8, RotateAfter: 3 * time.Second}
	if full {
		if files = (FileOptions{}); unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 300_000, Max: 300_000}) != nil {
			return
		}
	}
	l := newLiveLoop(new(testing.T), smallCamera(testHeader("integrator", 2)), path, RecorderOptions{Wait: !full, Files: files})
	l.row.Pixels = []uint16{}
	for range mostFrames / 25 {
		time.Sleep(5 * time.Millisecond)
		s := l.recorder.Status()
		fmt.Println(len(l.rows), s.Written, s.Pixels)
		if l.run(25); s.Problem != "" && len(l.rows) > 700 {
			break
		}
	}
	err := l.recorder.Close()
	written, lost := l.recorder.Counts()
	fmt.Println(len(l.rows), written, lost, err)
}

func recordingProcess(t *testing.T, path string) *exec.Cmd {
	process := exec.CommandContext(t.Context(), os.Args[0])
	process.Env, process.Stderr = append(os.Environ(), "AOKIT_TEST_RECORD="+path), os.Stderr
	return process
}

// trueRows returns what the process records, which is the same every time.
func trueRows(t *testing.T) []*Row {
	l := newLiveLoop(t, testHeader("integrator", 2), "", RecorderOptions{})
	l.run(mostFrames)
	check(t, l.recorder.Close())
	return l.rows
}

// astropyRows opens the files as a user would, and returns the number of rows in each.
func astropyRows(t *testing.T, files []string) []string {
	return strings.Fields(testenv.Python(t, `
import io, sys, warnings, zlib
from astropy.io import fits
warnings.simplefilter("ignore")
for name in sys.argv[1:]:
    with fits.open(name) as f:
        f.info(output=io.StringIO())
        rows = f["FRAMES"].data
        if len(rows) and "SLOPES" in rows.names:
            assert zlib.crc32(rows[-1:].tobytes()[:-4]) == int(rows["CRC"][-1]) % 2**32
        print(len(rows))`, files...))
}

func TestFiftyKillsLoseNoFlushedRow(t *testing.T) {
	type kill struct {
		folder                string
		made, flushed, pixels int
		err                   error
	}
	kills, random := make([]kill, 50), rand.New(rand.NewPCG(9, 10))
	var group sync.WaitGroup
	running := make(chan struct{}, 8)
	for i := range kills {
		k, after := &kills[i], time.Duration(random.Int64N(int64(400*time.Millisecond)))
		k.folder = t.TempDir()
		running <- struct{}{}
		group.Go(func() {
			defer func() { <-running }()
			process := recordingProcess(t, filepath.Join(k.folder, "t.fits"))
			output, _ := process.StdoutPipe()
			if k.err = process.Start(); k.err != nil {
				return
			}
			for lines, doomed := bufio.NewScanner(output), false; lines.Scan(); {
				// Most kills come after the first flush, where there is something to lose.
				if _, _ = fmt.Sscan(lines.Text(), &k.made, &k.flushed, &k.pixels); !doomed && (k.flushed > 0 || i%10 == 0) {
					doomed = true
					time.AfterFunc(after, func() { _ = process.Process.Kill() })
				}
			}
			if err := process.Wait(); err == nil || !strings.Contains(err.Error(), "killed") {
				k.err = fmt.Errorf("the process was not killed: %w", err)
			}
		})
	}
	group.Wait()

	truth, flushed, restored := trueRows(t), 0, 0
	var all, counts []string
	for _, k := range kills {
		check(t, k.err)
		names, _ := filepath.Glob(filepath.Join(k.folder, "t*.fits"))
		pixels := 0
		for _, name := range names {
			if all = append(all, name); !isPixels(name) {
				counts = append(counts, fmt.Sprint(open(t, name).Rows))
				continue
			}
			p, err := openPixels(name)
			check(t, err)
			for at := range p.table.Rows {
				row := Row{Pixels: make([]uint16, p.counts.Len())}
				if check(t, p.read(&row, at)); !slices.Equal(row.Pixels, pixelsOf(&p.Header, row.Frame)) {
					t.Errorf("%s: frame %d differs", name, row.Frame)
				}
			}
			pixels, counts = pixels+p.table.Rows, append(counts, fmt.Sprint(p.table.Rows))
			p.close()
		}
		files := slices.DeleteFunc(names, isPixels)
		rows := load(t, files...)
		if wantRows(t, rows, truth[:len(rows)]); len(rows) < k.flushed || pixels < k.pixels {
			t.Errorf("%d rows and %d pixel frames are left of %+v", len(rows), pixels, k)
		}
		last, output := files[len(files)-1], scratch(t)
		result, err := Recover(t.Context(), last, output, nil)
		if err != nil && open(t, last).Rows == 0 {
			wantError(t, err, "no whole row")
			continue
		}
		check(t, err)
		files[len(files)-1] = output
		wantRows(t, load(t, files...), truth[:len(rows)+result.Unlisted])
		_, err = ReaderOptions{}.Verify(t.Context(), files, 0, nil)
		check(t, err)
		flushed, restored = flushed+len(rows), restored+result.Unlisted
	}
	if t.Logf("%d files, %d rows flushed, %d more restored", len(all), flushed, restored); flushed == 0 {
		t.Error("no kill came after a flush")
	}
	if got := astropyRows(t, all); !slices.Equal(got, counts) {
		t.Errorf("astropy finds %v rows, not %v", got, counts)
	}
}

func TestFullDiskLeavesTheLoopAndTheFileWhole(t *testing.T) {
	path := scratch(t)
	process := recordingProcess(t, path)
	process.Env = append(process.Env, "AOKIT_TEST_FULL=1")
	output, err := process.Output()
	check(t, err)
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	var made, written, lost int
	_, err = fmt.Sscan(lines[len(lines)-1], &made, &written, &lost)
	if check(t, err); made < 700 || lost == 0 || written+lost != made || !strings.Contains(lines[len(lines)-1], path) {
		t.Fatalf("the process ended with %q", lines[len(lines)-1])
	}
	truth, recovered := trueRows(t), scratch(t)
	wantRows(t, load(t, path), truth[:written])
	result, err := Recover(t.Context(), path, recovered, nil)
	check(t, err)
	if result.Rows < max(written, 400) || result.Damaged > 0 {
		t.Errorf("%+v", result)
	}
	wantRows(t, load(t, recovered), truth[:result.Rows])
	testenv.Fitsverify(t, recovered)
	if got := astropyRows(t, []string{path}); got[0] != fmt.Sprint(written) {
		t.Errorf("astropy finds %s rows, not %d", got, written)
	}
}

// Few kills fall between a write and its flush, so here is a file in that state.
func TestUnflushedRowsAreHiddenButRecovered(t *testing.T) {
	h, path := testHeader("integrator", 2), scratch(t)
	rows := runLoop(t, h, 3600, true)
	w, err := publish(path, h)
	check(t, err)
	defer w.Abort()
	for k, row := range rows {
		if check(t, w.Write(row)); k == 1999 {
			check(t, w.flush())
		}
	}
	flushed, output := open(t, path).Rows, scratch(t)
	result, err := Recover(t.Context(), path, output, nil)
	if check(t, err); flushed < 2000 || result.Unlisted == 0 || result.Rows != flushed+result.Unlisted {
		t.Errorf("%d rows flushed, and %+v", flushed, result)
	}
	wantRows(t, load(t, output), rows[:result.Rows])
	if got := astropyRows(t, []string{path}); got[0] != fmt.Sprint(flushed) {
		t.Errorf("astropy finds %s rows, not %d", got, flushed)
	}
}

// tableStart returns the offset of a recording's first row.
func tableStart(file []byte) int {
	at := bytes.LastIndex(file, []byte("XTENSION= 'BINTABLE"))
	for !bytes.HasPrefix(file[at:], []byte("END     ")) {
		at += 80
	}
	return (at/2880 + 1) * 2880
}

func TestRecoverRejectsWhatAPowerCutLeaves(t *testing.T) {
	h, path := testHeader("integrator", 2), scratch(t)
	rows := runLoop(t, h, 30, true)
	w, err := publish(path, h)
	check(t, err)
	for _, row := range rows {
		check(t, w.Write(row))
	}
	w.Abort()
	whole, err := os.ReadFile(path)
	check(t, err)
	size, table := int(h.rowBytes()), whole[tableStart(whole):]
	clear(table[10*size+100 : 12*size+50])           // a block that never reached the disk
	copy(table[20*size:21*size], table[3*size:])     // an old block
	table[25*size+200] ^= 1                          // one bit
	whole = whole[:tableStart(whole)+29*size+size/2] // and the end is cut off
	check(t, os.WriteFile(path, whole, 0o600))

	output := scratch(t)
	result, err := Recover(t.Context(), path, output, nil)
	if check(t, err); result != (Recovery{Rows: 24, Damaged: 6}) {
		t.Errorf("%+v", result)
	}
	got := load(t, output)
	wantRows(t, got, slices.Concat(rows[:10], rows[13:20], rows[21:25], rows[26:29]))
	if got[10].Lost != 3 || got[17].Lost != 1 || got[21].Lost != 1 {
		t.Error("the rows that were left out are not counted")
	}
	check(t, os.WriteFile(path, append(whole, make([]byte, 1<<20)...), 0o600))
	_, err = Verify(t.Context(), path, 0, nil)
	wantError(t, err, "is damaged; aoreplay recover")
}
