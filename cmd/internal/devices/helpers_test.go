package devices

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/aokit/aokit/instrument"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func failure[T any](_ T, err error) error { return err }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %q", err, words)
	}
}

func closing[T io.Closer](t *testing.T, device T) T {
	t.Cleanup(func() { _ = device.Close() })
	return device
}

// bench has a camera of 7x5 pixels, and a folder of its own for files, streams and locks.
func bench(t *testing.T, camera, mirror, more string) Bench {
	t.Helper()
	folder := t.TempDir()
	t.Setenv("AOKIT_LOCKS", folder)
	in, err := parse(camera, mirror, more)
	check(t, err)
	return Bench{Instrument: in, Folder: folder}
}

func parse(camera, mirror, more string) (*instrument.Instrument, error) {
	return instrument.Parse("test.toml", fmt.Appendf(nil, `
		lenslets.window = 4
		camera.width = 7
		camera.height = 5
		camera.device = %q
		camera.cube.file = "cube.fits"
		camera.stream.name = "camera"
		camera.stream.folder = "."
		mirror.device = %q
		mirror.stream.name = "mirror"
		mirror.stream.folder = "."
		%s`, camera, mirror, more))
}

// TestMain lets the test program stand in for another process that owns a mirror.
func TestMain(m *testing.M) {
	if key := os.Getenv("DEVICES_TEST_OWNER"); key != "" {
		owned := must(own(key, key))
		fmt.Println("owned")
		time.Sleep(time.Minute)
		owned.release()
		return
	}
	os.Exit(m.Run())
}

func startOwner(t *testing.T, key string) (pid int, kill func()) {
	owner := exec.Command(os.Args[0])
	owner.Env = append(os.Environ(), "DEVICES_TEST_OWNER="+key)
	out := must(owner.StdoutPipe())
	check(t, owner.Start())
	kill = func() { _, _ = owner.Process.Kill(), owner.Wait() }
	t.Cleanup(kill)
	must(bufio.NewReader(out).ReadString('\n'))
	return owner.Process.Pid, kill
}
