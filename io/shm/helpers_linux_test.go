package shm

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

const patient = 10 * time.Second

var background = context.Background()

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func closing[T io.Closer](t testing.TB, value T) T {
	t.Cleanup(func() { _ = value.Close() })
	return value
}

func fileOf(dir, name string) string { return filepath.Join(dir, name+".im.shm") }

// foreign leaves a stream that no Writer holds, as milk's tools do.
func foreign(t testing.TB, dir, name string, spec Spec) {
	w := must(Create(dir, name, spec))
	content := must(os.ReadFile(fileOf(dir, name)))
	check(t, w.Close())
	check(t, os.WriteFile(fileOf(dir, name), content, 0o600))
}

// start runs a program until the test ends, and waits for its first line.
func start(t testing.TB, command *exec.Cmd) *exec.Cmd {
	command.Stderr = os.Stderr
	out := must(command.StdoutPipe())
	check(t, command.Start())
	t.Cleanup(func() { kill(command) })
	must(bufio.NewReader(out).ReadString('\n'))
	return command
}

func kill(command *exec.Cmd) {
	_ = command.Process.Kill()
	_ = command.Wait()
}

// child starts this test program in one of the roles of TestMain.
func child(t testing.TB, role, dir string) *exec.Cmd {
	command := exec.Command(os.Args[0], dir)
	command.Env = append(os.Environ(), "SHM_TEST_ROLE="+role)
	return start(t, command)
}

func TestMain(m *testing.M) {
	role, ok := map[string]func(dir string){
		"flood": func(dir string) { flood(dir, 0) }, "flood-ring": func(dir string) { flood(dir, 3) },
		"read": readForever, "echo": echoStream, "futex": echoFutex,
	}[os.Getenv("SHM_TEST_ROLE")]
	if !ok {
		os.Exit(m.Run())
	}
	role(os.Args[1])
}

const floodLen = 10007

// flood publishes frames whose every element is their number, mostly without pause.
func flood(dir string, depth int) {
	w := must(Create(dir, "s", Spec{Shape: Shape{Int64, floodLen, 1, depth}}))
	fmt.Println("ready")
	frame := make([]int64, floodLen)
	for n := int64(1); os.Getppid() != 1; n++ {
		for i := range frame {
			frame[i] = n
		}
		if w.Publish(n, time.Time{}, Bytes(frame)) != nil {
			return
		}
		if n%64 == 0 {
			time.Sleep(50 * time.Microsecond)
		}
	}
}

func readForever(dir string) {
	r := must(Open(dir, "s"))
	fmt.Println("ready")
	for frame := make([]byte, r.Shape().Size()); ; {
		if _, err := r.Next(background, time.Minute, frame); err != nil {
			return
		}
	}
}
