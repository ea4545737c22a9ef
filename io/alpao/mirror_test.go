package alpao_test

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aokit/aokit/internal/testenv"
	"github.com/aokit/aokit/io/alpao"
)

func expect(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %q", err, words)
	}
}

func TestBinding(t *testing.T) {
	t.Setenv("AOKIT_ASDK", testenv.CompileC(t, "testdata/asdk.c", "-shared", "-fPIC"))
	t.Setenv("ASDK_LOG", "")
	_, err := alpao.Open("OTHER")
	expect(t, err, "mirror OTHER: no configuration file (error 7)")
	_, err = alpao.Open("BAX0")
	expect(t, err, "claims 0 actuators")
	mirror, err := alpao.Open("BAX5")
	if err != nil || mirror.Actuators() != 5 {
		t.Fatal(mirror, err)
	}
	shape := []float64{-1, 0.5, 0, 0.125, 1}
	if n := testing.AllocsPerRun(1000, func() { err = errors.Join(err, mirror.Send(shape)) }); n != 0 || err != nil {
		t.Errorf("%g allocations per shape: %v", n, err)
	}

	log := filepath.Join(t.TempDir(), "log")
	t.Setenv("ASDK_LOG", log)
	err = mirror.Send(shape)
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Nextafter(-1, -2)} {
		expect(t, mirror.Send([]float64{0, 0, 0, 0, bad}), "channel 4")
	}
	expect(t, mirror.Send(shape[:4]), "5 actuators, not 4")
	expect(t, mirror.Send([]float64{0.75, 0, 0, 0, 0}), "mirror BAX5: no acknowledgement")
	err = errors.Join(err, mirror.Close(), mirror.Close())
	expect(t, mirror.Send(shape), "closed")
	if calls, _ := os.ReadFile(log); err != nil || string(calls) != "send -1 0.5 0 0.125 1\nrelease\n" {
		t.Errorf("the library saw %q: %v", calls, err)
	}
}

func TestMissingLibrary(t *testing.T) {
	t.Setenv("AOKIT_ASDK", filepath.Join(t.TempDir(), "libasdk.so"))
	_, err := alpao.Open("BAX5")
	if expect(t, err, "install the ALPAO SDK"); !errors.Is(err, alpao.ErrNoLibrary) {
		t.Error(err)
	}
}
