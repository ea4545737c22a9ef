// Package testenv gives tests their outside judges and reference data.
//
// A missing tool skips the test on a developer's machine and fails it in CI, so that CI cannot pass by
// skipping. The reference data are not part of the repository, and their absence is always a skip.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// Root returns the repository's top folder.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
}

// Shared returns the path of a file in the folder "shared" beside the repository.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the reference data ../shared/%s are absent", name)
	}
	return path
}

func missing(t testing.TB, tool string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("%s is not installed; run `make test`", tool)
	}
	t.Skipf("%s is not installed; run `make test`", tool)
}

var findPython = sync.OnceValue(func() string {
	for _, name := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(name, "-c", "import astropy, scipy").Run() == nil {
			return name
		}
	}
	return ""
})

// Interpreter returns a Python that has NumPy, SciPy and astropy.
func Interpreter(t testing.TB) string {
	t.Helper()
	if findPython() == "" {
		missing(t, "Python with astropy and SciPy")
	}
	return findPython()
}

// Python runs a script with the given arguments and returns what it printed. A failure ends the test.
func Python(t testing.TB, script string, args ...string) string {
	t.Helper()
	command := exec.Command(Interpreter(t), append([]string{"-B", "-c", script}, args...)...)
	command.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1")
	var complaints strings.Builder
	command.Stderr = &complaints
	out, err := command.Output()
	if err != nil {
		t.Fatalf("python: %v\n%s%s", err, out, &complaints)
	}
	return string(out)
}

// Program returns the path of a program on the PATH.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		missing(t, name)
	}
	return path
}

// Fitsverify fails the test unless CFITSIO's fitsverify finds no error and no warning in the file.
func Fitsverify(t testing.TB, path string) {
	t.Helper()
	out, _ := exec.Command(Program(t, "fitsverify"), path).CombinedOutput()
	if !strings.Contains(string(out), "found 0 warning(s) and 0 error(s)") {
		t.Errorf("fitsverify %s:\n%s", path, out)
	}
}
