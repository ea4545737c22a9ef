package product

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/aokit/aokit/internal/testenv"
	"github.com/aokit/aokit/io/fits"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, kind string, provenance Provenance, shape []int, data ...float32) (path, id string) {
	path = filepath.Join(t.TempDir(), "x.fits")
	var extra fits.Header
	extra.SetFloat("GAIN", 2.5, "")
	extra.SetText("AOKIND", "ignored", "")
	id, err := Write(path, kind, provenance, &extra, func(w *fits.Writer) error { return fits.WriteImage(w, "MEAN", nil, shape, data) })
	check(t, err)
	return path, id
}

func writeHeader(t *testing.T, header *fits.Header) string {
	path := filepath.Join(t.TempDir(), "x.fits")
	w, err := fits.Create(path)
	check(t, err)
	check(t, w.WritePrimary(header))
	check(t, w.Commit())
	return path
}

func TestEnvelopeWithThousandsOfInputs(t *testing.T) {
	var provenance Provenance
	args := []string{"aocal", "dark", "--from"}
	for i := range 10010 {
		name := fmt.Sprintf("/nuit d'été/%d.fits", i)
		provenance.Inputs = append(provenance.Inputs, Input{Role: "frames", Name: name, Hash: fmt.Sprintf("%032x", i)})
		args = append(args, name)
	}
	provenance.Command = CommandLine(args)
	path, id := write(t, Dark, provenance, []int{2}, 1, 2)
	file, err := Open(path, Dark)
	check(t, err)
	defer func() { _ = file.Close() }()
	if gain, _ := file.Header.Float("GAIN"); gain != 2.5 || file.ID != id || !reflect.DeepEqual(file.Provenance, provenance) {
		t.Errorf("the envelope changed: gain %v, AOID %s, %d inputs", gain, file.ID, len(file.Provenance.Inputs))
	}
	testenv.Fitsverify(t, path)
	testenv.Python(t, `
import sys
from astropy.io import fits
f = fits.open(sys.argv[1])
h = f[0].header
assert all(u.verify_checksum() == 1 for u in f)
assert (h["AOKIND"], h["AOFORMAT"], h["AOID"]) == ("dark", 1, sys.argv[2]) and h["COMMAND"].endswith('10009.fits"')`, path, id)
}

func TestIDDependsOnContentAlone(t *testing.T) {
	path, id := write(t, Dark, Provenance{Command: "one"}, []int{1, 2}, 1, 2)
	if _, same := write(t, Dark, Provenance{Command: "two"}, []int{1, 2}, 1, 2); same != id {
		t.Error("the same data have two AOIDs")
	}
	_, kind := write(t, Flat, Provenance{}, []int{1, 2}, 1, 2)
	_, shape := write(t, Dark, Provenance{}, []int{2, 1}, 1, 2)
	_, value := write(t, Dark, Provenance{}, []int{1, 2}, 1, 3)
	if kind == id || shape == id || value == id {
		t.Error("different contents share an AOID")
	}
	other := filepath.Join(t.TempDir(), "abc")
	check(t, os.WriteFile(other, []byte("abc"), 0o600))
	var provenance Provenance
	check(t, provenance.Add("dark", path))
	check(t, provenance.Add("scene", other))
	for role, want := range map[string]string{"dark": id, "scene": "06b05ab6733a618578af5f94892f3950"} {
		if input, _ := provenance.Find(role); input.Hash != want {
			t.Errorf("%s has hash %q, want %s", role, input.Hash, want)
		}
	}
	if provenance.Add("dark", other+".missing") == nil {
		t.Error("a missing input was accepted")
	}
}

func TestIDCoversCards(t *testing.T) {
	ids := map[string]bool{}
	for _, values := range [][2]int{{1, 1}, {2, 1}, {1, 2}} {
		var primary, extension fits.Header
		primary.SetInt("DELAY", values[0], "")
		extension.SetInt("WINDOW", values[1], "")
		id, err := Write(filepath.Join(t.TempDir(), "x.fits"), Imat, Provenance{}, &primary, func(w *fits.Writer) error {
			return fits.WriteImage(w, "IMAT", &extension, []int{1}, []float32{1})
		})
		check(t, err)
		ids[id] = true
	}
	if len(ids) != 3 {
		t.Errorf("three sets of cards have the AOIDs %v", ids)
	}
}

func TestRefusals(t *testing.T) {
	dark, _ := write(t, Dark, Provenance{}, []int{1}, 1)
	damaged, _ := write(t, Detector, Provenance{}, []int{1}, 1)
	content, err := os.ReadFile(damaged)
	check(t, err)
	content[len(content)-2880] ^= 1
	check(t, os.WriteFile(damaged, content, 0o600))
	newer := Header(Detector, Provenance{}, nil)
	newer.SetInt("AOFORMAT", Format+1, "")
	foreign := writeHeader(t, nil)
	for path, words := range map[string]string{
		dark:                  " is a dark, not a detector product; make one with aocal detector",
		damaged:               ": extension MEAN is damaged",
		writeHeader(t, newer): " has format 2",
		foreign:               " is not a detector product",
	} {
		if _, err := Open(path, Detector); err == nil || !strings.HasPrefix(err.Error(), path+words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
	file, err := OpenGrowing(damaged, Detector)
	check(t, err)
	check(t, file.Close())
	for path, want := range map[string]string{dark: Dark, foreign: ""} {
		if kind, err := Kind(path); err != nil || kind != want {
			t.Errorf("kind %q, %v; want %q", kind, err, want)
		}
	}
}

func TestFailureKeepsTheEarlierProduct(t *testing.T) {
	path, id := write(t, Dark, Provenance{}, []int{1}, 1)
	failure := errors.New("failure")
	_, err := Write(path, Dark, Provenance{}, nil, func(*fits.Writer) error { return failure })
	if now, _ := Hash(path); !errors.Is(err, failure) || now != id {
		t.Errorf("error %v, AOID %s, want %s", err, now, id)
	}
}

func TestCommandLineSurvivesTheShell(t *testing.T) {
	args := []string{"plain", "", "a b", "it's", `"$HOME"`, "*", "it's `x`", "é\n", `a\`, "~", "#"}
	out, err := exec.Command("sh", "-c", "printf '%s|' "+CommandLine(args)).Output()
	if want := strings.Join(args, "|") + "|"; err != nil || string(out) != want {
		t.Errorf("the shell saw %q (%v), want %q", out, err, want)
	}
}
