package fits

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/aokit/aokit/internal/testenv"
)

var awkwardText = rapid.Custom(func(t *rapid.T) string {
	pieces := []string{"'", "''", "/", " ", "   ", "&", `\`, "u{", "x{", "e9}", "é", "\n", "\x00", "\xff", "\ufffd", "🔭", "=", "END", `"`, "a", "abcdefghijklmnopqrstuvw"}
	return strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), rapid.IntRange(0, 60).Draw(t, "least"), 80).Draw(t, "pieces"), "")
})

func TestHeaderRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.OneOf(awkwardText, rapid.String()).Draw(t, "text")
		comment := awkwardText.Draw(t, "comment")
		key := rapid.StringMatching(`K[A-Z0-9_-]{0,41}`).Draw(t, "key")
		number, whole := rapid.Float64().Draw(t, "number"), rapid.Int().Draw(t, "whole")
		var h Header
		h.SetText(key, text, comment)
		h.SetFloat(key+"_F", number, comment)
		h.SetInt(key+"_I", whole, comment)
		back := parseHeader(string(must(encodeHeader(&h))))
		if got, ok := back.Text(key); !ok || got != text {
			t.Fatalf("text came back as %q", got)
		}
		if got, ok := back.Float(key + "_f"); !ok || math.Float64bits(got) != math.Float64bits(number) {
			t.Fatalf("number came back as %v", got)
		}
		if got, ok := back.Int(key + "_I"); !ok || got != whole {
			t.Fatalf("integer came back as %v", got)
		}
	})
}

func TestAwkwardTextSatisfiesTheJudges(t *testing.T) {
	texts := []string{"", " ", "it's", "a' / b", "trailing ", "ends&", `C:\users\xfer`, strings.Repeat("'", 200), strings.Repeat("long ", 5000)}
	for n := 60; n < 72; n++ {
		for _, tail := range []string{"", "'", "' x", "&", "&more text here", "        x"} {
			texts = append(texts, strings.Repeat("x", n)+tail)
		}
	}
	for seed := range 400 {
		texts = append(texts, awkwardText.Example(seed))
	}
	var h Header
	prefixes := []string{"T", "A_LONGER_KEY"}
	for i, text := range texts {
		for _, prefix := range prefixes {
			h.SetText(indexed(prefix, i), text, "l'été / a comment that is rather too long to fit beside any value")
		}
	}
	h.Set(Card{Key: "HISTORY", Comment: strings.Repeat("é\n", 50)})
	h.SetFloat("NAN", math.NaN(), "")
	h.SetFloat("TINY", -2.2250738585072014e-308, "")
	h.SetFloat("BIG", 1e300, "")
	path := tempPath(t)
	w := must(Create(path))
	check(t, w.WritePrimary(&h))
	check(t, w.Commit())
	testenv.Fitsverify(t, path)

	var seen map[string]string
	check(t, json.Unmarshal([]byte(testenv.Python(t, `
import sys, json, warnings
from astropy.io import fits
warnings.simplefilter("error")
f = fits.open(sys.argv[1], checksum=True)
f.verify("exception")
h = f[0].header
assert h["TINY"] == -2.2250738585072014e-308 and h["BIG"] == 1e300
print(json.dumps({k: str(v) for k, v in h.items()}))`, path)), &seen))
	back := open(t, path).Primary().Header
	for i, text := range texts {
		for _, prefix := range prefixes {
			key := indexed(prefix, i)
			if got, _ := back.Text(key); got != text || unescape(seen[key]) != text {
				t.Fatalf("%s: wrote %q, read %q, astropy read %q", key, text, got, seen[key])
			}
		}
	}
	if _, ok := back.Float("NAN"); ok {
		t.Error("NaN was read as a number")
	}
}

func TestLenientCards(t *testing.T) {
	h := open(t, save(t, handMade("", "SIMPLE  = T /", "BITPIX  = 8", "NAXIS   =0",
		"A       = 1.5D-2 / exponent", "b       = 2.5d1", "HIERARCH ESO  DET DIT= 3. / s", "LONGERKEY= 4", "Q       = '0.5'",
		"A       = 9", "NAME    = 'O'Neil' / undoubled", "OPEN    = 'never closed", `DIR     = 'C:\xfer\u00e9'`,
		"LONG    = 'one &'", "CONTINUE '/two'", "CONTINUE  'orphan'", "NOTHING =", "INF     = 1E999", "stray words = here",
	))).Primary().Header
	for key, want := range map[string]float64{"A": 0.015, "B": 25, "HIERARCH eso det dit": 3, "LONGERKEY": 4, "Q": 0.5} {
		if got, ok := h.Float(key); !ok || got != want {
			t.Errorf("%s = %v, want %v", key, got, want)
		}
	}
	for key, want := range map[string]string{"NAME": "O'Neil", "OPEN": "never closed", "DIR": `C:\xfer\u00e9`, "LONG": "one /two"} {
		if got, _ := h.Text(key); got != want {
			t.Errorf("%s = %q, want %q", key, got, want)
		}
	}
	for _, key := range []string{"NOTHING", "INF", "NAME", "ABSENT"} {
		if _, ok := h.Float(key); ok {
			t.Errorf("%s was read as a number", key)
		}
	}
}
