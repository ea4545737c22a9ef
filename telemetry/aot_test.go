package telemetry

import (
	"bytes"
	"os"
	"testing"

	"github.com/aokit/aokit/instrument"
)

// FuzzAOT overwrites part of an export, read both as aokit's and as another program's. Nothing may panic.
func FuzzAOT(f *testing.F) {
	h := testHeader("integrator", 2)
	h.Plant.Instrument.Lenslets.Grid, h.Plant.Instrument.Lenslets.Mask = 4, []string{".###", "##.#", "####", ".#.."}
	h.Plant.Instrument.Mirror = instrument.MirrorSettings{Device: "sim", Grid: 3, Mask: []string{"###", "#.#", ".##"}, Coupling: 0.2, Delay: 2, Limit: 1}
	whole := contentOf(f, exportAs(f, open(f, save(f, h, runLoop(f, h, 9, false))), ExportOptions{Format: AOT, Stroke: 1e-6})[0])

	// Places worth changing are the values of cards and the starts of blocks. Checksums would hide the rest.
	var places []int
	for at := 0; at < len(whole); at += 80 {
		card := whole[at:][:80]
		switch {
		case bytes.HasPrefix(card, []byte("CHECKSUM")), bytes.HasPrefix(card, []byte("DATASUM")):
			copy(card, "COMMENT   ")
		case card[8] == '=':
			places = append(places, at+11, at+27)
		case len(bytes.Trim(card, " \x00")) > 0 && !bytes.HasPrefix(card, []byte("END")):
			places = append(places, at, at+16, at+32, at+48, at+64)
		}
	}
	for i := range 60 {
		f.Add(uint16(i*len(places)/60), uint8(i), []string{"0", "999", "\x7f\xf8", "\xff\xff\xff\xff", "E"}[i%5], i%4 > 0)
	}
	path := scratch(f)
	f.Fuzz(func(t *testing.T, place uint16, shift uint8, patch string, foreign bool) {
		content := bytes.Clone(whole)
		if foreign {
			content = bytes.Replace(content, []byte(headName), []byte("OTHER_HEAD"), 1)
		}
		copy(content[places[int(place)%len(places)]+int(shift%16):], patch[:min(len(patch), 24)])
		check(t, os.WriteFile(path, content, 0o600))
		_, _ = Verify(t.Context(), path, 0, nil)
		if from, err := NewReader(path); err == nil {
			defer from.Close()
			_, _ = Export(t.Context(), from, os.DevNull, ExportOptions{Format: CSV})
		}
	})
}
