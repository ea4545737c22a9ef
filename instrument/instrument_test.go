package instrument

import (
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func parse(t *testing.T, text string) *Instrument {
	t.Helper()
	in, err := Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return in
}

func TestThePresetHasThePublishedLayout(t *testing.T) {
	in := parse(t, "")
	subs, actuators := in.SubApertures(), in.Actuators()
	if !reflect.DeepEqual(in, Themis()) || len(subs) != 76 || len(actuators) != 92 {
		t.Fatalf("%d sub-apertures and %d actuators", len(subs), len(actuators))
	}
	near := func(p Point, x, y float64) bool { return math.Hypot(p.X-x, p.Y-y) < 1e-12 }
	if !near(subs[0], -0.225, -0.405) || !near(subs[1], -0.135, -0.405) || !near(actuators[0], -0.18, -0.45) || !near(actuators[91], 0.18, 0.45) {
		t.Errorf("the numbering starts at %v, %v and %v", subs[0], subs[1], actuators[0])
	}
	if got := in.PixelsPerWave(); math.Abs(got-4.0016) > 1e-3 { // 550 nm / 9 cm = 1.2605″
		t.Errorf("λ/d is %g pixels", got)
	}
}

func TestLayoutsFollowTheFile(t *testing.T) {
	for text, want := range map[string][2]int{
		"pupil.obstruction = 0\nlenslets.grid = 4":                                  {12, 21},
		"pupil.obstruction = 0\nlenslets.grid = 7":                                  {37, 52},
		"[lenslets]\ngrid = 4\nmask = ['.###', '####', '#...']\n[mirror]\ngrid = 3": {8, 9},
		"mirror.positions = [[0, 0], [0.1, 0], [0.05, 0.0866]]":                     {76, 3},
		"\ufeff[mirror]\r\ngrid = 2\r\nmask = ['##', '.#'] # saved on Windows\r\n":  {76, 3},
	} {
		in := parse(t, text)
		if got := [2]int{len(in.SubApertures()), len(in.Actuators())}; got != want {
			t.Errorf("%q has %v sub-apertures and actuators, want %v", text, got, want)
		}
	}
	in := parse(t, "[lenslets]\ngrid = 3\nmask = ['..#', '#..']")
	if subs := in.SubApertures(); math.Abs(subs[0].X-0.3) > 1e-12 || math.Abs(subs[0].Y+0.15) > 1e-12 {
		t.Errorf("a mask's first row is not the lowest y: %v", subs)
	}
	if pitch := parse(t, "mirror.positions = [[0, 0], [0.1, 0], [0.1, 0.1]]").ActuatorPitch(); math.Abs(pitch-0.1) > 1e-12 {
		t.Errorf("the pitch of listed actuators is %g", pitch)
	}
}

func TestFaultsAreNamedWithTheirRemedy(t *testing.T) {
	for text, want := range map[string]string{
		"[camera]\n\nframe_rat = 500":            `test.toml:3: unknown key "camera.frame_rat"; did you mean "camera.frame_rate"?`,
		"[camera]\ndelay = 2":                    `did you mean "mirror.delay"?`,
		"[miror]\ndelay = 2":                     `test.toml:1: unknown key "miror"; did you mean "mirror"?`,
		"[camera]\nwidth = '400'":                "test.toml:2: camera.width has the wrong type; give a whole number",
		"[camera]\nwidth = 400.5":                "camera.width has the wrong type",
		"[pupil]\ndiameter = 0,9":                "test.toml:2:",
		"[pupil]\ndiameter = nan":                "pupil.diameter is NaN",
		"[camera]\nwavelength = 550":             "give a value from 1e-07 to 3e-05 m",
		"mirror.delay = 1\nmirror.delay = 2":     "test.toml",
		"lenslets.mask = ['##', '##']":           "set lenslets.grid = 2",
		"lenslets.mask = ['##########', '#x']":   "row 2",
		"mirror.positions = [[0, 0], [1]]":       "entry 2",
		"mirror.positions = [[1, 2], [1, 2]]":    "entries 1 and 2 are the same",
		"sensor.kind = 'pyramid'":                "choose scene or spot",
		"[mirror]\ndelay = 2\n[mirror]\nDelay=3": "test.toml",
		"[mirror]\ndelay = 2\nDelay = 3":         `did you mean "mirror.delay"?`,
		"n\x00a\x00":                             "saved as UTF-8",
	} {
		if _, err := Parse("test.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	for _, path := range []string{t.TempDir(), filepath.Join(t.TempDir(), "none.toml"), os.DevNull + "/x"} {
		if _, err := Load(path); err == nil || !strings.HasPrefix(err.Error(), path+": ") {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

func TestTextRebuildsTheSameInstrument(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		in := Themis()
		in.Name, in.Mirror.Delay = rapid.String().Draw(t, "name"), rapid.Float64Range(1, 9).Draw(t, "delay")
		if rapid.Bool().Draw(t, "other layout") {
			in.Lenslets.Grid, in.Lenslets.Mask, in.Mirror.Mask = rapid.IntRange(3, 20).Draw(t, "grid"), nil, nil
			in.Pupil.Obstruction, in.Controller.Leak = 0.1, new(0.0)
		}
		text, err := in.TOML()
		if err != nil {
			t.Fatal(err)
		}
		if again, err := Parse("again", text); err != nil || !reflect.DeepEqual(again, in) {
			t.Fatalf("%v\n%s", err, text)
		}
	})
}

func TestDamagedTextIsRefusedOrValid(t *testing.T) {
	whole, err := Themis().TOML()
	if err != nil {
		t.Fatal(err)
	}
	rapid.Check(t, func(t *rapid.T) {
		text := []byte(string(whole))
		for range rapid.IntRange(1, 4).Draw(t, "faults") {
			text[rapid.IntRange(0, len(text)-1).Draw(t, "at")] = rapid.SampledFrom([]byte("0-9.#[]',\n ex")).Draw(t, "byte")
		}
		if in, err := Parse("damaged", text); err == nil && (len(in.SubApertures()) == 0 || len(in.Actuators()) == 0 || !(in.PixelsPerWave() > 0)) {
			t.Fatalf("accepted:\n%s", text)
		}
	})
}
