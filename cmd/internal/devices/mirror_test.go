package devices

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/aokit/aokit/internal/testenv"
)

const threeOfFour = "mirror.positions = [[0, 0], [0.1, 0], [0, 0.2]]\nmirror.channels = [3, 0, 2]\nmirror.undriven = [1]\n"

func TestAlpao(t *testing.T) {
	t.Setenv("AOKIT_ASDK", testenv.CompileC(t, filepath.Join(testenv.Root(), "io/alpao/testdata/asdk.c"), "-shared", "-fPIC"))
	t.Setenv("ASDK_LOG", "")
	b := bench(t, "cube", "alpao", "mirror.alpao.serial = 'BAX97'")
	expect(t, failure(b.OpenMirror()), "has 97 channels but the instrument has 92 driven and 0 undriven")

	b.Instrument.Mirror.Undriven = []int{37, 47, 48, 49, 59}
	expect(t, failure(b.Open()), "cube.fits") // and the mirror is free again

	pid, kill := startOwner(t, "alpao-BAX97")
	expect(t, failure(b.OpenMirror()), fmt.Sprintf("mirror BAX97 is owned by process %d", pid))
	kill()
	mirror, shape := must(b.OpenMirror()), make([]float32, 92)
	expectNoAllocation(t, func() error { return mirror.Send(shape) })

	t.Setenv("ASDK_LOG", b.Path("log"))
	want := "send"
	for channel, i := 0, 0; channel < 97; channel++ {
		if slices.Contains(b.Instrument.Mirror.Undriven, channel) {
			want += " 0"
			continue
		}
		shape[i] = float32(i+1) / 128
		want += fmt.Sprintf(" %.6g", float64(shape[i]))
		i++
	}
	check(t, mirror.Send(shape))
	for _, bad := range []float32{float32(math.NaN()), 1.001} {
		shape[91] = bad
		expect(t, mirror.Send(shape), "actuator 91")
	}
	expect(t, mirror.Send(shape[:91]), "92 driven actuators, not 91")
	check(t, mirror.Close())
	check(t, mirror.Close())
	expect(t, mirror.Send(shape), "closed")
	if got := string(must(os.ReadFile(b.Path("log")))); got != want+"\nrelease\n" {
		t.Errorf("the library saw\n%s\nnot\n%s", got, want)
	}
}

func TestLockIsNotWrittenThroughLinks(t *testing.T) {
	b := bench(t, "cube", "none", "")
	check(t, os.WriteFile(b.Path("notes"), []byte("keep"), 0o600))
	check(t, os.Symlink(b.Path("notes"), b.Path("aokit-soft.lock")))
	check(t, os.Link(b.Path("notes"), b.Path("aokit-hard.lock")))
	for _, key := range []string{"soft", "hard"} {
		expect(t, failure(own(key, key)), "remove that file")
	}
	if text := must(os.ReadFile(b.Path("notes"))); string(text) != "keep" {
		t.Errorf("the file now holds %q", text)
	}
}
