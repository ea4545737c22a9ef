package testenv

import (
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"
)

// CompileC builds a C file with gcc and returns the path of the result, which lasts as long as the test.
func CompileC(t testing.TB, source string, flags ...string) string {
	t.Helper()
	if _, err := exec.LookPath("gcc"); err != nil {
		missing(t, "gcc")
	}
	result := filepath.Join(t.TempDir(), "compiled")
	if out, err := exec.Command("gcc", append([]string{"-Wall", "-Werror", "-o", result, source}, flags...)...).CombinedOutput(); err != nil {
		t.Fatalf("gcc %s: %v\n%s", source, err, out)
	}
	return result
}

// MissingLibrary ends a test whose library could not be loaded.
func MissingLibrary(t testing.TB, name string) {
	t.Helper()
	missing(t, name)
}

// DropsPooled reports whether the race detector is on. It makes sync.Pool drop items at random, so that calls
// through purego, which pools their arguments, allocate.
func DropsPooled() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
