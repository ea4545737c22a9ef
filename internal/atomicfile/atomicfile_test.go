package atomicfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantOnly(t *testing.T, path, content string) {
	t.Helper()
	got, _ := os.ReadFile(path)
	entries, _ := os.ReadDir(filepath.Dir(path))
	if string(got) != content || len(entries) != 1 {
		t.Errorf("the file holds %q in a folder of %v, want only %q", got, entries, content)
	}
}

func mode(t *testing.T, path string) fs.FileMode {
	info, err := os.Lstat(path)
	check(t, err)
	return info.Mode()
}

func TestReplacesWholeOrNotAtAll(t *testing.T) {
	path := filepath.Join(t.TempDir(), strings.Repeat("n", 250))
	check(t, WriteBytes(path, []byte("first")))
	failure := errors.New("failure")
	if err := Write(path, func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 1<<16))
		return failure
	}); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	check(t, Check(path))
	wantOnly(t, path, "first")
	check(t, WriteBytes(path, []byte("second")))
	wantOnly(t, path, "second")
}

func TestPublishedFileGrowsAndSurvivesAbort(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	f, err := Create(path)
	check(t, err)
	check(t, f.Publish())
	_, err = f.Write([]byte("row"))
	check(t, err)
	f.Abort()
	wantOnly(t, path, "row")
}

func TestFailedRenameLeavesNoTemporary(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	f, err := Create(path)
	check(t, err)
	check(t, os.Mkdir(path, 0o700))
	if f.Commit() == nil {
		t.Error("a folder was replaced")
	}
	wantOnly(t, path, "")
}

func TestModes(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o027))
	path := filepath.Join(t.TempDir(), "out")
	check(t, WriteBytes(path, nil))
	if got := mode(t, path); got != 0o640 {
		t.Errorf("a new file has mode %v", got)
	}
	check(t, os.Chmod(path, 0o604))
	check(t, WriteBytes(path, nil))
	if got := mode(t, path); got != 0o604 {
		t.Errorf("a replaced file has mode %v", got)
	}
}

func TestFollowsLinks(t *testing.T) {
	folder := t.TempDir()
	link := filepath.Join(folder, "link")
	check(t, os.Mkdir(filepath.Join(folder, "night"), 0o700))
	check(t, os.Symlink("night/out", link))
	for _, content := range []string{"made", "replaced"} {
		check(t, WriteBytes(link, []byte(content)))
		wantOnly(t, filepath.Join(folder, "night", "out"), content)
	}
}

func TestSpecialFileIsNotReplaced(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	check(t, syscall.Mkfifo(path, 0o600))
	reader, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	check(t, err)
	defer func() { _ = reader.Close() }()
	check(t, WriteBytes(path, []byte("through")))
	if got, _ := io.ReadAll(reader); string(got) != "through" || mode(t, path).Type() != fs.ModeNamedPipe {
		t.Errorf("read %q from a file of mode %v", got, mode(t, path))
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	folder := t.TempDir()
	for path, words := range map[string]string{
		folder:                             "is a folder",
		filepath.Join(folder, "no", "out"): "there is no folder " + filepath.Join(folder, "no"),
		filepath.Join(folder, "no") + "/":  "there is no folder",
		"":                                 "no name",
	} {
		if err := Check(path); err == nil || !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), words) {
			t.Errorf("%q: got %v, want %q", path, err, words)
		}
	}
}
