package devices

import (
	"math"
	"os"
	"testing"
	"time"

	"github.com/aokit/aokit/instrument"
)

func TestLightCommands(t *testing.T) {
	b := bench(t, "stream", "none", `
		light.lamp = ["sh", "-c", 'printf "%s|" "$1" "$2" "$AOKIT_SOURCE" "$AOKIT_LEVEL" > said', "sh", "--level={level}", "$HOME; a b"]
		light.dark = ["sh", "-c", "echo jammed >&2; exit 3"]
		light.target = ["sh", "-c", "(sleep 0.3; touch late) & wait"]`)
	light := must(b.OpenLight())
	check(t, light.Select(t.Context(), instrument.Lamp, 0.00001))
	if said := string(must(os.ReadFile(b.Path("said")))); said != "--level=0.00001|$HOME; a b|lamp|0.00001|" {
		t.Errorf("the command got %q", said)
	}
	expect(t, light.Select(t.Context(), instrument.Dark, 0), `exit status 3, saying "jammed"`)
	expect(t, light.Select(t.Context(), instrument.Lamp, math.NaN()), "level is NaN")
	expect(t, light.Select(t.Context(), "moon", 1), "no source")
	expect(t, light.Select(t.Context(), instrument.Sky, 1), "no command light.sky, and no terminal")

	b.Instrument.Light.Timeout, b.Instrument.Light.Sky = 0.03, []string{"shutter open"}
	expect(t, light.Select(t.Context(), instrument.Target, 1), "did not end in 0.03 s")
	time.Sleep(500 * time.Millisecond)
	expect(t, failure(os.Stat(b.Path("late"))), "no such file")
	expect(t, light.Select(t.Context(), instrument.Sky, 1), "separate strings")
	b.Instrument.Light.Device = "none"
	check(t, light.Select(t.Context(), instrument.Dark, 0))
}

func TestPipeIsNoOperator(t *testing.T) {
	b := bench(t, "stream", "none", "")
	keyboard, screen, err := os.Pipe()
	check(t, err)
	b.Keyboard, b.Screen = closing(t, keyboard), closing(t, screen)
	expect(t, must(b.OpenLight()).Select(t.Context(), instrument.Dark, 0), "no terminal")
}
