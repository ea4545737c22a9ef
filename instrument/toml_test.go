package instrument

import (
	"encoding/binary"
	"os"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"
)

func TestEncodingsGiveTheSameInstrument(t *testing.T) {
	const clean = "name = \"Thémis\"\n[mirror]\ndelay = 1.5 # “µs”\n"
	windows := strings.ReplaceAll(clean, "\n", "\r\n")
	encoded := func(order binary.ByteOrder, units any) string {
		raw, _ := binary.Append(nil, order, units)
		return string(raw)
	}
	runes := []rune("\ufeff" + windows)
	want, err := Parse("x.toml", []byte(clean))
	if err != nil || want.Name != "Thémis" || want.Mirror.Delay != 1.5 {
		t.Fatal(want, err)
	}
	for _, text := range []string{
		windows, "\ufeff" + windows + "\x1a", strings.ReplaceAll(clean, "\n", "\r"), clean + "# 20 \xb0C, \xe9t\xe9\n",
		encoded(binary.LittleEndian, utf16.Encode(runes)), encoded(binary.BigEndian, utf16.Encode(runes)), encoded(binary.LittleEndian, runes),
	} {
		if got, err := Parse("x.toml", []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAnEmptyFileIsRefused(t *testing.T) {
	if _, err := Load(os.DevNull); err == nil || !strings.Contains(err.Error(), "is empty") {
		t.Errorf("got %v", err)
	}
}

func TestTypingFaultsAreNamed(t *testing.T) {
	for text, words := range map[string]string{
		"\nname = \"Th\xe9mis\"":                   "x.toml:2: this line has a character in an unknown encoding",
		"name = “themis”":                          "x.toml:1: this line has curly quotes",
		"[mirror]\ndelay\u00a0= 2":                 "x.toml:2: this line has a no-break",
		"[camera.stream]\noffset = −2":             "x.toml:2: this line has a typographic dash",
		`camera.cube.file = "new\today.fits"`:      "write paths with /",
		`camera.cube.file = "data\cube.fits"`:      "write paths with /",
		`simulation = {scene = 'sun\spot.fits'}`:   "write paths with /",
		`light.dark = ["C:\tools\bin", "--close"]`: "write paths with /",
		strings.Repeat("#", maxFileSize+1):         "limit of 8 MiB",
	} {
		if _, err := Parse("x.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%.40q: got %v, want %q", text, err, words)
		}
	}
}
